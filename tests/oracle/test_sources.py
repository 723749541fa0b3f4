"""What programs write reads as a clean table does, or is refused with the flag that settles it."""

import io
import json
import zipfile
from collections import Counter

import numpy as np
import pandas
import pytest
from cases import MODEL, packed
from reading import entries
from scipy.io import savemat

import pushasep as pa
from pushasep import State
from pushasep.oracle import check_probabilities, check_samples
from pushasep.oracle.read.table import Kind

LAW = pa.solve(MODEL, packed(3), 1)
SAMPLES = LAW.sample(300, seed=4)
X, S = (np.array([getattr(s, part) for s in SAMPLES]) for part in ("positions", "species"))
ROWS, NAMES = np.c_[X, S], ["x1", "x2", "x3", "s1", "s2", "s3"]
SITES = np.zeros((len(X), 24), int)
np.put_along_axis(SITES, X + 8, S, axis=1)
FRAME = pandas.DataFrame(ROWS, columns=NAMES)


def read(source, **choices):
    return entries(source, (1, 2, 3), wanted=Kind.COUNTS, **choices)


def lines(rows, between=" ", form="{}", header=""):
    return header + "".join(form.format(between.join(map(str, row))) + "\n" for row in rows)


def saved(write):
    stream = io.StringIO()
    write(stream)
    return stream.getvalue()


def r_table(names):
    rows = ([f'"{k}"', *row] for k, row in enumerate(ROWS, 1))
    return lines(rows, header=" ".join(f'"{name}"' for name in names) + "\n")


TEXTS = {
    "savetxt": saved(lambda f: np.savetxt(f, ROWS)),
    "writedlm": lines(ROWS, "\t"),
    "writematrix": lines(ROWS, ","),
    "interleaved": lines(ROWS[:, [0, 3, 1, 4, 2, 5]]),
    "labels first": lines(np.c_[S, X]),
    "printed rows": "".join(f"{row}\n" for row in ROWS),
    "printed array": np.array2string(ROWS, threshold=10**6),
    "tuples": lines(ROWS, ", ", "({})"),
    "Mathematica": str(ROWS.tolist()).replace("[", "{").replace("]", "}"),
    "from 0": lines(ROWS, header="x0 x1 x2 s0 s1 s2\n"),
    "pos": lines(ROWS, header="pos1 pos2 pos3 label1 label2 label3\n"),
    "position_": lines(
        ROWS, ",", header="position_1,position_2,position_3,species_1,species_2,species_3\n"
    ),
    "dots": lines(ROWS, header="x.1 x.2 x.3 s.1 s.2 s.3\n"),
    "brackets": lines(ROWS, header="x[1] x[2] x[3] s[1] s[2] s[3]\n"),
    "V": lines(ROWS, header="V1 V2 V3 V4 V5 V6\n"),
    "write.table": r_table(NAMES),
    "write.table of a matrix": r_table(f"V{k}" for k in range(1, 7)),
    "to_csv": pandas.DataFrame(ROWS).to_csv(),
}


@pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)
def test_text(text, tmp_path):
    (tmp_path / "out.txt").write_text(text)
    assert read(tmp_path / "out.txt") == Counter(SAMPLES)
    for file in io.StringIO(text), io.BytesIO(text.encode()):
        assert read(file) == Counter(SAMPLES)
        assert not file.closed


@pytest.mark.parametrize("text", [lines(SITES), lines(SITES, ""), lines(SITES, ",", "{{{}}},")])
def test_occupations(text):
    assert read(io.StringIO(text), first_site=-8) == Counter(SAMPLES)
    with pytest.raises(pa.InputError, match="--first-site"):
        read(io.StringIO(text))
    assert "shifted by one" in str(check_samples(LAW, io.StringIO(text), first_site=-7))


def test_a_header_over_occupations_names_only_sites():
    for index in (True, False):
        assert read(
            io.StringIO(pandas.DataFrame(SITES).to_csv(index=index)), first_site=-8
        ) == Counter(SAMPLES)
    counted = io.StringIO("n0,n1,count\n1,0,7\n")
    assert check_samples(LAW, counted, first_site=0, partial=True).samples == 7


def test_named_columns_settle_a_count():
    counted = Counter(map(tuple, ROWS.tolist()))
    text = lines([*row, count] for row, count in counted.items())
    with pytest.raises(pa.InputError, match="--columns x1,x2,x3,s1,s2,s3,count"):
        read(io.StringIO(text))
    assert read(io.StringIO(text), columns=[*NAMES, "count"]) == Counter(SAMPLES)
    text = lines([*row, 2] for row in SITES)
    assert read(io.StringIO(text), columns="count", first_site=-8) == Counter(SAMPLES * 2)


RECORDS = [{"positions": x, "species": s} for x, s in zip(X.tolist(), S.tolist(), strict=True)]
FILES = {
    "a.npy": lambda path: np.save(path, ROWS),
    "one.npz": lambda path: np.savez(path, ROWS.astype(float)),
    "two.npz": lambda path: np.savez_compressed(path, positions=X, species=S, t=1.0),
    "one.mat": lambda path: savemat(path, {"out": ROWS.astype(float)}),
    "two.mat": lambda path: savemat(path, {"x": X, "s": S}),
    "a.xlsx": FRAME.to_excel,
    "rows.json": lambda path: path.write_text(json.dumps(ROWS.tolist())),
    "records.json": lambda path: path.write_text(json.dumps({"samples": RECORDS})),
    "columns.json": lambda path: path.write_text(json.dumps(FRAME.to_dict("list"))),
    "a.jsonl": lambda path: path.write_text("\n".join(map(json.dumps, RECORDS))),
}


@pytest.mark.parametrize("name", FILES)
def test_files_whole_and_cut_short(name, tmp_path):
    path = tmp_path / name
    FILES[name](path)
    assert read(path) == Counter(SAMPLES)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(pa.InputError, match=name):
        read(path)


OBJECTS = {
    "array": ROWS,
    "frame": FRAME,
    "bare frame": pandas.DataFrame(ROWS),
    "record array": FRAME.to_records(index=False),
    "tuples": list(map(tuple, ROWS.tolist())),
    "pairs": [(s.positions, s.species) for s in SAMPLES],
    "counter": Counter((s.positions, s.species) for s in SAMPLES),
    "records": RECORDS,
}


@pytest.mark.parametrize("table", OBJECTS.values(), ids=OBJECTS)
def test_python_objects(table):
    assert read(table) == Counter(SAMPLES)
    report = check_samples(LAW, table)
    assert (report.ok, report.samples) == (True, 300)
    assert str(report).startswith(report.reading)


def test_an_iterator_loses_no_sample():
    assert (
        check_samples(LAW, iter(SAMPLES)).samples == check_samples(LAW, iter(ROWS)).samples == 300
    )


@pytest.mark.parametrize("suffix", ["npz", "json", "csv"])
def test_our_own_saved_laws(suffix, tmp_path):
    path, law = tmp_path / f"law.{suffix}", pa.solve(MODEL, packed(2), 1)
    for t in (1, 1.001):
        pa.solve(MODEL, packed(2), t).save(path)
        assert check_probabilities(law, path).ok == (t == 1)


def test_a_float_is_not_taken_for_a_rounded_one():
    key = (1, 2, 4), (2, 3, 1)
    values = LAW.probability(State(*key)), 0.0203, "0.0203"
    assert [check_probabilities(LAW, {key: value}).ok for value in values] == [True, False, True]


def test_nothing_is_unpickled_or_allocated_on_trust(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}]), allow_pickle=True)
    np.savez(tmp_path / "a.npz", np.array([{}]))
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive, archive.open("a.npy", "w") as part:
        np.lib.format.write_array_header_1_0(
            part, {"shape": (10**12, 6), "descr": "<i8", "fortran_order": False}
        )
    for name, cause in ("a.npy", "objects"), ("a.npz", "pickle"), ("huge.npz", "too short"):
        with pytest.raises(pa.InputError, match=cause):
            read(tmp_path / name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2 3 1 2 3\n", "--columns"),
        ("(4),1,5,1,2,3\n", r"'\(4\)' is not a number"),
        ("0 1 2\n0 2 3\n", "--columns"),
        ("0 1 5 1 2 3\n0 1 5 1 2\n", "line 2"),
        ("0 NA 5 1 2 3\n0 1 5 1 2 3\n", "line 1"),
        ("0 1 5 1 2 3\n...\n0 1 5 1 2 3\n", "line 2"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused(text, message):
    with pytest.raises(pa.InputError, match=message):
        read(io.StringIO(text))
