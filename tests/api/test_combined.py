"""Features chained at random, against the particle rules. Any error but our own fails."""

import math
import tempfile
from collections import defaultdict
from contextlib import suppress
from fractions import Fraction
from itertools import product
from pathlib import Path

import lattice_rules
import numpy as np
import pytest
import rules
from cases import MODEL, RULES, SWAPS, dynamics, packed
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import pushasep as pa
from pushasep import Model, Ring, Segment, State

NOISE = 1e-13  # of the plain rules' own floats
SITES = 4
EVENTS = {
    "all up to site 2": lambda x, s: (x <= 2).all(axis=0),
    "site 1 is taken": lambda x, s: (x == 1).any(axis=0),
    "label 1 is on an even site": lambda x, s: ((s == 1) & (x % 2 == 0)).any(axis=0),
}


def holds_for(event, state):
    return bool(event(np.array(state.positions, int), np.array(state.species, int)))


class Truth:
    """The law on Z or on a lattice, by the particle rules, as a dict from states."""

    def __init__(self, name, p, lattice, law):
        self.lattice = lattice
        self.law = law
        if name == "two-sided":
            self.model = Model.two_sided(p, "3/4")
            self.on_z = rules.two_sided(Fraction(p), Fraction(3, 4))
            right, left = lattice_rules.block(1, 1 / 3), lattice_rules.block(-1, 3)
            self.on_lattice = [(Fraction(p), right), (1 - Fraction(p), left)]
        else:
            self.model, self.on_z = dynamics(name, p)
            self.on_lattice = lattice_rules.rules(name, p, SWAPS)

    def evolve(self, t):
        if self.lattice is None:
            self.law = rules.law_on_z(self.on_z, dict(self.law), t, 15 if t else 1)
            return
        labels = sorted({0, 1, *(label for state in self.law for label in state.species)})
        rows = list(product(labels, repeat=SITES))
        states = [State.from_sites(row) for row in rows]
        vector = np.array([self.law.get(state, 0.0) for state in states])
        generator = lattice_rules.generator(self.on_lattice, self.lattice, rows)
        if t:
            reached = np.linalg.matrix_power(np.eye(len(rows)) + (generator > 0), 30) @ vector > 0
            vector = np.maximum(expm(t * generator) @ vector, 1e-100) * reached
        self.law = {state: mass for state, mass in zip(states, vector, strict=True) if mass}

    def condition(self, event):
        kept = {state: mass for state, mass in self.law.items() if holds_for(event, state)}
        total = math.fsum(kept.values())
        self.law = {state: mass / total for state, mass in kept.items()}

    def mean(self, function):
        return math.fsum(mass * function(state) for state, mass in self.law.items())

    def table(self, values_of):
        table = defaultdict(float)
        for state, mass in self.law.items():
            for value in values_of(state):
                table[value] += mass
        return table


def assert_holds(bounded, truth, noise=NOISE):
    assert bounded.low - noise <= truth <= bounded.high + noise
    assert not math.isnan(bounded.value)


def assert_table(marginal, table):
    for value in {*marginal, *table}:
        assert_holds(marginal[value], table.get(value, 0.0))


def assert_variable(variable, table):
    assert_table(variable, table)
    mean = sum(value * mass for value, mass in table.items())
    variance = sum((value - mean) ** 2 * mass for value, mass in table.items())
    assert_holds(variable.mean(), mean, 100 * NOISE)
    assert_holds(variable.variance(), variance, 1000 * NOISE)
    assert_holds(variable.cdf(1), sum(mass for value, mass in table.items() if value <= 1))
    median = variable.quantile(0.4321)
    assert sum(mass for value, mass in table.items() if value <= median.high) > 0.4321 - NOISE


def sites_of(state, label):
    return [x for x, s in zip(state.positions, state.species, strict=True) if label in (None, s)]


def assert_every_observable(law, truth, starts):
    """Only the questions under `suppress` may be refused."""
    for state, mass in sorted(truth.law.items(), key=lambda item: -item[1])[:60]:
        low, high = law.interval(state)
        assert low - NOISE <= mass <= high + NOISE
        assert high > 0
    for event in EVENTS.values():
        assert_holds(law.probability_of(event), truth.mean(lambda s, e=event: holds_for(e, s)))
    count = law.mean(lambda x, s: (x > 0).sum(axis=0), (0, SITES))
    assert_holds(count, truth.mean(lambda state: sum(x > 0 for x in state.positions)))
    label = max(max(state.species, default=1) for state in starts)
    for species in (None, label):
        assert_table(law.density(species), truth.table(lambda s, c=species: sites_of(s, c)))
    for state in [*law.sample(5, seed=0), *dict(law.likeliest(3))]:
        assert truth.law.get(state, 0.0) > 0 or law.probability(state) < 1e-9
    assert len(law.to_pandas()) == law.probabilities.size
    assert repr(law)

    with suppress(pa.InputError):  # with reservoirs, no particle has a number
        assert_variable(law.position(-1), truth.table(lambda state: state.positions[-1:]))
        assert_table(law.word(), truth.table(lambda state: [state.species]))
        first_of_label = truth.table(lambda state: sites_of(state, label)[:1])
        assert_variable(law.species_position(label, 0), first_of_label)
        assert law.to_sparse()[0].nnz == np.count_nonzero(law.probabilities)
    with suppress(pa.InputError):  # the start may not tell how many have crossed
        before = sum(x > 1 for x in starts[0].positions)
        crossed = truth.table(lambda state: [sum(x > 1 for x in state.positions) - before])
        assert_variable(law.current(1), crossed)
    if isinstance(law.lattice, Segment):  # what flows in and not out changes the density
        density = truth.mean(lambda state: 1 in state.positions)
        truth.evolve(1e-6)
        change = (truth.mean(lambda state: 1 in state.positions) - density) / 1e-6
        assert_holds(law.flux(0) - law.flux(1), change, 1e-4)


@st.composite
def beginnings(draw):
    name = draw(st.sampled_from([*RULES, "two-sided"]))
    open_ends = Segment(SITES, "1/2", 1, 0, "1/3")
    lattices = [None, None, None, Ring(SITES), Segment(SITES), Ring(SITES, [1, 0, 2, 1]), open_ends]
    lattice = draw(st.sampled_from(lattices))
    words = [(1,), (1, 1), (1, 2), (2, 1)] + [(1, 3, 2), (1, 2, 2)] * (lattice is not None)
    word = draw(
        st.sampled_from(words[:2] if name == "two-sided" or lattice is open_ends else words)
    )
    sites = st.lists(st.integers(0, SITES - 1), min_size=len(word), max_size=len(word), unique=True)
    starts = draw(
        st.lists(sites.map(lambda x: State(x, word)), min_size=1, max_size=2, unique=True)
    )
    p = draw(st.sampled_from(["7/10", "0", "1", "1/2"]))
    return Truth(name, p, lattice, {start: 1 / len(starts) for start in starts}), starts


@settings(max_examples=120)
@given(beginnings(), st.data())
def test_any_chain_of_features_holds_the_truth(beginning, data):
    truth, starts = beginning
    law = dict(truth.law) if len(starts) > 1 else starts[0]
    later_steps = st.lists(st.sampled_from(["evolve", "given", "save"]), max_size=4)
    for step in ["evolve", *data.draw(later_steps)]:
        if step == "evolve":
            t = data.draw(st.sampled_from([0.2, 0, 0.05]))
            options = {"method": data.draw(st.sampled_from(["uniformization", "expm_multiply"]))}
            if truth.lattice is None:
                windows = [None, None, (-25, 30), (None, 2), (-1, None), (None, None)]
                options["window"] = window = data.draw(st.sampled_from(windows))
                low, high = window or (None, None)
                sites = [x for state in truth.law for x in state.positions]
                if min(sites) < (low or -99) or max(sites) > (high or 99):
                    options["window"] = None
            *_, law = pa.trajectory(truth.model, law, [t / 2, t], lattice=truth.lattice, **options)
            truth.evolve(t)
        elif step == "given":
            event = EVENTS[data.draw(st.sampled_from(list(EVENTS)))]
            if law.probability_of(event).low > 0.05:
                law = law.given(event)
                truth.condition(event)
        else:
            formats = ["npz", "csv", "json"] + ["parts"] * (truth.lattice is None)
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, f"law.{data.draw(st.sampled_from(formats))}")
                law.save(path)
                law = pa.load(path)
    assert_every_observable(law, truth, starts)


def test_the_check_notices_another_law():
    truth = Truth("push", "7/10", None, {packed(2): 1.0})
    truth.evolve(0.2)
    with pytest.raises(AssertionError):
        assert_every_observable(pa.solve(Model("0.700001"), packed(2), 0.2), truth, [packed(2)])


def test_a_conditional_law_goes_on_in_a_window_that_holds_its_mass():
    below = pa.solve(MODEL, packed(2), 1).given(lambda x, s: x[1] <= 2)
    law = pa.solve(MODEL, below, 1, window=(None, 2))
    mixture = dict(below.likeliest(10**4))
    mixture[packed(2)] += 1 - math.fsum(mixture.values())
    same = pa.solve(MODEL, mixture, 1, window=(-40, 2))
    assert law.error.escaped == pytest.approx(same.error.escaped, rel=0, abs=1e-11)
    assert same.probability(packed(2)) == pytest.approx(
        law.probability(packed(2)), rel=0, abs=1e-11
    )
    with pytest.raises(pa.InputError, match=r"misses the start, which spans -?\d+…2"):
        pa.solve(MODEL, below, 1, window=(None, 1))


@pytest.mark.parametrize("question", ["probability_of", "given", "mean"])
def test_a_function_that_names_a_missing_particle_is_explained(question):
    law = pa.stationary(Model.tasep(), Segment(4, 0.5, 0.5))
    for function in (lambda x, s: x[0] == 0), (lambda x, s: x.max(axis=0) == 3):
        with pytest.raises(pa.InputError, match=r"each number of particles.*any\(axis=0\)"):
            getattr(law, question)(function)
    assert 0.5 in law.probability_of(lambda x, s: (x == 0).any(axis=0))
    assert 0.5 in law.probability_of(lambda x, s: len(x) > 0 and x[0] == 0)
    with pytest.raises(pa.InputError, match="indices 0…1"):
        getattr(pa.solve(MODEL, packed(2), 1), question)(lambda x, s: x[2] == 0)
    with pytest.raises(IndexError) as caught:  # a fault of the function's own
        getattr(law, question)(lambda x, s: [True][3])
    assert not isinstance(caught.value, pa.InputError)


def test_a_current_with_only_a_mean_says_so_to_every_question():
    current = pa.marginals(MODEL, packed(3), 1).current(1, 1)
    law = pa.solve(MODEL, packed(3), 1).current(1, 1)
    assert law.mean().value == pytest.approx(current.mean().value, rel=0, abs=1e-11)
    for name in {name for name in dir(law) if name[0] != "_"} - {"mean"} | {"__len__", "__iter__"}:
        with pytest.raises(pa.InputError, match=r"only a mean.*solve\(model, start, t\).current"):
            getattr(current, name)(0)


@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize("lattice", [Segment(SITES), Ring(SITES, [1, 0, 2, 1])])
def test_exactly_the_states_that_cannot_be_reached_have_no_interval(name, lattice):
    start = State((1, 2), (1, 2))
    truth = Truth(name, "1", lattice, {start: 1.0})
    truth.evolve(1)
    law = pa.solve(truth.model, start, 1e-30, lattice=lattice)  # too short to reach them all
    for state in map(State.from_sites, law.configurations):
        assert (law.interval(state) == (0, 0)) == (state not in truth.law)


def test_a_state_that_is_behind_or_left_for_good_has_no_interval():
    later = pa.solve(Model.tasep(), State((2, 3)), 1, lattice=Segment(6))
    assert later.interval(State((0, 1))) == (0, 0)
    law = pa.stationary(Model.asep(0.5), Ring(4, [1, 1, 0, 1]), (1, 1))
    assert law.interval(State((0, 1))) == (0, 0)
    assert law.interval(State((0, 2)))[0] > 0


@pytest.mark.parametrize("model", [MODEL, MODEL.mirrored(), Model.asep(0.7)])
@pytest.mark.parametrize("far", [10**4, 10**9, -(10**15)])
def test_a_far_particle_adds_nothing_to_a_moment(model, far):
    start = State((0, 1, far), (1, 2, 3))
    for law in pa.marginals(model, start, 1), pa.solve(model, start, 1):
        for species in (2, 3):  # the highest label of a group is a free walk
            variance = law.species_position(species).variance()
            assert 1 in variance
            assert variance.high - variance.low < 1e-8
        assert law.position(1).moment(4).high < 100
