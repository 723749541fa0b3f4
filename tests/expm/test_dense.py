"""The dense kernel on states enough for whole tiles, and the choice of it."""

import math
import tracemalloc
from fractions import Fraction

import contract
import numpy as np
import pytest
from cases import MODEL, SWAPS, packed, pair_matrix
from hypothesis import given, settings
from hypothesis import strategies as st

import pushasep as pa
from pushasep import Model, Ring, Segment, State
from pushasep._core.threads import at_most_threads
from pushasep.expm.classes import communicating_classes
from pushasep.expm.dense import stepper
from pushasep.expm.dense.classes import closed_classes
from pushasep.expm.series import only_power
from pushasep.generator.lattices.arrangements import Arrangements
from pushasep.generator.lattices.lattice import is_open
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.q.dense.halves import Halves
from pushasep.generator.q.dense.tables import Count, most_terms
from pushasep.generator.q.on_lattice import LatticeJumps
from pushasep.generator.space import Space

MODELS = [
    MODEL,
    MODEL.mirrored(),
    Model.asep(0.6),
    Model.tasep(),
    Model.frog(),
    Model.two_sided(0.6, 0.3),
    Model.from_exchange(0.7, pair_matrix(SWAPS["mixed"])),
    Model(right={1: 1, 2: 0, 3: 2}, left={1: "1/3", 2: 1, 3: 0}),
]


@st.composite
def sectors(draw, longest=9):
    model = draw(st.sampled_from(MODELS))
    length = draw(st.integers(2, longest))
    rates = draw(st.none() | st.lists(st.integers(0, 3), min_size=length, max_size=length))
    ends = draw(st.lists(st.sampled_from([0, 1, "1/3"]), min_size=4, max_size=4))
    lattice = draw(
        st.sampled_from(
            [Ring(length, rates), Segment(length, site_rates=rates), Segment(length, *ends, rates)]
        )
    )
    highest = 1 if model.rule == "two-sided" or is_open(lattice) else 3
    labels = draw(st.lists(st.integers(1, highest), min_size=1, max_size=min(length, 6)))
    return model, Sector.of(model, lattice, labels)


@settings(max_examples=80)
@given(sectors(), st.booleans())
def test_one_step_is_the_matrix_or_its_transpose(problem, transposed):
    model, sector = problem
    halves = Halves(model, sector)
    count = Count(halves, transposed)
    jumps, rate = count.tables(), count.rate
    matrix = LatticeJumps(model, sector).matrix
    assert rate >= -matrix.diagonal().min()
    assert (
        most_terms(halves.layout, jumps)
        >= np.diff((matrix.T if transposed else matrix).tocsr().indptr).max() - 1
    )

    vector = np.random.default_rng(0).random(sector.size)
    step = stepper.Stepper(halves.layout, jumps).series(np.array([0.0, 1.0]), vector).values
    truth = (matrix.T if transposed else matrix) @ vector
    contract.assert_close(float(rate) * (step - vector), truth)


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(
    ("model", "lattice", "labels"),
    [
        (MODEL, Ring(60), (1, 2)),
        (MODEL.mirrored(), Ring(40, [1 + site % 3 for site in range(40)]), (1, 1, 1)),
        (MODELS[-2], Segment(22), (1, 2, 3)),
        (MODELS[-1], Ring(17), (1, 2, 3)),
        (MODEL, Segment(17, site_rates=range(17)), (1, 2, 2)),
        (MODELS[-1], Ring(8), (1, 1, 2, 2, 3, 3)),
        (Model.two_sided(0.6, 0.3), Ring(24), [1] * 21),
        (MODEL, Segment(13, 1, 2, "1/3", 0.5), None),
    ],
)
def test_mass_spreads_as_by_the_matrix(model, lattice, labels, transposed):
    """From one state, most tiles sleep at first. The last start tries every jump."""
    sector = Sector.of(model, lattice, labels)
    count = Count(Halves(model, sector), transposed)
    kernel = stepper.Stepper(count.halves.layout, count.tables())
    matrix = LatticeJumps(model, sector).matrix / float(count.rate)
    random = np.random.default_rng(0)
    states = [np.eye(1, sector.size, state)[0] for state in random.integers(sector.size, size=30)]
    for start in [*states, random.dirichlet(np.ones(sector.size))]:
        truth = start
        for _ in range(5):
            truth = truth + (matrix.T if transposed else matrix) @ truth
        contract.assert_close(kernel.series(only_power(5), start).values, truth)


def test_tiles_far_from_the_mass_sleep():
    sector = Sector.of(MODEL, Segment(100), (1, 1, 1))
    count = Count(Halves(MODEL, sector))
    kernel = stepper.Stepper(count.halves.layout, count.tables())
    kernel.series(only_power(20), np.eye(1, sector.size)[0])
    all_on_the_right, *_, all_on_the_left = kernel._tiles["is_awake"]
    assert (all_on_the_left, all_on_the_right) == (True, False)


@settings(max_examples=80)
@given(sectors(longest=7))
def test_the_closed_classes_are_those_of_the_graph(problem):
    model, sector = problem
    classes, is_closed = communicating_classes(LatticeJumps(model, sector).graph())
    found = closed_classes(Halves(model, sector))
    assert len(found) == min(is_closed.sum(), 2) == len({int(marks.argmax()) for marks in found})
    for marks in found:
        its_class = classes[marks.argmax()]
        assert is_closed[its_class]
        assert np.array_equal(marks, classes == its_class)


JOBS = {
    "ring": (MODEL, State(range(7), (1, 2, 1, 3, 1, 2, 1)), {"lattice": Ring(9)}),
    "long ring": (MODEL, State((0, 1), (1, 2)), {"lattice": Ring(70)}),
    "open": (Model.two_sided(0.6, 0.3), State((2, 9)), {"lattice": Segment(13, 1, 2, "1/3", 0.5)}),
    "window": (MODEL, State(range(8)), {"window": (-3, 12)}),
    "some words": (MODEL, State(range(6), (1, 2, 3, 5, 4, 6)), {"window": (-1, 6)}),
}


def dense_sums(monkeypatch):
    """Return a list that gets an entry for each series that the dense kernel sums."""
    calls = []
    series = stepper.Stepper.series

    def counted(*arguments):
        calls.append(None)
        return series(*arguments)

    monkeypatch.setattr(stepper.Stepper, "series", counted)
    return calls


@pytest.mark.parametrize("name", JOBS)
def test_a_trajectory_is_scipys_within_its_bound(name, monkeypatch):
    model, start, where = JOBS[name]
    monkeypatch.setattr("pushasep.truncation.dense._DENSE_EXTRA", -math.inf)
    calls = dense_sums(monkeypatch)
    ours = list(pa.trajectory(model, start, [0, 0.5, 2], **where))
    assert len(calls) == 2
    theirs = pa.trajectory(model, start, [0, 0.5, 2], method="expm_multiply", **where)
    for law, truth in zip(ours, theirs, strict=True):
        distance = np.abs(law.probabilities - truth.probabilities).sum()
        assert distance <= law.error.series + law.error.rounding + truth.error.rounding
        assert abs(law.error.escaped - truth.error.escaped) < 1e-12
        lost = law.error.escaped + law.error.series
        assert abs(math.fsum(law.probabilities.ravel()) + lost - 1) <= law.error.rounding
    assert pa.estimate(model, start, 2, **where).states == ours[-1].probabilities.size


def test_a_law_goes_on_on_a_wider_window(monkeypatch):
    earlier = pa.solve(Model.asep(0.7), State(range(5), (1, 1, 2, 1, 3)), 0.5, window=(-1, 6))
    theirs = pa.solve(Model.asep(0.7), earlier, 1, window=(-3, 8), method="expm_multiply")
    calls = dense_sums(monkeypatch)
    monkeypatch.setattr("pushasep.truncation.dense._DENSE_EXTRA", -math.inf)
    contract.assert_same_loss(pa.solve(Model.asep(0.7), earlier, 1, 1e-15, window=(-3, 8)), theirs)
    assert calls


@pytest.mark.parametrize("name", ["ring", "open", "window"])
def test_threads_change_no_bit(name, monkeypatch):
    model, start, where = JOBS[name]
    with at_most_threads(1):
        alone = pa.solve(model, start, 3, **where)
    monkeypatch.setattr("pushasep._core.threads.thread_count", lambda: 5)
    monkeypatch.setattr(stepper, "_workers", lambda _: 5)
    monkeypatch.setattr(stepper, "_LEAST_WORK_FOR_THREADS", 0)
    monkeypatch.setattr(stepper, "_CELLS_PER_PAUSE", 10**5)
    shared = pa.solve(model, start, 3, **where)
    assert np.array_equal(alone.probabilities, shared.probabilities)
    assert alone.error == shared.error


def test_a_thread_that_fails_stops_the_others(monkeypatch):
    take_part = stepper.take_part

    def failing(shared, counters, end, own_ticket, scratch):
        if own_ticket:
            raise MemoryError
        counters.taken["value"][-1] = end  # as if the other thread had taken a ticket
        take_part(shared, counters, end, own_ticket, scratch)

    monkeypatch.setattr(stepper, "take_part", failing)
    monkeypatch.setattr("pushasep._core.threads.thread_count", lambda: 2)
    monkeypatch.setattr(stepper, "_workers", lambda _: 2)
    with pytest.raises(MemoryError):
        pa.solve(MODEL, State(range(8)), 5, lattice=Ring(16))


def test_small_entries_keep_their_relative_accuracy():
    """One particle of the TASEP has made a Poisson number of jumps."""
    law = pa.solve(Model.tasep(), State([0]), 1, 1e-200, lattice=Segment(600))
    for site in (0, 30, 100):
        low, high = law.interval(State([site]))
        truth = math.exp(-1) * float(Fraction(1, math.factorial(site)))
        assert low <= truth <= high < truth * (1 + 1e-11)


@pytest.mark.parametrize(
    ("start", "t", "window", "is_dense"),
    [
        (State(range(9)), 4, (-4, 13), True),
        (State(range(3)), 4, (-20, 30), False),  # its runs are long
        (State(range(7), range(7, 0, -1)), 4, (-1, 8), False),  # it keeps one word
    ],
)
def test_a_window_goes_to_the_kernel_that_suits_it(start, t, window, is_dense, monkeypatch):
    calls = dense_sums(monkeypatch)
    pa.solve(MODEL, start, t, window=window)
    assert bool(calls) == is_dense


@pytest.mark.parametrize(
    ("start", "lattice"),
    [
        (State([0]), Segment(19, 1, 1)),
        (State(range(11)), Ring(22)),
        (packed(9), Segment(9)),
        (State(range(2)), Ring(1000)),
        (packed(3), Segment(80)),
    ],
)
def test_a_state_takes_under_forty_bytes(start, lattice):
    pa.solve(MODEL, packed(4), 0.1, lattice=Ring(8))  # which loads the kernels
    tracemalloc.start()
    try:
        law = pa.solve(MODEL, start, 0.01, lattice=lattice)
        assert law.probability(start) > 0.8
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 40 * law.probabilities.size
    assert 0.9 < pa.estimate(MODEL, start, 0.01, lattice=lattice).bytes / peak < 1.25


def test_a_state_is_found_without_listing_any():
    lazy = Arrangements((-2, 3), [(1, 1, 2, 5)])
    indices = [
        lazy.index(State((-2, 0, 1, 3), (2, 1, 5, 1))),
        lazy.index(State(range(4), (5, 2, 1, 1))),
    ]
    assert not {"_tuples", "_words"} & set(vars(lazy))
    listed = Space(lazy.positions, lazy.words)
    assert indices[1] == len(listed) - 1
    assert [lazy.index(listed.state(i)) for i in range(len(listed))] == list(range(len(listed)))
    for absent in State((0, 1, 2, 4), (1, 1, 2, 5)), State(range(4), (1, 2, 2, 5)), State([0]):
        assert absent not in lazy


@pytest.mark.parametrize(
    ("model", "start", "length"),
    [
        (MODELS[-2], State(range(20), [1] * 16 + [2] * 4), 20),
        (Model.two_sided(0.6, 0.3), State(range(2)), 300),
        (Model.two_sided(0.6, 0.3), State(range(37)), 40),
        (MODEL, State(range(88)), 90),
        (MODEL, State([0]), 10**5),
        (MODEL, State(range(300), [1] * 299 + [2]), 300),
    ],
)
def test_large_tables_are_estimated_and_kept_within_the_limit(model, start, length):
    job = model, start, 1e-4
    need = pa.estimate(*job, lattice=Ring(length)).bytes
    pa.solve(*job, lattice=Ring(length), max_memory=need)
    tracemalloc.start()
    try:
        pa.solve(*job, lattice=Ring(length))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.8 < need / peak < 1.25
    with pytest.raises(pa.TooLargeError):
        pa.solve(*job, lattice=Ring(length), max_memory=0.9 * need)


def test_rates_by_species_allow_any_number_of_particles():
    model = Model.from_exchange(
        B=pair_matrix(SWAPS["mixed"]), right={1: 0, 2: 0}, left={1: 1, 2: 2}
    )
    law = pa.solve(model, State(range(64), [1] * 63 + [2]), 0.01, lattice=Ring(64))
    assert law.error.bound < 1e-13
