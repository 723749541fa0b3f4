"""A call keeps to `max_memory`, and a refusal tells the truth about the size and the remedies."""

import re
import tracemalloc
from collections import deque
from contextlib import suppress

import pytest
from cases import MODEL, RULES, dynamics, packed

import pushasep as pa
from pushasep import Model, Ring, Segment, State
from pushasep._core import memory
from pushasep.expm.runs.horner import Horner

MIB = 2**20
UNTRACKED = MIB  # Python's own objects, and arrays too small to be worth a check


def peak_of(call):
    """The most that NumPy and Python hold at a time during `call`, which may be refused."""
    tracemalloc.start()
    try:
        with suppress(pa.TooLargeError):
            call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def last_of_trajectory(*arguments, **options):
    return deque(pa.trajectory(*arguments, **options), maxlen=1).pop()


FAR_APART = {State((0, 1, 2)): 0.5, State((0, 1, 10**6)): 0.5}
CALLS = {
    "many particles": (pa.solve, Model.tasep(), State(range(700)), 1e-3, {}),
    "short runs": (pa.solve, Model.asep(0.7), State(range(60)), 1.2, {}),
    "one species": (pa.solve, MODEL, State(range(6)), 1, {}),
    "four species": (pa.solve, MODEL, packed(4), 3, {}),
    "a window": (pa.solve, MODEL, State(range(5)), 1, {"window": (-12, 24)}),
    "a mixture": (pa.solve, MODEL, FAR_APART, 22, {}),
    "a trajectory": (last_of_trajectory, MODEL, State(range(5)), [0.5, 1, 3], {}),
    "a ring": (pa.solve, MODEL, State(range(11)), 0.1, {"lattice": Ring(22)}),
    "a ring in time": (
        last_of_trajectory,
        MODEL,
        packed(7),
        [0.1, 0.2, 0.3],
        {"lattice": Ring(10)},
    ),
    "a crowded window": (pa.solve, MODEL, State(range(11)), 2, {"window": (-5, 16)}),
    "validation": (pa.validate, MODEL, State(range(5)), 1.5, {"method": "uniformization"}),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_call_keeps_to_its_limit(name):
    function, model, start, t, options = CALLS[name]
    function(model, start, t, **options)  # which loads the kernels
    unlimited = peak_of(lambda: function(model, start, t, **options))
    assert unlimited > 8 * MIB
    for share in (0.3, 0.55, 0.8):
        limit = int(share * unlimited)
        peak = peak_of(lambda: function(model, start, t, max_memory=limit, **options))  # noqa: B023
        assert peak <= limit + UNTRACKED
    function(model, start, t, max_memory=3 * unlimited, **options)


def test_conditioning_checks_for_what_it_takes(monkeypatch):
    law = pa.solve(MODEL, State(range(7)), 2)

    def condition():
        return law.given(lambda x, s: x[0] < 0)

    peak = peak_of(condition)
    assert law.probabilities.nbytes < peak < 1.5 * law.probabilities.nbytes
    monkeypatch.setattr(memory, "available", lambda: peak)
    with pytest.raises(pa.TooLargeError, match="conditional law"):
        condition()


def test_a_stationary_law_too_large_to_factorise_is_iterated(monkeypatch):
    monkeypatch.setattr("pushasep.expm.stationary.in_floats.by_factors", None)
    assert pa.stationary(MODEL, Ring(12), [1] * 6, max_memory="3 MiB").error.bound < 1e-9
    with pytest.raises(pa.TooLargeError, match="L = 7 would fit"):
        pa.stationary(MODEL, Segment(9, 1, 1), exact=True, max_memory="3 MiB")


def refusal_of(*arguments, **options):
    with pytest.raises(pa.TooLargeError) as caught:
        pa.solve(*arguments, **options)
    return str(caught.value)


@pytest.mark.parametrize(
    ("start", "t", "true_gib"),
    [(State(range(11)), 1, 7.2), (packed(6), 1, 2.0), (packed(4), 30, 0.72)],
)
def test_a_size_that_was_not_counted_is_a_range_that_holds_it(start, t, true_gib):
    message = refusal_of(MODEL, start, t, max_memory=true_gib / 3.6 * 2**30)
    ends = re.search(r"between ([\d.]+ \w+) and ([\d.]+ \w+),", message).groups()
    low, high = map(memory.memory_limit, ends)
    assert low < true_gib * 2**30 < high <= 12.5 * low


MODELS = {name: dynamics(name, "7/10")[0] for name in RULES} | {
    "two-sided": Model.two_sided(0.7, 0.6),
    "tasep": Model.tasep(right=3),
    "frog": Model.frog(),
}


@pytest.mark.parametrize("name", MODELS)
def test_every_remedy_works(name):
    model = MODELS[name]
    labels = [1] * 9 if name == "two-sided" else [2, 1, 1, 1, 1, 1, 1, 1, 1]
    sites = [0, 1, 2, 4, 5, 6, 7, 9, 10]
    job = {"model": model, "start": State(sites, labels), "t": 3, "max_memory": "6 MiB"}

    message = refusal_of(**job)
    count = int(re.search(r"the first (\d+) of", message)[1])
    pa.solve(**job | {"start": State(sites[:count], labels[:count])})
    pa.solve(**job | {"t": re.search(r" t = ([\de.-]+);", message)[1]})
    for tol in re.findall(r"tol = ([\de.-]+);", message):
        pa.solve(**job, tol=tol)

    width = int(re.search(r"window of (\d+) sites would", refusal_of(**job, window=(0, 40)))[1])
    pa.solve(**job, window=(0, width - 1))

    message = refusal_of(**job, lattice=Ring(24))
    length, count = map(int, re.search(r"L = (\d+) with (\d+) particles would", message).groups())
    word = list(*re.findall(r"labels (\d+)", message)) or None
    pa.solve(**job | {"start": State(range(count), word)}, lattice=Ring(length))


@pytest.mark.parametrize(("n", "t", "tol"), [(12, 1e-3, 1e-8), (40, 1e-4, 1e-6)])
def test_the_search_for_words_keeps_to_a_small_limit(n, t, tol):
    job = {"model": MODEL, "start": packed(n), "t": t, "tol": tol, "max_memory": 8 * MIB}
    assert "between 8.0 MiB and" in refusal_of(**job)
    assert peak_of(lambda: pa.solve(**job)) < 8 * MIB + UNTRACKED


def test_a_window_that_is_said_to_fit_holds_the_start():
    message = refusal_of(MODEL, State((0, 1000)), 5, window=(0, 2029), max_memory="2 MiB")
    assert "No window would fit" in message


def test_a_time_that_is_said_to_fit_does_for_the_whole_trajectory():
    start = State((0, 2, 4, 6, 8, 10), (1, 2, 1, 2, 1, 2))
    with pytest.raises(pa.TooLargeError) as caught:
        pa.trajectory(MODEL, start, [2.5, 5], 1e-30, max_memory="5 MiB")
    t = float(re.search(r" t = ([\de.-]+);", str(caught.value))[1])
    assert last_of_trajectory(MODEL, start, [t / 2, t], 1e-30, max_memory="5 MiB").t == t


@pytest.mark.parametrize("gap", [10**3, 10**6])
def test_a_tree_that_lacks_nodes_and_cells_in_turn_comes_to_fit(gap, monkeypatch):
    enlarge = Horner._enlarge_tree
    calls = iter(range(2000))  # a loop without progress ends in StopIteration's RuntimeError
    monkeypatch.setattr(Horner, "_enlarge_tree", lambda self: (next(calls), enlarge(self)))
    start = {State((0, 1)): 0.5, State((0, gap)): 0.5}
    law = last_of_trajectory(Model(1), start, range(1, 11), 1e-100)
    assert 10 in law.position(0).mean()
    assert law.error.escaped < 1e-100


def test_a_small_solve_under_a_tight_limit_claims_nothing_ahead_of_its_need():
    law = pa.solve(MODEL, State(range(3), (1, 2, 3)), 1, max_memory=257_000)
    assert law.error.bound < 1e-12
