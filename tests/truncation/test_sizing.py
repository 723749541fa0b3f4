"""The procedure that sizes a job, step by step as docs/sizing.md gives it."""

import pytest
from cases import MODEL, packed

import pushasep as pa
from pushasep import State
from pushasep._core import memory
from pushasep._core.memory import Ledger
from pushasep._solving.prepare import prepare
from pushasep.truncation.sizing import ladder, thresholds
from pushasep.truncation.sizing.forecast import Basis, size_up
from pushasep.truncation.sizing.thresholds import Effort


def job_of(start, t, tol=1e-12):
    job, _ = prepare(MODEL, start, [t], tol, None, "uniformization")
    return job


def forbidden(*_):
    pytest.fail("this should not have been called")


@pytest.mark.parametrize(
    ("effort", "basis", "has_high_end"),
    [
        (thresholds.NO_EFFORT, Basis.FORMULA, False),
        (Effort(1), Basis.FORMULA, True),
        (Effort(3e6), Basis.LOOSER_COUNTS, True),
        (Effort(3e7), Basis.LOOSER_COUNTS, True),
        (thresholds.TO_QUOTE, Basis.COUNT, True),
    ],
)
def test_the_ends_hold_the_truth_at_every_effort(effort, basis, has_high_end):
    start = State(range(6))
    truth = len(pa.solve(MODEL, start, 1).probabilities)
    forecast = size_up(job_of(start, 1), effort, Ledger("1 GiB"))
    assert forecast.basis is basis
    assert forecast.is_counted == (forecast.size.tuples == truth)
    assert forecast.low.tuples <= truth
    assert (forecast.high is not None) == has_high_end
    if has_high_end:
        assert truth <= forecast.high.tuples


def test_many_particles_have_no_high_end_until_they_are_counted():
    job = job_of(State(range(thresholds.FORMULA_MOST_PARTICLES + 1)), 0.01, 1e-8)
    assert size_up(job, Effort(1e6), Ledger("1 GiB")).high is None
    counted = size_up(job, thresholds.TO_QUOTE, Ledger("1 GiB"))
    assert counted.high == counted.size


def test_a_job_far_below_its_limit_neither_climbs_nor_asks_for_the_free_memory(monkeypatch):
    monkeypatch.setattr(ladder, "count_within", forbidden)
    monkeypatch.setattr(memory, "available", forbidden)
    assert pa.solve(MODEL, State(range(4)), 1).error.bound < 2e-12


def test_the_work_of_the_counts_keeps_to_the_effort(monkeypatch):
    count_within = ladder.count_within
    works = []

    def recording(job, most_work, limit):
        size = count_within(job, most_work, limit)
        works.append(most_work if size is None else size.work)
        return size

    monkeypatch.setattr(ladder, "count_within", recording)
    effort = Effort(5e7)
    assert not size_up(job_of(State(range(9)), 1), effort, Ledger("1 GiB")).is_counted
    assert effort.work / 4 < sum(works) <= thresholds.RUNG_OVERRUN * effort.work


def test_a_job_is_refused_in_words_when_no_memory_is_free(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 0)
    with pytest.raises(pa.TooLargeError, match=r"the limit is 0 bytes\. What would fit: a smaller"):
        pa.solve(MODEL, packed(9), 1)
