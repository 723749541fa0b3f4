import math
import tracemalloc
from collections import defaultdict

import numpy as np
import pytest
import rules
from cases import MODEL, dynamics, packed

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
    with pytest.raises((ValueError, TypeError), match=cause):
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
