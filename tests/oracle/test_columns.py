"""Tables whose columns could be misread: one particle that only jumps right, at t = 1."""

import math

import numpy as np
import pytest

import pushasep as pa
from pushasep.oracle import check_probabilities, check_samples

COUNTS = [368, 368, 184, 61, 15, 3, 1]
DRAWS = np.random.default_rng(0).poisson(1, 3000).tolist()


@pytest.fixture(scope="module")
def law():
    return pa.solve(pa.Model(1), pa.State([0]), 1)


@pytest.fixture
def table(tmp_path):
    def write(header, rows):
        path = tmp_path / "table.csv"
        path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
        return path

    return write


@pytest.mark.parametrize("name", ["P(x)", "exact", "P_t", "proportion", "sim", "run", "ξ"])
@pytest.mark.parametrize("values", [(0.9, 0.05, 0.05), (0.9,), ("90%", "NA"), (-0.1, -3.0)])
def test_an_unknown_column_of_values_stops_the_check(law, table, name, values):
    path = table(f"x1,{name}", enumerate(values))
    with pytest.raises(pa.InputError, match="may be a weight") as caught:
        check_samples(law, path)
    assert name in str(caught.value)
    assert check_samples(law, path, ignore=name).samples == len(values)


def test_keywords_settle_it(law, table):
    path = table(
        "x1,size,Exact", [(x, n, 1 / math.e / math.factorial(x)) for x, n in enumerate(COUNTS)]
    )
    with pytest.raises(pa.InputError, match="size or Exact"):
        check_samples(law, path)
    report = pa.oracle.assert_samples(law, path, counts="size")
    assert report.samples == 1000
    assert str(report).startswith("Read x1 as positions; size as counts. Ignored Exact.")
    assert check_probabilities(law, path, probabilities="exact").ok
    for options, cause in [
        ({"counts": "sise"}, "use one of x1, size, Exact"),
        ({"counts": "x1"}, "part of the state"),
        ({"counts": "size", "ignore": ["size"]}, "two meanings"),
    ]:
        with pytest.raises(pa.InputError, match=cause):
            check_samples(law, path, **options)
    with pytest.raises(pa.InputError, match="only for a file"):
        check_samples(law, [pa.State([0])], counts="size")


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("run", (1, 2, 3, 4)),
        ("seed", (8812, 17, 40404, 5)),
        ("", (0, 1, 2, 3)),
        ("Versuch", (1, 2, 3, 4)),
        ("note", "abcd"),
        ("t", (0.31, 0.77, 0.52, 1.0)),
        ("t", (1, 1, 1.0, 1)),
    ],
)
def test_what_is_no_weight_is_ignored(law, table, name, cells):
    assert check_samples(law, table(f"{name},x1", zip(cells, range(4), strict=True))).samples == 4


@pytest.mark.parametrize("name", ["t", "Time", "t_end"])
def test_times_are_never_pooled(law, table, name):
    counted = [(0, 0, 1000), *((0.9999999999999999, x, n) for x, n in enumerate(COUNTS))]
    report = check_samples(law, table(f"{name},x1,count", counted))
    assert (report.ok, report.samples) == (True, 1000)
    assert "7 of 8 rows at t = 1" in str(report)
    raw = [row for x in DRAWS for row in ((0, 0), (1, x))]
    assert check_samples(law, table(f"{name},x1", raw)).ok
    assert not check_samples(law, table(f"{name},x1", raw), ignore=name).ok
    series = [(t, 0, math.exp(-t)) for t in (0.5, 1, 2)]
    assert check_probabilities(law, table(f"{name},x1,probability", series)).ok
    for rows in (counted, series):
        with pytest.raises(pa.InputError, match="may be a weight"):
            check_samples(law, table(f"{name},x1,y", rows))


def test_a_file_of_other_times_is_not_judged(law, table):
    with pytest.raises(pa.InputError, match=r"no row at t = 1, only at 0\.5, 2"):
        check_samples(law, table("t,x1", [(0.5, 0), (0.5, 1), (2, 1), (2, 3)]))


def test_event_times_are_ignored_unless_they_pass_for_a_grid(law, table):
    last = np.random.default_rng(1).random(len(DRAWS)) ** 0.5 * (np.array(DRAWS) > 0)
    rows = list(zip(last.round(5), DRAWS, strict=True))
    assert check_samples(law, table("t,x1", rows)).samples == len(DRAWS)
    with pytest.raises(pa.InputError, match="rounded times of events"):
        check_samples(law, table("t,x1", zip(last.round(2), DRAWS, strict=True)))


def test_a_cell_that_is_no_time_is_named(law, table):
    with pytest.raises(pa.InputError, match="'NA', which is not a time"):
        check_samples(law, table("t,x1", [(1, 0), (1, 1), ("NA", 1)]))
