"""Each bug is named for a simulator that has it, and for no other."""

from collections import Counter

import pytest
from cases import MODEL, packed
from simulator import simulate

import pushasep as pa
from pushasep import Model, Ring
from pushasep.oracle import check_probabilities, check_samples

RUNS = 50_000


@pytest.fixture(scope="module")
def law():
    return pa.solve(MODEL, packed(3), 1)


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"mistake": "one event late"}, "after t, which may be a blocked jump"),
        ({"mistake": "one move late"}, "after t, which is never a blocked jump"),
        ({"mistake": "fixed steps"}, "exactly 3 attempts"),
        ({"mistake": "blocks"}, "blocking in place of pushing"),
        ({"t": 0.7}, "t = 0.7 ("),
        ({"t": 5.0}, "t = 5 ("),
        ({"p": 0.6}, "p = 0.6 ("),
        ({"p": 1 / 1.3, "t": 1.3}, "right = 1 and left = 0.299"),
    ],
)
def test_a_bug_is_named_alone(law, options, name):
    (found,) = check_samples(law, simulate(RUNS, 3, **options)).mixups
    assert name in found


def test_an_unknown_bug_gets_no_name(law):
    report = check_samples(law, simulate(RUNS, 3, mistake="does not sort"))
    assert (report.ok, report.mixups) == (False, ())
    assert "None of the usual" in str(report)


def test_pushing_in_place_of_blocking():
    (found,) = check_samples(pa.solve(Model.asep(0.7), packed(3), 1), simulate(RUNS, 3)).mixups
    assert found.startswith("pushing to the right")


@pytest.mark.parametrize(("period", "copies"), [(1000, "50"), (700, "71"), (1, "50,000")])
def test_a_reused_seed(law, period, copies):
    samples = law.sample(period, seed=2)
    (found,) = check_samples(law, Counter(samples[k % period] for k in range(RUNS))).mixups
    assert found.startswith(f"every sample repeated {copies} times")


def test_a_formula_at_another_time_is_fitted_to_its_digits(law):
    theirs = dict(pa.solve(MODEL, packed(3), 1.2345).likeliest(30))
    (found,) = check_probabilities(law, theirs, atol=1e-9).mixups
    assert found.startswith("t = 1.2345 (")


def test_on_a_ring_the_other_laws_are_on_that_ring():
    ours, theirs = (pa.solve(Model(p), packed(3), 1, lattice=Ring(5)) for p in (0.7, 0.3))
    assert check_samples(ours, ours.sample(RUNS, seed=1)).ok
    assert check_samples(ours, theirs.sample(RUNS, seed=1)).mixups == ("p and q exchanged",)
