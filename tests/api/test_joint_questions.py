"""`occupation`, `covariance`, `std`, `distance` and `height`, on laws and on marginals."""

import itertools
import math
import pickle
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from cases import MODEL, RULES, dynamics, gap, meet, packed, rates, states
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import poisson, skellam

import pushasep as pa
from pushasep import Model, Ring, Segment, State
from pushasep.bethe.determinants import several

TASEP = Model.tasep()
ROAD = Segment(4, alpha="1/2", beta="1/3")
LAWS = {
    "Z": lambda tol: pa.solve(MODEL, State((0, 1, 3), (1, 2, 1)), 0.4, tol),
    "mixture": lambda tol: pa.solve(MODEL, {packed(2): 0.25, State((2, 9), (2, 2)): 0.75}, 1, tol),
    "swap": lambda tol: pa.solve(Model.long_range_swap(0.7, 0.8), packed(2), 1, tol),
    "piles": lambda tol: pa.solve(Model.q_hahn(0.7, "1/3", "1/5"), packed(2), 0.5, tol),
    "ring": lambda tol: pa.solve(MODEL, packed(3), 2, tol, lattice=Ring(5)),
    "reservoirs": lambda tol: pa.solve(TASEP, State.from_sites([0]), 2, tol, lattice=ROAD),
}


def listed(law):
    """Each kept state as {site: label}, with its probability."""
    return [
        (dict(zip(state.positions, state.species, strict=True)), chance)
        for state, chance in law.likeliest(law.probabilities.size)
    ]


def shows(sites, pattern):
    return all(
        site in sites if label is None else sites.get(site, 0) == label
        for site, label in pattern.items()
    )


@pytest.mark.parametrize("name", LAWS)
def test_a_coarse_law_holds_the_sums_over_a_fine_one(name):
    coarse = LAWS[name](1e-3)
    fine = LAWS[name](1e-13)
    truth = listed(fine)

    def check(ask, exact, width=1e-9):
        assert ask(fine).value == pytest.approx(exact, abs=width, rel=0)
        assert ask(fine).high - ask(fine).low < width
        assert meet(ask(coarse), ask(fine))

    for pattern in {1: 1}, {0: 0}, {0: None, 2: 0}, {1: 1, 2: 1, 3: 0}:
        exact = sum(chance for sites, chance in truth if shows(sites, pattern))
        check(lambda law, pattern=pattern: law.occupation(pattern), exact, 1e-12)
    for x, label in itertools.product((-1, 0, 2, 3), (None, 1)):
        counts = [sum(y > x and label in (None, s) for y, s in sites.items()) for sites, _ in truth]
        exact = np.dot(counts, [chance for _, chance in truth])
        check(lambda law, x=x, label=label: law.height(label)[x], exact)
    if name != "reservoirs":
        positions = np.array([sorted(sites) for sites, _ in truth])
        matrix = np.cov(positions.T, aweights=[chance for _, chance in truth], ddof=0)
        for i, j in (0, 1), (-1, 0), (1, 1):
            check(lambda law, i=i, j=j: law.covariance(i, j), matrix[i, j])
        check(lambda law: law.position(-1).std(), math.sqrt(matrix[-1, -1]))


def test_known_values():
    far_apart = pa.solve(MODEL, State((0, 10**15)), 2)
    assert 0 in far_apart.covariance(0, 1)
    assert far_apart.position(1).std() ** 2 > 1.999999
    assert math.sqrt(2) in far_apart.position(1).std()
    assert 1 + skellam.sf(1, 1.4, 0.6) in far_apart.height()[1]
    assert 2 in far_apart.height()[-(10**30)]
    assert 1 in far_apart.height()[10**14]
    assert 0 in far_apart.height()[10**30]
    assert 1 in far_apart.occupation({10**30: 0})
    assert far_apart.occupation({}) == 1


def test_the_height_less_its_first_value_is_the_mean_current(law):
    assert meet(law.height()[1] - 1, law.current(1).mean(), 1e-10)
    assert meet(law.height(1)[0], law.current(0, 1).mean(), 1e-10)
    height = pickle.loads(pickle.dumps(law.height()))
    assert list(height) == height.to_pandas()["site"].tolist()
    assert np.array_equal(height, height.means)
    assert dict(height)[1] == height[1]
    assert not height.means.flags.writeable


def test_a_stationary_law_in_fractions_and_its_marginals():
    exact = pa.stationary(TASEP, ROAD, exact=True)
    assert exact.occupation({1: 1, 2: 0}).value == Fraction(113, 526)  # the flux
    profile = pa.stationary_marginals(TASEP, ROAD).height()
    for x in range(-1, 4):
        assert sum(exact.density().probabilities[x + 1 :]) in profile[x]
        assert meet(exact.height()[x], profile[x], 1e-12)
    with pytest.raises(pa.InputError, match="no height at 4"):
        profile[4]


def test_the_distance_of_two_free_walks():
    walks = [pa.solve(Model(1), State((site,)), 3, tol=1e-4) for site in (0, 1)]
    exact = poisson.pmf(3, 3)  # A law with one peak differs from its shift by the peak's mass.
    for distance in (
        walks[0].distance(walks[1]),
        walks[0].position(0).distance(walks[1].position(0)),
    ):
        assert exact in distance
        assert distance.high - distance.low < 2.1e-4
        assert exact + 3e-4 not in distance


def test_the_distance_on_z(law):
    other = pa.solve(MODEL, State((0, 1, 3), (2, 1, 3)), 0.7)
    assert law.distance(other).value == pytest.approx(gap(law, other) / 2, abs=1e-14, rel=0)
    assert other.distance(law).value == pytest.approx(gap(law, other) / 2, abs=1e-14, rel=0)
    assert law.distance(law).value == 0
    assert 1 in law.distance(pa.solve(MODEL, State(range(3)), 1))
    assert 0 in pa.solve(MODEL, packed(3), 1, window=(0, 3)).distance(law)
    assert 0 < law.word().distance(other.word()) < law.distance(other)


def test_the_distance_on_lattices():
    closed = pa.solve(TASEP, State((0, 1)), 1, lattice=Segment(4))
    laws = [
        closed,
        pa.solve(TASEP, State((0, 1)), 1, lattice=Ring(4)),
        pa.solve(TASEP, State((0, 1)), 1, lattice=ROAD),
        pa.stationary(TASEP, ROAD, exact=True),
        pa.stationary(TASEP, Segment(4, 1, 1)),
    ]
    for one, other in itertools.product(laws, repeat=2):
        difference = Counter(dict(one.likeliest(16)))
        difference.subtract(dict(other.likeliest(16)))
        exact = float(sum(map(abs, difference.values()))) / 2
        assert one.distance(other).value == pytest.approx(exact, abs=1e-14, rel=0)
    assert 1 in pa.solve(TASEP, packed(2), 1, lattice=Segment(4)).distance(laws[-1])


patterns = st.dictionaries(st.integers(-3, 6), st.sampled_from([0, None, 1, 3]), max_size=4)


@settings(max_examples=30)
@given(states(most=4), rates, st.sampled_from(RULES[:5]), st.sampled_from([0, 0.3]), patterns)
def test_marginals_agree_with_the_whole_law(start, p, rule, t, pattern):
    model, _ = dynamics(rule, p)
    ours = pa.marginals(model, start, t)
    whole = pa.solve(model, start, t)
    labels = (0, None, *start.species)
    for asked in (
        {site: label for site, label in pattern.items() if label in labels},
        {site: None if label else 0 for site, label in pattern.items()},
        dict.fromkeys(pattern, max(start.species)),
    ):
        assert meet(ours.occupation(asked), whole.occupation(asked), 2e-12)
    for i, j in itertools.combinations(range(len(start.positions)), 2):
        assert meet(ours.covariance(j, i), whole.covariance(i, j), 1e-8)
    for x, label in itertools.product((-1, 1), labels[1:]):
        assert meet(ours.height(label)[x], whole.height(label)[x], 2e-11)


@pytest.mark.parametrize("model", [MODEL, TASEP])
def test_coarse_determinants_hold_the_fine_ones(model, monkeypatch):
    def answers(tol):
        law = pa.marginals(model, State(range(-12, 0)), 3, tol)
        return law.covariance(3, 8), law.occupation({0: 1, 1: 0, -4: 0}), law.height()[-2]

    fine = answers(1e-13)
    assert all(map(meet, answers(0.1), fine))
    monkeypatch.setattr(several, "likely_loss", lambda *_: -20)  # the first precision is too low
    assert all(map(meet, answers(1e-13), fine, [1e-8, 1e-13, 1e-12]))


def test_the_patterns_of_a_large_system_add_up_to_a_density():
    law = pa.marginals(MODEL, State(range(40)), 4)
    both = law.occupation({20: 1, 25: 1}) + law.occupation({20: 1, 25: 0})
    assert meet(both, law.density()[20], 2e-12)
    assert not meet(law.occupation({20: 1, 21: 1}), law.density()[20] * law.density()[21])


@pytest.mark.parametrize("model", [MODEL, Model.asep(0.7)])
def test_marginals_of_a_mixture(model):
    start = {
        packed(3): "1/4",
        State((-2, 0, 7), (3, 1, 3)): "1/2",
        State((0, 1, 2), (3, 2, 1)): 0.25,
    }
    ours = pickle.loads(pickle.dumps(pa.marginals(model, start, 0.5)))
    whole = pa.solve(model, start, 0.5)
    assert ours.start == whole.start
    for ask in (
        lambda law: law.position(1).mean(),
        lambda law: law.position(-1).variance(),
        lambda law: law.position(-1).cdf(3),
        lambda law: law.species_position(1).moment(3),
        lambda law: law.species_position(1)[0],
        lambda law: law.density(2)[1],
        lambda law: law.density(2)[99],
        lambda law: law.height(2)[0],
        lambda law: law.covariance(0, 2),
        lambda law: law.occupation({0: 2, 1: 0}),
    ):
        assert meet(ask(ours), ask(whole), 1e-7)
        assert ask(ours).value == pytest.approx(ask(whole).value, abs=1e-8, rel=0)

    # Each start has its own number of particles beyond the bond, which `solve` cannot follow.
    apart = [(weight, pa.solve(model, state, 0.5)) for state, weight in ours.start.items()]
    assert meet(ours.current(1)[1], sum(w * law.current(1)[1] for w, law in apart), 2e-12)
    of_twos = sum(w * law.current(1, 2).mean() for w, law in apart if 2 in law.start.species)
    assert meet(ours.current(1, 2).mean(), of_twos, 1e-10)
    assert pa.oracle.check_samples(ours, whole.sample(500, seed=1)).ok


def test_the_current_of_a_species_that_a_start_lacks():
    law = pa.marginals(Model(1), {State((0,), (2,)): 0.25, State((0,), (1,)): 0.75}, 1)
    assert 0.75 + 0.25 / math.e in law.current(0, 2)[0]
    assert 0.25 * (1 - 1 / math.e) in law.current(0, 2).mean()


def test_far_groups_and_far_starts_cost_no_accuracy():
    pair = pa.solve(MODEL, State((0, 1)), 1)
    many_pairs = State([x + k for x in range(0, 200_000, 1000) for k in (0, 1)])
    law = pa.marginals(MODEL, many_pairs, 1)
    assert meet(law.covariance(-2, -1), pair.covariance(0, 1), 1e-9)
    assert meet(law.occupation({199_000: 1, 199_001: 0}), pair.occupation({0: 1, 1: 0}), 2e-12)
    mixed = pa.marginals(MODEL, {State((0, 1)): 0.5, State((0, 10**5)): 0.5}, 1)
    assert meet(mixed.covariance(0, 1), pair.covariance(0, 1) / 2, 1e-5)
    empty = pa.marginals(MODEL, State(range(3)), 1).occupation(dict.fromkeys(range(5, 900), 0))
    assert meet(empty, pa.solve(MODEL, State(range(3)), 1).position(2).cdf(4), 2e-12)


def test_an_impossible_site_ends_the_search_at_once():
    pattern = dict.fromkeys(range(0, 90, 3), 0) | {1000: None}
    assert pa.marginals(MODEL, State(range(40)), 3).occupation(pattern).high < 1e-12


def test_the_integrals_of_a_sparse_start_count_against_the_memory():
    law = pa.marginals(MODEL, State([k**3 for k in range(30)]), 1, max_memory=1e7)
    with pytest.raises(pa.TooLargeError, match="determinant for 30 particles needs"):
        law.occupation({0: 1, 29**3: 1})


MANY = pa.marginals(MODEL, packed(30), 1)
REFUSALS = [
    (lambda law: law.occupation([0, 1]), TypeError, "like {3: 1, 5: 0}"),
    (lambda law: law.occupation({0: 4}), pa.InputError, "0 for a hole"),
    (lambda law: law.occupation({0.5: 1}), pa.InputError, "0.5"),
    (lambda law: law.covariance(0, 3), pa.InputError, "particle = 3 is out of range"),
    (lambda law: law.distance(MANY), TypeError, "must be a pushasep.Distribution"),
    (lambda law: law.distance(LAWS["ring"](1e-3)), pa.InputError, "same sites"),
    (
        lambda law: law.distance(LAWS["swap"](1e-3)),
        pa.InputError,
        "3 particles and the other has 2",
    ),
    (lambda law: law.density().distance(law.density()), TypeError, "site by site"),
    (lambda law: pa.marginals(MODEL, law, 1), TypeError, "give the first start"),
    (
        lambda _: pa.marginals(MODEL, {packed(1): 0.5, packed(2): 0.5}, 1),
        pa.InputError,
        "each size",
    ),
    (lambda _: pa.marginals(MODEL, {packed(1): 0.5}, 1), pa.InputError, "sum to 0.5"),
    (lambda law: law.height().variance(), AttributeError, "current(x)"),
    (lambda law: pa.plot.joint(law, (0, 1)), TypeError, "by name"),
    (lambda _: MANY.word(), AttributeError, "belongs to a whole law"),
    (lambda _: MANY.occupation({0: 1, 1: 2}), pa.TooLargeError, "tells the species apart"),
    (
        lambda _: MANY.occupation(dict.fromkeys(range(-2, 40, 2), 0)),
        pa.TooLargeError,
        "fewer sites",
    ),
]


@pytest.mark.parametrize(("ask", "error", "text"), REFUSALS)
def test_refusals(law, ask, error, text):
    with pytest.raises(error) as raised:
        ask(law)
    assert text in str(raised.value)
