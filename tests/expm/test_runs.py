"""The engine on trees of runs, against the assembled matrix and the contour formula."""

import dataclasses
from collections import defaultdict

import pytest
import rules
from cases import MODEL, RULES, dynamics, gap, packed, python, rates, states
from hypothesis import given, settings
from hypothesis import strategies as st

import pushasep as pa
from pushasep import Model, State


@settings(max_examples=120)
@given(states(most=6), rates, st.sampled_from(RULES), st.sampled_from([None, (-3, 7)]))
def test_the_runs_are_the_matrix(start, p, name, window):
    model = dynamics(name, p)[0]
    ours, theirs = (
        pa.solve(model, start, 0.15, 1e-5, window=window, method=method)
        for method in ("uniformization", "expm_multiply")
    )
    assert gap(ours, theirs) <= (1e-6 if window else ours.error.bound + theirs.error.bound)
    assert abs(1 - ours.probabilities.sum() - ours.error.bound) < 1e-12 + 1e-3 * ours.error.bound
    if window:
        assert ours.error.escaped_left == pytest.approx(theirs.error.escaped_left, rel=0, abs=1e-6)


@pytest.mark.parametrize(
    ("start", "t"),
    [(packed(2), 60), (packed(4), 2), (State(range(7)), 0.5), (State(range(40)), 0.002)],
)
@pytest.mark.parametrize("name", ["push", "mirrored", "asep"])
def test_any_number_of_threads_gives_the_same_bits(monkeypatch, start, t, name):
    model, laws = dynamics(name, "7/10")[0], []
    for count in (1, 2, 5):
        for module in ("_core.threads", "expm.runs.horner"):
            monkeypatch.setattr(f"pushasep.{module}.thread_count", lambda count=count: count)
        law = pa.solve(model, start, t, 1e-6)
        laws.append((law.positions.tobytes(), law.probabilities.tobytes(), law.error))
    assert laws[0] == laws[1] == laws[2]
    assert abs(1 - law.probabilities.sum()) <= law.error.bound <= 1e-6


def test_the_parts_of_a_mixture_may_lie_far_apart():
    parts = [
        packed(2),
        State((0, 10**12), (2, 1)),
        State((-(10**15), 7), (1, 1)),
        State((0, 90), (1, 2)),
    ]
    law = pa.solve(MODEL, dict.fromkeys(parts, 0.25), 1)
    alone = [pa.solve(MODEL, part, 1) for part in parts]
    assert len(law.positions) <= 2 * sum(len(one.positions) for one in alone)
    for one in alone:
        for state, value in one.likeliest(30):
            assert law.probability(state) == pytest.approx(value / 4, rel=0, abs=1e-12)
    assert pa.solve(MODEL, law, 1).position(1).mean().value == pytest.approx(
        2.5e11, rel=1e-9, abs=0
    )


@pytest.mark.parametrize("method", ["uniformization", "expm_multiply"])
@pytest.mark.parametrize("word", [(1, 1), (1, 2)])
def test_far_parts_that_come_to_share_a_run(method, word):
    parts = [State((0, 1), word), State((1, 10**12), word), State((2, 5 * 10**12), word)]
    law = pa.solve(MODEL, dict(zip(parts, (0.25, 0.25, 0.5), strict=True)), 0.5, method=method)
    truth = defaultdict(float)
    for part, weight in zip(parts, (0.25, 0.25, 0.5), strict=True):
        truth.update(rules.law_on_z(rules.paper(0.7), {part: weight}, 0.5, 20))
    assert rules.distance(law, truth) <= law.error.bound < 2e-12


def test_a_step_of_four_hundred():
    law = pa.solve(Model(0).mirrored(), State(range(400)), 1)
    assert 1 in pa.Bounded(0, *(x - 399 for x in dataclasses.astuple(law.position(-1).mean())[1:]))


def test_the_observables_do_not_list_the_positions():
    law = pa.solve(MODEL, State(range(5)), 1)
    assert law.density().probabilities.sum() == pytest.approx(5, rel=1e-11, abs=0)
    mean = law.mean(lambda x, s: (x > 5).sum(axis=0) + 0 * s[0]).value
    assert law.current(5).mean().value == pytest.approx(mean, rel=0, abs=1e-11)
    assert "rows" not in vars(law._law.tuples)


def test_ctrl_c_stops_a_long_solve():
    code = """
import _thread, signal, threading, pushasep as pa
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job inherits "ignore".
pa.solve(pa.Model(0.5), pa.State((0, 1)), 1)
threading.Timer(0.5, _thread.interrupt_main).start()
try:
    pa.solve(pa.Model(0.5), pa.State((0, 1)), 1e5)
except KeyboardInterrupt:
    print(sum(not isinstance(t, threading.Timer) for t in threading.enumerate()))
"""
    assert python(code) == "1\n"


def test_a_job_that_outgrows_its_limit_is_refused_on_the_way():
    with pytest.raises(pa.TooLargeError, match="would fit"):
        pa.solve(Model.asep(0.7), State(range(40)), 1.5, max_memory="8 MiB")
