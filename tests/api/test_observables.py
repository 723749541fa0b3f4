import math
import tracemalloc
from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest
import rules
from cases import MODEL, RULES, dynamics, packed, rates, states
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import skellam

import pushasep as pa
from pushasep import State

START = State((-1, 0, 2), (1, 2, 2))


@pytest.fixture(scope="module", params=[("push", 1e-2), ("push", 1e-10), ("asep", 1e-5)])
def pair(request):
    model, plain = dynamics(request.param[0], "7/10")
    return pa.solve(model, START, 0.4, request.param[1]), rules.law_on_z(plain, START, 0.4, 20)


def sites_of(state, label):
    return [x for x, s in zip(state.positions, state.species, strict=True) if label in (None, s)]


@pytest.mark.parametrize(
    ("observe", "values"),
    [
        (lambda law: law.density(), lambda s: s.positions),
        (lambda law: law.density(2), lambda s: sites_of(s, 2)),
        (lambda law: law.position(1), lambda s: [s.positions[1]]),
        (lambda law: law.position(-1), lambda s: [s.positions[2]]),
        (lambda law: law.species_position(1), lambda s: sites_of(s, 1)),
        (lambda law: law.species_position(2, rank=-1), lambda s: sites_of(s, 2)[1:]),
        (lambda law: law.word(), lambda s: [s.species]),
        (lambda law: law.current(0), lambda s: [sum(x > 0 for x in s.positions) - 1]),
        (lambda law: law.current(-1, 1), lambda s: [sum(x > -1 for x in sites_of(s, 1))]),
    ],
)
def test_marginals_and_moments_hold_the_truth(pair, observe, values):
    law, truth = pair
    marginal, exact = observe(law), defaultdict(float)
    for state, probability in truth.items():
        for value in values(state):
            exact[value] += probability
    for value, probability in exact.items():
        assert probability in marginal[value]
    assert np.all(marginal.high - marginal.low <= law.error.bound + 1e-12)
    if isinstance(marginal, pa.Variable):
        moments = [sum(v**k * probability for v, probability in exact.items()) for k in range(4)]
        assert moments[1] in marginal.mean()
        assert moments[2] - moments[1] ** 2 in marginal.variance()
        assert moments[3] in marginal.moment(3)
        assert marginal.mean().high - marginal.mean().low < 60 * law.error.bound


def test_events_and_means(pair):
    law, truth = pair
    event = law.probability_of(lambda x, s: (x[0] < 0) & (s[0] == 2))
    assert sum(v for s, v in truth.items() if s.positions[0] < 0 and s.species[0] == 2) in event
    mean = law.mean(lambda x, s: np.cos(x.sum(axis=0)) * s[1], bounds=(-2, 2))
    assert sum(v * math.cos(sum(s.positions)) * s.species[1] for s, v in truth.items()) in mean
    assert mean.high - mean.low < 5 * law.error.bound


def test_an_unbounded_function_says_so(law):
    mean = law.mean(lambda x, s: x[0])
    assert mean.value == pytest.approx(0.4, rel=0, abs=1e-10)  # the leftmost is a free walk
    assert (mean.low, mean.high) == (-math.inf, math.inf)
    assert "no error bound" in str(mean)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda law: law.density(4), r"one of \[1, 2, 3\]"),
        (lambda law: law.position(3), "out of range"),
        (lambda law: law.mean(lambda x, s: x[0], bounds=(0, 1)), "within the bounds"),
        (lambda law: law.probability_of(lambda x, s: x[0]), "booleans"),
        (lambda law: law.probability_of(lambda x, s: x > 0), "one value for each state"),
        (lambda law: pa.solve(MODEL, START, 1).species_position(2), "rank="),
        (
            lambda law: pa.solve(MODEL, {State([0]): 0.5, State([5]): 0.5}, 1).current(2),
            "each start apart",
        ),
        (lambda law: pa.solve(MODEL, State(range(0, 450, 10)), 1e-9, 0.1).to_sparse(), "overflows"),
    ],
)
def test_refusals(law, call, cause):
    with pytest.raises(pa.InputError, match=cause):
        call(law)


def test_likeliest():
    law = pa.solve(MODEL, packed(4), 1)
    best = law.likeliest(25)
    assert [value for _, value in best] == np.sort(law.probabilities.ravel())[:-26:-1].tolist()
    assert all(law.probability(state) == value for state, value in best)


def test_samples_are_seeded_and_follow_the_law(law):
    samples = law.sample(50_000, seed=1)
    assert samples == law.sample(50_000, seed=1) != law.sample(50_000, seed=2)
    assert pa.oracle.check_samples(law, samples, alpha=1e-3).ok
    assert pa.oracle.check_samples(law, samples[:2000], alpha=1e-3).ok


def test_to_sparse(law):
    array, (x1, x2, x3, words) = law.to_sparse()
    index = [np.searchsorted(sites, x) for sites, x in zip((x1, x2, x3), (1, 2, 4), strict=True)]
    value = array[(*index, words.tolist().index([2, 3, 1]))]
    assert value == law.probability(State((1, 2, 4), (2, 3, 1)))
    assert array.nnz == np.count_nonzero(law.probabilities)


def test_observables_do_not_copy_the_law(law):
    large = pa.solve(MODEL, packed(5), 1)
    law.density()
    tracemalloc.start()
    results = (
        large.density(2),
        large.word(),
        large.current(3, 1),
        large.likeliest(),
        large.sample(9, 0),
        large.mean(lambda x, s: x[0] * s[0]),
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(results[3]) == 10
    assert peak < large.probabilities.nbytes / 5


@pytest.fixture(scope="module")
def two():
    return pa.solve(MODEL, packed(2), 1)


@pytest.mark.parametrize("spelled", [str, float, np.int8, Fraction, lambda n: f"{n}.0"])
def test_arguments_mean_the_same_however_they_are_spelled(two, spelled):
    def answers(n):
        return [
            two.current(n(0), n(2)).mean(),
            two.position(n(0))[n(1)],
            two.density(n(2))[n(-1)],
            two.species_position(n(1), n(0)).moment(n(2), n(1)),
            two.word()[n(2), n(1)],
            two.mean(lambda x, s: s[0], bounds=(n(1), n(2))),
            pa.transition_matrix(MODEL, (n(0), n(1)), (n(0), n(1)), n(1))["21", "12"],
        ]

    assert answers(spelled) == answers(int)
    current, position, *_ = (float(answer) for answer in answers(spelled))
    assert (current, position) == pytest.approx((-0.141991, 0.285518), rel=0, abs=1e-6)


def test_what_is_not_a_value(two):
    with pytest.raises(TypeError, match="one value"):
        two.position(0)[-3:3]
    with pytest.raises(TypeError, match="must be a number"):
        two.position(0)[None]
    with pytest.raises(TypeError, match="real numbers"):
        two.mean(lambda x, s: 1j * x[0], bounds=(-1, 1))
    assert two.position(0)[0.5].value == two.position(0)[10**30].value == 0


def test_large_integers_survive_a_float_beside_them():
    assert pa.generator.Space([[1.0, 2**53 + 1]], [[1, 1]]).positions.tolist() == [[1, 2**53 + 1]]


@pytest.mark.parametrize(
    "ask",
    [
        lambda law, end: law.probability(end),
        lambda law, end: law.interval(end)[1],
        lambda law, end: pa.bethe.probability(MODEL, packed(2), end, 1),
        lambda law, end: pa.oracle.check_samples(law, [end]).p_value,
    ],
)
def test_forgotten_labels_are_warned_of(two, ask):
    with pytest.warns(UserWarning, match="no labels") as caught:
        assert ask(two, State((1, 2))) == 0
    assert caught[0].filename == __file__
    assert ask(two, State((1, 2), (1, 1))) == 0  # any other warning is an error here


def test_moments_are_never_nan(two):
    changed = pa.solve(pa.Model(0.3), pa.solve(MODEL, State([0]), 1), 1).position(0)
    assert 2 - 1e-9 < changed.moment(2).low <= 2 < changed.moment(2).high == math.inf
    assert 2 in changed.variance()
    assert "at least 1.99" in str(changed.moment(2))
    sites = range(-150, 151)
    for order in (150, 151):
        truth = sum(Fraction(skellam.pmf(x, 0.7, 0.3)) * x**order for x in sites)
        moment = two.position(0).moment(order)
        assert moment.low <= truth <= moment.high < math.inf
    with pytest.raises(pa.InputError, match="overflows"):
        two.position(0).moment(10**9)


@pytest.mark.parametrize("site", [2**53 + 1, 2**53 + 3, -(2**53) - 1, 4 * 10**18 - 1])
def test_bounds_round_outwards(site):
    position = pa.solve(pa.Model(0), State([site]), 0.6).position(0)
    for mean in (position.mean(), position.moment(1)):
        assert Fraction(mean.low) <= site - Fraction(3, 5) <= Fraction(mean.high)
    assert 0.6 in position.variance()


def test_printed_bounds_round_outwards():
    assert str(pa.Bounded(0.5, 0.5, 0.5 + 1.24e-9)) == "0.5 ± 1.3e-09"
    assert str(pa.Bounded(1 / 3, 1 / 3, 1 / 3)) == "0.333333333333333 ± 3.2e-16"
    assert str(pa.ErrorBudget(series=1.231e-9)).startswith("1.24e-09")


def test_other_labels_stay_impossible_after_a_change_of_model(two):
    law = pa.solve(pa.Model.asep(0.5), two, 0.1)
    assert law.interval(State((0, 1), (1, 3))) == (0, 0)
    assert law.interval(State((0, 100), (2, 1)))[1] > 0


def observables(word):
    """Every marginal of a law of this word, with the values that it counts in a state."""
    yield lambda law: law.word(), lambda s: [s.species]
    for i in range(len(word)):
        yield lambda law, i=i: law.position(i), lambda s, i=i: [s.positions[i]]
    for label in {None, *word}:
        yield lambda law, a=label: law.density(a), lambda s, a=label: sites_of(s, a)
        for rank in range(word.count(label)):
            yield (
                lambda law, a=label, r=rank: law.species_position(a, r),
                lambda s, a=label, r=rank: [sites_of(s, a)[r]],
            )


def holds(marginal, values, truth):
    exact = defaultdict(list)
    for state, probability in truth.items():
        for value in values(state):
            exact[value].append(probability)
    exact = {value: math.fsum(parts) for value, parts in exact.items()}
    pairs = [(marginal[value], probability) for value, probability in exact.items()]
    if isinstance(marginal, pa.Variable):
        moments = [math.fsum(v**k * weight for v, weight in exact.items()) for k in range(4)]
        pairs += [(marginal.moment(k), moments[k]) for k in (1, 2, 3)]
        pairs += [(marginal.mean(), moments[1])]
        pairs += [(marginal.variance(), moments[2] - moments[1] ** 2)]
    return all(found.low - 1e-13 <= true <= found.high + 1e-13 for found, true in pairs)


LEGS = st.tuples(
    st.sampled_from(RULES),
    rates,
    st.sampled_from([0.3, 1e-3, 1e-9]),
    st.sampled_from(["uniformization", "expm_multiply"]),
)


@given(states(), LEGS, st.one_of(st.none(), st.just("again"), LEGS))
def test_every_observable_of_every_rule_through_restarts(start, first, second):
    intervals = [first] if second is None else [first, first if second == "again" else second]
    law, truth = start, {start: 1.0}
    for name, p, tol, method in intervals:
        model, plain = dynamics(name, p)
        law = pa.solve(model, law, 0.02, tol, method=method)
        truth = rules.law_on_z(plain, truth, 0.02, 9)
    for observe, values in observables(start.species):
        assert holds(observe(law), values, truth)
    for state, probability in truth.items():
        low, high = law.interval(state) if probability > 1e-9 else (0, 1)
        assert low - 1e-14 <= probability <= high + 1e-14
    for label in {None, *start.species} if law.start else ():

        def crossed(state, label=label):
            now, before = (sum(x > 0 for x in sites_of(s, label)) for s in (state, start))
            return [now - before]

        assert holds(law.current(0, label), crossed, truth)
    event = law.probability_of(lambda x, s: x[0] * s[-1] > 0)
    mean = law.mean(lambda x, s: np.sin(x[-1] + s[0]), bounds=(-1, 1))
    chance = math.fsum(v for s, v in truth.items() if s.positions[0] > 0)
    average = math.fsum(v * math.sin(s.positions[-1] + s.species[0]) for s, v in truth.items())
    assert event.low - 1e-14 <= chance <= event.high + 1e-14
    assert mean.low - 1e-14 <= average <= mean.high + 1e-14


def test_the_comparison_of_observables_sees_a_wrong_rule():
    truth = rules.law_on_z(rules.asep(0.7), packed(2), 0.05, 12)
    assert not holds(pa.solve(MODEL, packed(2), 0.05).position(0), lambda s: s.positions[:1], truth)
