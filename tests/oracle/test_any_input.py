"""Every input ends in a verdict or in an `InputError`, and a limit is met in little memory."""

import bz2
import gzip
import io
import json
import tracemalloc
import zipfile

import numpy as np
import pandas
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import pushasep as pa
from pushasep import Model, Ring, Segment, State
from pushasep.oracle import check_samples
from pushasep.oracle._checks import subject_of
from pushasep.oracle.judge.criteria import Criteria
from pushasep.oracle.judge.verdict import judge
from pushasep.oracle.read import limits
from pushasep.oracle.read.reading import read_tables
from pushasep.oracle.read.request import Choices
from pushasep.oracle.read.table import Kind

LAWS = [
    pa.solve(Model(0.7), State((0, 1), (1, 2)), 1),
    pa.solve(Model(0.7), State((0,)), 1),
    pa.marginals(Model(0.7), State((0, 1), (1, 2)), 1),
    pa.solve(Model(0.7), State((0, 1)), 1, lattice=Ring(3)),
    pa.stationary(Model.tasep(), Segment(2, 1, 1)),
]
NAMES = "x1 x2 x0 s1 s2 species state positions site site0 site1 site2 density flux bond value err "
NAMES += "count probability t p species:1 current:0 current:0:2 x s data columns index cov other"
CELLS = (
    "0 1 2 3 -1 12 01 10 0.5 0.25 1.000 1e-3 1e999 99999999999999999999 4611686018427387903 nan "
)
CELLS += '1/3 () (0,1) [1] {0,2} [[ ) " # a True np.int64(1) 50% t=1'

names = st.sampled_from([*NAMES.split(), ""])
cells = st.sampled_from([*CELLS.split(), ""]) | st.sampled_from(["0", "1", "2", "0.5"])
choices = st.fixed_dictionaries(
    {},
    optional={
        "wanted": st.sampled_from(list(Kind)),
        "first_site": st.integers(-1, 2),
        "partial": st.booleans(),
    },
) | st.fixed_dictionaries(
    {},
    optional={
        "columns": st.lists(names, max_size=4),
        "ignore": names,
        "counts": names,
        "select": names,
    },
)


@st.composite
def texts(draw):
    width = draw(st.integers(1, 5))
    row = st.lists(cells, min_size=width, max_size=width)
    header = st.lists(names, min_size=width, max_size=width)
    rows = draw(st.lists(header, max_size=1)) + draw(st.lists(row | st.lists(cells), max_size=5))
    return "\n".join(map(draw(st.sampled_from(",;\t ")).join, rows))


numbers = st.integers(-1, 3) | st.floats() | st.none() | st.booleans() | st.just(10**30) | cells
documents = st.recursive(
    numbers,
    lambda parts: st.lists(parts, max_size=4) | st.dictionaries(names | cells, parts, max_size=4),
    max_leaves=20,
) | st.dictionaries(names, st.lists(numbers, min_size=2, max_size=2) | numbers, max_size=4)


def ends_well(source, law, options):
    """Return whether there was a verdict. Any error but an `InputError` fails the test."""
    try:
        (table,) = read_tables(source, subject_of(law), Choices(**options))
        return bool(str(judge(law, table, Criteria())))
    except pa.InputError as error:
        assert 0 < len(str(error)) < 1000  # noqa: PT017
        return False


@settings(max_examples=600)
@given(texts(), st.sampled_from(LAWS), choices)
def test_any_text(text, law, options):
    ends_well(io.StringIO(text), law, options)


@settings(max_examples=400)
@given(documents, st.sampled_from(LAWS), choices)
def test_any_json_and_any_objects(tmp_path_factory, document, law, options):
    path = tmp_path_factory.getbasetemp() / "any.json"
    path.write_text(json.dumps(document))
    ends_well(path, law, options)
    if not isinstance(document, str):
        ends_well(document, law, options)


JOBS = [
    "--p 0.7 --positions 0,1 --species 12 --t 1",
    "--p 0.7 --positions 0,1 --t 1 --ring 3",
    "--p 0.5 --positions none --t 1 --segment 2",
    "--model tasep --stationary --segment 2 --entry 1 --beta 1",
    "--model tasep --attempts 3 --segment 3 --entry 1 --beta 1 --positions 0",
]
HEADERS = [
    "x1 x2",
    "s1 s2",
    "x1 count",
    "site0 site1",
    "x1 probability",
    "site density",
    "flux err",
]


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(JOBS), st.sampled_from(HEADERS), st.data())
def test_any_small_table_through_the_command_and_its_diagnosis(check, job, header, data):
    has_values = header.endswith(("probability", "density", "err"))
    second = st.sampled_from([0, 0.25, 0.5, 1] if has_values else [1, 2, 3])
    rows = data.draw(st.lists(st.tuples(st.integers(0, 1), second), min_size=1, max_size=4))
    flags = data.draw(st.sampled_from(["", "--atol 0.01", "--samples 100", "--first-site 1"]))
    text = "\n".join([header, *(f"{a} {b}" for a, b in rows)])
    assert check(text, f"{job} {flags}")[0] in (0, 1, 2)


ROWS = np.array([[0, 1, 1, 2], [0, 2, 2, 1], [1, 2, 1, 2]])
WRITERS = {
    "a.npy": lambda path: np.save(path, ROWS),
    "a.npz": lambda path: np.savez_compressed(path, rows=ROWS, t=1),
    "a.mat": lambda path: savemat(path, {"rows": ROWS, "t": 1}, do_compression=True),
    "plain.mat": lambda path: savemat(path, {"rows": ROWS, "t": 1, "rule": "push"}),
    "old.mat": lambda path: savemat(path, {"rows": ROWS, "t": 1}, format="4"),
    "a.xlsx": pandas.DataFrame(ROWS).to_excel,
    "a.csv.xz": pandas.DataFrame(ROWS).to_csv,
    "law.npz": pa.solve(Model(0.7), State((0, 1), (1, 2)), 0.01, 0.1).save,
}


@pytest.mark.parametrize("name", WRITERS)
def test_any_damage(name, tmp_path):
    path = tmp_path / name
    WRITERS[name](path)
    assert ends_well(path, LAWS[0], {})
    whole = np.frombuffer(path.read_bytes(), np.uint8)
    random = np.random.default_rng(0)
    verdicts = 0
    for _ in range(100):
        damaged = whole.copy()
        damaged[random.integers(len(whole), size=3)] = random.integers(256, size=3)
        path.write_bytes(damaged.tobytes())
        verdicts += ends_well(path, LAWS[0], {})
    assert verdicts < 90  # a damaged date or number may go unnoticed, but not all damage


def test_a_matrix_of_an_unknown_type_never_reaches_scipy(tmp_path):
    savemat(tmp_path / "a.mat", {"rows": ROWS})
    data = bytearray((tmp_path / "a.mat").read_bytes())
    data[data.index(b"rows") + 4] = 200
    (tmp_path / "a.mat").write_bytes(data)
    with pytest.raises(pa.InputError, match="damaged"):
        check_samples(LAWS[0], tmp_path / "a.mat")


def zipped(name, data):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, data)
    return stream.getvalue()


TOO_LARGE = {
    "line.txt": (lambda: b"1" * 2**24, "2,097,152 characters"),
    "wide.txt": (lambda: b"1 " * 70_000, "70,000 columns"),
    "header.txt": (lambda: b"x1," * 70_000, "70,001 columns"),
    "wide.json": (lambda: json.dumps([[1] * 70_000]).encode(), "70,000 columns"),
    "blank.txt.gz": (lambda: gzip.compress(b"x1 x2\n0 1\n" + b"\n" * 2**24), "have no row"),
    "deep.txt": (lambda: b"[" * 10**5 + b"1" + b"]" * 10**5, "nested over 16"),
    "deep.json": (lambda: b"[" * 10**5 + b"]" * 10**5, "nested over 16"),
    "deeper.json": (lambda: b"[" * 30 + b"1" + b"]" * 30, "nested over 16"),
    "keys.json": (lambda: b'{"a":' * 30 + b"[1]" + b"}" * 30, "nested over 16"),
    "bomb.json.bz2": (lambda: bz2.compress(b" " * 2**25) * 999, "200 times the packed size"),
    "bomb.npz": (lambda: zipped("a.npy", bytes(2**26)), "200 times the packed size"),
    "bomb.xlsx": (lambda: zipped("xl/sharedStrings.xml", bytes(2**26)), "200 times the packed"),
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_past_a_limit_the_refusal_names_it_and_takes_little_memory(name, tmp_path):
    content, cause = TOO_LARGE[name]
    (tmp_path / name).write_bytes(content())
    tracemalloc.start()
    try:
        with pytest.raises(pa.InputError, match=cause):
            check_samples(LAWS[0], tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("limit", "cause"), [("MOST_ROWS", "rows"), ("MOST_HELD_CELLS", "cells")])
def test_the_limits_on_rows(limit, cause, monkeypatch):
    monkeypatch.setattr(limits, limit, 1000)
    with pytest.raises(pa.InputError, match=f"over 1,000 {cause}"):
        check_samples(LAWS[1], np.arange(10**6))
