import io
import json
import re
import zipfile

import numpy as np
import pandas
import pytest
from cases import DATA, MODEL, dynamics, packed
from true_values import VALUES

import pushasep as pa
from pushasep import Model, State

FORMATS = ["csv", "json", "npz"]
LAWS = {
    "plain": lambda: pa.solve(MODEL, packed(3), 1),
    "still": lambda: pa.solve(Model("1/3"), State([2**61]), 0),
    "scipy": lambda: pa.solve(Model.asep(0.2), packed(2), "1/3", method="expm_multiply"),
    "own B": lambda: pa.solve(dynamics("mixed", "1/2")[0].mirrored(), packed(2), 1, window=(-1, 3)),
    "mixture": lambda: pa.solve(MODEL, {packed(2): "1/3", State((0, 9), (4, 11)): "2/3"}, 0.1),
    "rates": lambda: pa.solve(Model.push_asep(2, "1/3"), packed(2), 0.5),
    "two-sided": lambda: pa.solve(Model.two_sided(0.7, 0.5), State((0, 1)), 1),
    "quench": lambda: pa.solve(Model(0), pa.solve(Model(1), packed(2), 1), 1),
}


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("name", LAWS)
def test_round_trips_are_exact(tmp_path, kind, name):
    law = LAWS[name]()
    law.save(tmp_path / f"law.{kind}")
    back = pa.load(str(tmp_path / f"law.{kind}"))
    assert (back.model, back.start, back._law.time, back.error) == (
        law.model,
        law.start,
        law._law.time,
        law.error,
    )
    for part in ("positions", "words", "probabilities"):
        assert getattr(back, part).tobytes() == getattr(law, part).tobytes()
    assert np.array_equal(
        pa.solve(law.model, back, 0.1).probabilities,
        pa.solve(law.model, law, 0.1).probabilities,
    )


@pytest.mark.parametrize("kind", FORMATS)
def test_format_version_1_still_opens(kind):
    law = pa.load(DATA / f"law-v1.{kind}")
    model, start, end, _, value = VALUES[0]
    assert (law.model, law.start, law.t, law.probabilities.shape) == (model, start, 1, (21, 2))
    assert (
        law.interval(end)[0]
        <= float(value)
        <= law.interval(end)[1]
        < float(value) + law.error.bound
    )


@pytest.mark.parametrize("kind", FORMATS)
def test_every_truncation_is_named(tmp_path, kind):
    whole = (DATA / f"law-v1.{kind}").read_bytes()
    path = tmp_path / f"cut.{kind}"
    for length in [*range(0, len(whole) - 2, 37), len(whole) - 3]:
        path.write_bytes(whole[:length])
        with pytest.raises(pa.InputError, match=r"cut\..*truncated"):
            pa.load(path)


@pytest.mark.parametrize("kind", ["csv", "json"])
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (r"version(\W+)1", r"version\g<1>99", "newer"),
        ('"tuples": 21', '"tuples": 1000000000000', "too short"),
        (r"0\.058", "0.958", "does not explain"),
        ('"mirrored": false', '"mirrored": "false"', "not true or false"),
        ("pushasep-law", "other", "not a saved law"),
    ],
)
def test_damage_is_named(tmp_path, kind, old, new, cause):
    text = (DATA / f"law-v1.{kind}").read_text()
    (tmp_path / f"law.{kind}").write_text(re.sub(old, new, text))
    with pytest.raises(pa.InputError, match=cause):
        pa.load(tmp_path / f"law.{kind}")


def test_an_archive_is_checked_before_it_is_read(tmp_path):
    arrays = dict(np.load(DATA / "law-v1.npz"))
    np.savez(tmp_path / "pickled.npz", **arrays | {"words": arrays["words"].astype(object)})
    with pytest.raises(pa.InputError, match="words is object"):
        pa.load(tmp_path / "pickled.npz")
    np.savez(tmp_path / "huge.npz", **{k: v for k, v in arrays.items() if k != "probabilities"})
    claim = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        claim, {"descr": "<f8", "fortran_order": False, "shape": (10**12, 2)}
    )
    with zipfile.ZipFile(tmp_path / "huge.npz", "a") as archive:
        archive.writestr("probabilities.npy", claim.getvalue())
    with pytest.raises(pa.InputError, match="1000000000000"):
        pa.load(tmp_path / "huge.npz")


def test_a_law_larger_than_the_limit_is_refused(law, tmp_path):
    law.save(tmp_path / "law.npz")
    with pytest.raises(pa.TooLargeError):
        pa.load(tmp_path / "law.npz", max_memory=10**5)


def test_a_failed_write_leaves_the_old_file(law, tmp_path, monkeypatch):
    path = tmp_path / "law.json"
    path.write_text("precious")

    def full(_):
        raise OSError("no space left")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="no space"):
        law.save(path)
    assert [p.read_text() for p in tmp_path.iterdir()] == ["precious"]
    with pytest.raises(pa.InputError, match=r"\.csv, \.json, \.npz"):
        law.save(tmp_path / "law.xlsx")


def test_other_tools_can_read_the_files(law, tmp_path):
    law.save(tmp_path / "law.csv")
    law.save(tmp_path / "law.json")
    table = pandas.read_csv(tmp_path / "law.csv", comment="#")
    np.testing.assert_allclose(table["probability"], law.probabilities.ravel(), rtol=1e-12, atol=0)
    assert json.loads((tmp_path / "law.json").read_text())["error"]["bound"] == law.error.bound
    assert pa.oracle.check_probabilities(law, tmp_path / "law.csv").ok


def test_a_read_only_file_is_left_alone(law, tmp_path):
    path = tmp_path / "law.json"
    path.write_text("precious")
    path.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"):
        law.save(path)
    assert path.read_text() == "precious"


def test_saving_keeps_permissions_and_links(law, tmp_path):
    real, link = tmp_path / "real.npz", tmp_path / "link.npz"
    real.touch(0o600)
    link.symlink_to(real)
    law.save(link)
    assert link.is_symlink()
    assert (real.stat().st_mode & 0o777, pa.load(real).t) == (0o600, 1)


def test_entries_out_of_order_or_negative_are_damage(tmp_path):
    arrays = dict(np.load(DATA / "law-v1.npz"))
    shifted = arrays["probabilities"].copy()
    shifted[0] += (-1, 1)
    for change, cause in [
        ({"words": arrays["words"][::-1]}, "out of order"),
        ({"probabilities": shifted}, "does not explain"),
    ]:
        np.savez(tmp_path / "law.npz", **arrays | change)
        with pytest.raises(pa.InputError, match=cause):
            pa.load(tmp_path / "law.npz")
    lines = (DATA / "law-v1.csv").read_text().splitlines()
    lines[-2], lines[-3] = lines[-3], lines[-2]
    (tmp_path / "law.csv").write_text("\n".join(lines))
    with pytest.raises(pa.InputError, match="out of order"):
        pa.load(tmp_path / "law.csv")


@pytest.mark.parametrize("kind", FORMATS)
def test_format_version_2_still_opens(kind):
    law = pa.load(DATA / f"law-v2.{kind}")
    assert repr(law.model) == "Model.two_sided(right=1.4, left=0.6, mu=0.8)"
    low, high = law.interval(State((0, 1, 2)))
    assert low <= 0.36019562270664439161 <= high < low + 0.1


def test_format_version_3_still_opens():
    law = pa.load(DATA / "law-v3.json")
    assert law.model == Model.q_hahn(0.7, "1/3", "1/5")
    low, high = law.interval(law.start)
    assert low <= pa.probability(law.model, law.start, law.start, law.t).value <= high < low + 1e-3


@pytest.mark.parametrize(
    ("model", "version"),
    [(MODEL, 1), (Model.tasep(), 1), (Model.tasep(right=2), 2), (Model.two_sided(0.7, 1), 2)],
)
def test_only_what_version_1_describes_is_written_as_that(tmp_path, model, version):
    pa.solve(model, State([0]), 1).save(tmp_path / "law.json")
    assert json.loads((tmp_path / "law.json").read_text())["version"] == version
    assert repr(pa.load(tmp_path / "law.json").model) == repr(model)
    assert pa.studies.sweep([model], [State([0])], [1]).rows[0]["version"] == version
