import pickle
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cases import MODEL, RULES, dynamics, meet, packed, rates, states
from flint import arb, arb_mat
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom, skellam
from simulator import simulate

import pushasep as pa
from pushasep import Model, State
from pushasep._core.balls import precision
from pushasep.bethe import joint_cdf


def agree(ours, theirs, width=2e-12):
    """Every interval of the first is narrow, and meets the second's."""
    pairs = [(ours[v], theirs[v]) for v in np.union1d(ours.values, theirs.values).tolist()]
    narrow = all(one.high - one.low <= width for one, _ in pairs)
    if isinstance(ours, pa.Variable):
        pairs += [(ours.mean(), theirs.mean()), (ours.variance(), theirs.variance())]
        narrow &= ours.mean().high - ours.mean().low < 200 * width
    return narrow and type(ours) is type(theirs) and all(meet(*pair) for pair in pairs)


@settings(max_examples=80)
@given(
    states(most=6),
    rates,
    st.sampled_from(RULES),
    st.sampled_from([0, 1e-6, 0.3]),
    st.integers(-3, 8),
)
def test_they_are_those_of_the_whole_law(start, p, name, t, site):
    model = dynamics(name, p)[0]
    ours, law = pa.marginals(model, start, t), pa.solve(model, start, t)
    for i in range(len(start.positions)):
        assert agree(ours.position(i), law.position(i))
    assert agree(ours.density(), law.density())
    assert agree(ours.current(site), law.current(site))
    for label in set(start.species):
        assert agree(ours.density(label), law.density(label))
        assert meet(ours.current(site, label).mean(), law.current(site, label).mean())
        for rank in range(start.species.count(label)):
            assert agree(
                ours.species_position(label, rank), law.species_position(label, rank), 4e-12
            )


def test_the_comparison_sees_a_wrong_p():
    law = pa.solve(Model("0.7000000001"), packed(3), 1)
    assert not agree(pa.marginals(MODEL, packed(3), 1).position(1), law.position(1))


@given(states(most=4), rates, st.booleans(), st.sampled_from([0, 0.5]), st.data())
def test_the_joint_cdf_is_that_of_the_whole_law(start, p, mirror, t, data):
    model, n = Model(p).mirrored() if mirror else Model(p), len(start.positions)
    bounds = data.draw(st.dictionaries(st.integers(-n, n - 1), st.integers(-4, 6)))

    def event(x, s):
        return np.all([x[0] == x[0], *(x[i] <= site for i, site in bounds.items())], axis=0)

    truth = pa.solve(model, start, t, 1e-40).probability_of(event)
    found = joint_cdf(model, start, bounds, t, digits=20)
    assert float(found) in truth
    assert found.is_zero() == (truth.value == 0)


def test_known_values_for_a_hundred_particles():
    start = State(range(100))
    law = pa.marginals(MODEL, start, 50)
    for particle, site, digits in [
        (99, 237, "0.492474462269934341698813787782"),
        (49, 140, "0.00352683539522544883434181357189"),
    ]:
        assert joint_cdf(MODEL, start, {particle: site}, 50, 35).str(30, radius=False) == digits
        position = law.position(particle)
        total = position.probabilities[position.values <= site].sum()
        assert total == pytest.approx(float(digits), rel=0, abs=1e-13)
    assert 20 in law.position(0).mean()


def test_johanssons_formula_for_sixty_particles():
    """The n-th particle of a TASEP step has made m jumps, as a ratio of Hankel determinants."""
    n, m, t = 60, 12, 110
    with precision(3000):
        orders = [[n - m + 1 + i + j for i in range(m)] for j in range(m)]
        above = arb_mat([[arb(t).gamma_lower(a) for a in row] for row in orders]).det()
        truth = float(above / arb_mat([[arb(a).gamma() for a in row] for row in orders]).det())
    assert 0.01 < truth < 0.99
    position = pa.marginals(Model(0), State(range(80)), t).position(n - 1)
    assert position.probabilities[position.values <= n - 1 - m].sum() == pytest.approx(
        truth, rel=0, abs=1e-13
    )
    assert float(joint_cdf(Model(0), State(range(80)), {n - 1: n - 1 - m}, t)) == truth


def test_a_simulation_of_thirty_particles():
    start, runs = State(range(30), [1, 2, 3] * 10), 3000
    law, ends = (
        pa.marginals(MODEL, start, 5),
        simulate(runs, 0, t=5, start=(start.positions, start.species)),
    )
    seen = Counter(
        (x, s) for end in ends.elements() for x, s in zip(end.positions, end.species, strict=True)
    )

    def least_p_value(label, sampled):
        density = law.density(label)
        counts = np.array([seen[x, sampled] for x in density.values.tolist()])
        chances = np.maximum(density.probabilities, 1e-12)
        return np.minimum(
            binom.cdf(counts, runs, chances), binom.sf(counts - 1, runs, chances)
        ).min()

    assert min(least_p_value(label, label) for label in (1, 2, 3)) > 1e-5 > least_p_value(1, 2)


def test_only_what_is_asked_is_computed():
    third = pa.marginals(MODEL, State(range(10**5)), 1).position(2)
    assert agree(third, pa.solve(MODEL, State(range(3)), 1).position(2))
    last = pa.marginals(MODEL.mirrored(), State(range(10**5)), 1).position(-1)
    assert 10**5 - 1.4 in last.mean()


def test_far_apart_and_far_into_the_tails():
    law = pa.marginals(MODEL, State((-(10**15), 0, 1, 10**15)), 1, tol=1e-60)
    assert law.position(3)[10**15 + 25].value == pytest.approx(
        skellam.pmf(25, 0.7, 0.3), rel=1e-12, abs=0
    )
    assert agree(law.position(2), pa.solve(MODEL, State((0, 1)), 1, 1e-60).position(1), 1e-14)
    far = law.current(20)[1]
    assert 0 < far.low < far.high < far.low * (1 + 1e-9) + 1e-15


def test_a_current_in_the_middle_has_only_a_mean():
    law = pa.marginals(MODEL, packed(3), 1)
    for ask in (lambda c: c.probabilities, lambda c: c[0], lambda c: c.variance()):
        with pytest.raises(pa.InputError, match="only a mean"):
            ask(law.current(1, 2))
    assert agree(law.current(2, 3), pa.solve(MODEL, packed(3), 1).current(2, 3))


def test_an_executor_spreads_the_species():
    with ThreadPoolExecutor(2) as executor:
        law = pa.marginals(MODEL, packed(8), 2, executor=executor)
        law.density(1)
    alone = pa.marginals(MODEL, packed(8), 2)
    back = pickle.loads(pickle.dumps(law))
    assert np.array_equal(back.density(5).probabilities, alone.density(5).probabilities)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: pa.marginals(MODEL, State(range(5000)), 100).density(), "limit is an hour"),
        (lambda: pa.marginals(MODEL, State(range(3)), 1e30).density(), "shorter time"),
        (lambda: pa.marginals(Model.asep(0.7), State(range(12)), 30).position(0), "no determinant"),
        (
            lambda: pa.marginals(MODEL, State(range(40), [1, 2] * 20), 5).species_position(1, 3),
            "singles out",
        ),
        (lambda: pa.solve(MODEL, State(range(50)), 1), "`marginals` can answer"),
        (lambda: pa.solve(Model.asep(0.7), packed(9), 1), "`marginals` can answer"),
        (lambda: joint_cdf(Model.asep(0.7), packed(2), {0: 1}, 1), "no determinant"),
        (lambda: joint_cdf(MODEL, packed(2), {2: 1}, 1), "out of range"),
        (lambda: pa.marginals(MODEL, packed(2), 1).density(3), "not in this law"),
    ],
)
def test_refusals_say_why(call, cause):
    with pytest.raises((ValueError, pa.TooLargeError), match=cause):
        call()
