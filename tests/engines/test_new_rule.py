"""A rule of a few lines, whose positions are not Markov, gets right answers from every call."""

import math
from collections import Counter
from fractions import Fraction

import lattice_rules
import numpy as np
import pytest
import rules
from scipy.linalg import expm, null_space

import pushasep as pa
from pushasep import Model, Ring, Segment, State
from pushasep.generator.models.model import with_rule
from pushasep.generator.models.record import RULES
from pushasep.generator.models.rule import Jump, Rule, particles_ahead


class Bully(Rule):
    """A 2 pushes all that stand in its way. Any other label needs a hole, and uses it only half the
    time."""

    name = "bully"

    def jumps(self, cluster, mover, step):
        ahead = particles_ahead(cluster, mover, step)
        if cluster[mover] == 2:
            yield Jump(1, cluster, moved=step * (ahead + 1))
        elif not ahead:
            yield Jump(Fraction(1, 2), cluster, moved=step)


MODEL = with_rule(Model(0.7), Bully())
START = State((0, 1, 3), (2, 1, 1))


def on_z(step):
    """The same rule, written for `rules`, which shares nothing with the package."""

    def rule(sites, x):
        if sites[x] != 2 and x + step in sites:
            return [(1, sites)]
        block = [x]
        while block[-1] + step in sites:
            block.append(block[-1] + step)
        after = {y + step * (y in block): label for y, label in sites.items()}
        return [(1, after)] if sites[x] == 2 else [(0.5, after), (0.5, sites)]

    return rule


def on_a_lattice(step):
    push = lattice_rules.push(step, passes=lambda carried, other: False)
    walk = lattice_rules.exclusion(step, swap=lambda mover, other: 0)

    def rule(row, x, ends):
        if row[x] == 2:
            return push(row, x, ends)
        return [(chance / 2, after) for chance, after in walk(row, x, ends)]

    return rule


def true_law(t, start=START):
    return rules.law_on_z([(0.7, on_z(1)), (0.3, on_z(-1))], start, t, 19)


def true_q(lattice, law):
    rows = list(map(tuple, law.configurations.tolist()))
    return lattice_rules.generator([(0.7, on_a_lattice(1)), (0.3, on_a_lattice(-1))], lattice, rows)


@pytest.fixture(scope="module")
def truth():
    return true_law(0.4)


@pytest.fixture(scope="module")
def law():
    return pa.solve(MODEL, START, 0.4)


def test_its_positions_are_not_markov(law):
    relabelled = pa.solve(MODEL, State(START.positions, (1, 2, 1)), 0.4)
    assert abs(law.position(0).mean().value - relabelled.position(0).mean().value) > 0.01


@pytest.mark.parametrize("method", ["uniformization", "expm_multiply"])
@pytest.mark.parametrize("tol", [1e-3, 1e-7, 1e-12])
def test_solve(truth, method, tol):
    law = pa.solve(MODEL, START, 0.4, tol, method=method)
    assert law.error.escaped + law.error.series <= tol
    assert rules.distance(law, truth) == pytest.approx(law.error.bound, rel=0, abs=1e-13)


def test_solve_on_a_window(truth):
    law = pa.solve(MODEL, START, 0.4, window=(-1, 5))
    assert law.error.escaped > 1e-3
    assert rules.distance(law, truth) == pytest.approx(law.error.bound, rel=0, abs=1e-13)
    half_open = pa.solve(MODEL, START, 0.4, 1e-6, window=(None, 5))
    assert half_open.error.escaped_left < 1e-6
    assert rules.distance(half_open, truth) <= half_open.error.bound


def test_trajectory():
    times = [0, 1e-9, 0.1, 0.4]
    for t, law in zip(times, pa.trajectory(MODEL, START, times, 1e-6), strict=True):
        assert rules.distance(law, true_law(t)) <= law.error.bound + 1e-15
        assert law.error.escaped + law.error.series <= 1e-6 * min(1, 3 * t)


def test_probability(truth):
    end = State((1, 2, 3), (2, 1, 1))
    assert truth[end] in pa.probability(MODEL, START, end, 0.4)


def test_marginals(truth):
    def chance(event):
        return math.fsum(mass for state, mass in truth.items() if event(state))

    def sites_of(state, label):
        return [x for x, s in zip(state.positions, state.species, strict=True) if s == label]

    answers = pa.marginals(MODEL, START, 0.4)
    assert chance(lambda s: s.positions[1] == 2) in answers.position(1)[2]
    assert chance(lambda s: 2 in s.positions) in answers.density()[2]
    assert chance(lambda s: 2 in sites_of(s, 1)) in answers.density(1)[2]
    assert chance(lambda s: sites_of(s, 2) == [1]) in answers.species_position(2)[1]
    assert chance(lambda s: sum(x > 1 for x in s.positions) == 2) in answers.current(1)[1]
    assert chance(lambda s: sites_of(s, 2)[0] > 0) in answers.current(0, 2)[1]


def test_marginals_of_one_species_keep_its_label():
    assert 0.4 in pa.marginals(MODEL, State((0,), (2,)), 1).position(0).mean()
    assert 0.2 in pa.marginals(MODEL, State((0,), (1,)), 1).position(0).mean()


@pytest.mark.parametrize(
    ("lattice", "species"),
    [
        (Ring(5, site_rates=(1, 2, 1, "1/3", 1)), (2, 1, 1)),
        (Ring(3), (2, 1, 1)),
        (Segment(5), (2,)),
        (Segment(4, "1/2", "1/3", "1/5"), (1,)),
    ],
)
def test_lattices(lattice, species):
    start = State(range(len(species)), species)
    law = pa.solve(MODEL, start, 2, lattice=lattice)
    q = true_q(lattice, law)
    at_first = pa.solve(MODEL, start, 0, lattice=lattice).probabilities.ravel()
    assert np.abs(law.probabilities.ravel() - expm(2 * q) @ at_first).sum() <= law.error.bound
    (vector,) = null_space(q).T
    for exact in False, True:
        steady = pa.stationary(MODEL, lattice, species, exact=exact)
        found = steady.probabilities.astype(float).ravel()
        np.testing.assert_allclose(found, vector / vector.sum(), rtol=0, atol=1e-13)
    rates = np.sort(pa.spectrum(MODEL, lattice, species).values.real)
    np.testing.assert_allclose(rates, np.sort(np.linalg.eigvals(q).real), rtol=0, atol=1e-9)


def test_estimate(law):
    size = pa.estimate(MODEL, START, 0.4)
    assert (size.tuples, size.words, size.counted) == (*law.probabilities.shape, True)
    for where in {"window": (-2, 6)}, {"lattice": Ring(7)}:
        size = pa.estimate(MODEL, START, 0.4, **where)
        assert size.states == pa.solve(MODEL, START, 0.4, **where).probabilities.size


def test_the_oracle(law, truth):
    assert pa.oracle.check_probabilities(law, dict(truth)).ok
    wrong = rules.law_on_z(rules.paper(0.7), START, 0.4, 12)
    assert not pa.oracle.check_probabilities(law, dict(wrong)).ok

    random = np.random.default_rng(1)
    for source, is_right in (truth, True), (true_law(0.8), False):
        chances = np.array(list(source.values()))
        counts = random.multinomial(5000, chances / chances.sum()).tolist()
        samples = list(Counter(dict(zip(source, counts, strict=True))).elements())
        assert pa.oracle.check_samples(pa.marginals(MODEL, START, 0.4), samples).ok == is_right
        report = pa.oracle.check_samples(law, samples)
        assert report.ok == is_right
    assert any("faster" in mixup for mixup in report.mixups)


def test_one_registration_lets_its_laws_be_loaded(law, tmp_path, monkeypatch):
    law.save(tmp_path / "law.npz")
    with pytest.raises(pa.InputError, match="rule 'bully' is unknown"):
        pa.load(tmp_path / "law.npz")
    monkeypatch.setitem(RULES, Bully.name, Bully)
    loaded = pa.load(tmp_path / "law.npz")
    assert loaded.model == MODEL
    assert np.array_equal(loaded.probabilities, law.probabilities)


@pytest.mark.parametrize(
    "formula",
    [
        lambda: pa.bethe.probability(MODEL, START, START, 1),
        lambda: pa.bethe.quadrature(MODEL, START, START, 1),
        lambda: pa.bethe.joint_cdf(MODEL, START, {0: 1}, 1),
        lambda: pa.bethe.integrability(MODEL),
        lambda: pa.bethe.roots(MODEL, Ring(5), 2),
        lambda: pa.transition_matrix(MODEL, (0, 1), (0, 1), 1),
        lambda: pa.validate(MODEL, START, 0.1, digits=20),
    ],
)
def test_a_formula_that_it_has_not_declared_is_refused(formula):
    with pytest.raises(pa.InputError, match="bully"):
        formula()


def test_the_factorised_formula_does_not_point_to_a_quadrature_that_is_refused_too():
    with pytest.raises(pa.InputError, match=r"no contour formula.*use solve"):
        pa.bethe.probability(MODEL, START, START, 1)


def test_validate_says_that_there_is_no_formula():
    result = pa.validate(MODEL, START, 0.1)
    assert not result.ok
    assert "no R-matrix" in result.reason


def test_the_papers_matrix_tells_its_labels_apart():
    matrix = pa.transition_matrix(MODEL, (0, 1), (1, 2), 0.4, side="master")
    for word in (1, 1), (2, 2):
        label = "".join(map(str, word))
        expected = true_law(0.4, State((0, 1), word))[State((1, 2), word)]
        assert abs(matrix[label, label] - expected) <= matrix.error
