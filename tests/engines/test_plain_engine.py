"""The plain engine against the particle rules of the tests, and what it refuses."""

import math
import tracemalloc
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pytest
import rules
from cases import MODEL, RULES, dynamics, packed, rates, states
from contract import plain
from hypothesis import given
from hypothesis import strategies as st

import pushasep as pa
from pushasep import Model, Ring, State
from pushasep.generator import Generator, Space
from pushasep.generator.models.model import with_rule
from pushasep.generator.models.rule import Jump, Rule, particles_ahead, swapped

PLAIN = plain(MODEL)


@given(st.sampled_from(RULES), rates, states(), st.sampled_from([1e-2, 1e-6, 1e-11]))
def test_the_bound_is_the_distance_to_the_particle_rules(name, p, start, tol):
    model, particle_rules = dynamics(name, p)
    law = pa.solve(plain(model), start, 0.1, tol)
    distance = rules.distance(law, rules.law_on_z(particle_rules, start, 0.1, 12))
    assert law.error.escaped + law.error.series <= tol
    assert distance == pytest.approx(law.error.bound, rel=0, abs=5e-14)


def test_a_rare_state_has_relative_accuracy():
    law = pa.solve(PLAIN, packed(2), 1, 1e-60)
    end = State((25, 30), (2, 1))
    low, high = law.interval(end)
    assert low <= pa.bethe.probability(MODEL, packed(2), end, 1) <= high < low * (1 + 1e-11)


@pytest.mark.parametrize("lattice", [None, Ring(300)])
def test_tiny_rates_do_not_make_small_probabilities_underflow(lattice):
    law = pa.solve(
        plain(Model.tasep(right="1e-100")), State((0,)), "1e100", 1e-280, lattice=lattice
    )
    low, high = law.interval(State((140,)))
    assert low <= float(Fraction(math.exp(-1)) / math.factorial(140)) <= high < low * (1 + 1e-10)


def test_mixtures_earlier_laws_and_far_sites():
    far = 10**17
    start = {State((0, 1, far), (1, 2, 3)): "1/3", State((0, 2, far), (2, 2, 1)): "2/3"}
    ours = pa.solve(PLAIN, pa.solve(PLAIN, start, 0.1, method="expm_multiply"), 0.2)
    theirs = pa.solve(MODEL, start, 0.3)
    for state, probability in theirs.likeliest(30):
        assert ours.probability(state) == pytest.approx(probability, rel=0, abs=1e-12)


@dataclass(frozen=True)
class Given(Rule):
    name = "given"
    listed: tuple

    def jumps(self, cluster, mover, step):
        return self.listed


@pytest.mark.parametrize(
    ("jumps", "message"),
    [
        ([Jump(0.5, (1,), 1)], "an int or a Fraction"),
        ([Jump(-1, (1,), 1)], "not negative"),
        ([Jump(1, (1,), 1), Jump(Fraction(1, 9), (1,), -1)], "at most 1"),
        ([Jump(1, (2,), 1)], "the labels of the cluster"),
        ([Jump(1, (1,), 2)], "between −1 and 1"),
        ([Jump(Fraction(1, 10**400), (1,), 1)], "too rare for floats"),
    ],
)
@pytest.mark.parametrize("lattice", [None, Ring(3)])
def test_jumps_that_would_void_the_bound_are_refused(jumps, message, lattice):
    with pytest.raises(pa.InputError, match=message):
        pa.solve(with_rule(MODEL, Given(tuple(jumps))), State((0,)), 1, lattice=lattice)


def test_a_rule_without_jumps_stays_at_its_start():
    law = pa.solve(with_rule(MODEL, Given(())), packed(2), 5)
    assert law.likeliest(2) == [(packed(2), 1.0)]


class Contrary(Rule):
    """At each try, the particle at the rear end of the cluster steps the other way."""

    name = "contrary"

    def jumps(self, cluster, mover, step):
        yield Jump(1, cluster, moved=-step)


def test_the_bound_for_a_window_holds_if_a_jump_goes_against_its_try():
    model = with_rule(Model(1), Contrary())
    start = State((0, 1))
    law = pa.solve(model, start, 1, window=(-3, 1))
    assert 0.01 < law.error.escaped <= pa.truncation.prior_bound(model, start, 1, (-3, 1))
    assert law.error.escaped == law.error.escaped_left
    mixture = {start: 0.5, State((0, 2)): 0.5}
    assert pa.solve(model, mixture, 1, 1e-6, window=(None, 2)).error.bound < 1e-6


def test_a_jump_with_no_meaning_on_a_full_ring_is_refused():
    with pytest.raises(pa.InputError, match="no meaning on a full ring"):
        pa.solve(with_rule(MODEL, Contrary()), State((0, 1, 2)), 1, lattice=Ring(3))


def test_q_refuses_a_space_that_lacks_a_word():
    with pytest.raises(pa.InputError, match="the word 21, which is not listed"):
        Generator(PLAIN, Space([(0, 1)], [(1, 2)])) @ np.ones(1)


def peak_of_solve(*job, **options):
    tracemalloc.start()
    pa.solve(*job, **options)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


@pytest.mark.parametrize("method", ["uniformization", "expm_multiply"])
@pytest.mark.parametrize("where", [{}, {"window": (-8, 16)}])
def test_estimate_bounds_the_memory(method, where):
    pa.solve(PLAIN, packed(2), 0.1, method=method)
    peak = peak_of_solve(PLAIN, packed(3), 2, method=method, **where)
    assert peak <= pa.estimate(PLAIN, packed(3), 2, method=method, **where).bytes <= 2 * peak


class Shuffling(Rule):
    """The mover steps into a hole, or swaps with any particle ahead of it in its cluster."""

    name = "shuffling"

    def jumps(self, cluster, mover, step):
        ahead = particles_ahead(cluster, mover, step)
        if not ahead:
            yield Jump(1, cluster, moved=step)
        for distance in range(1, ahead + 1):
            yield Jump(Fraction(1, ahead), swapped(cluster, mover, mover + step * distance))


@pytest.mark.parametrize(("word", "sites"), [((2, 1) * 3, 9), ((1, 2, 3, 4, 5), 6)])
def test_estimate_bounds_the_memory_on_a_lattice(word, sites):
    model = with_rule(MODEL, Shuffling())
    start = State(range(len(word)), word)
    pa.solve(model, packed(2), 0.1, lattice=Ring(3))
    peak = peak_of_solve(model, start, 0.2, lattice=Ring(sites))
    assert peak <= pa.estimate(model, start, 0.2, lattice=Ring(sites)).bytes


@pytest.mark.parametrize("where", [{}, {"window": (-20, 30)}])
def test_a_job_that_is_too_large_is_refused_within_its_limit(where):
    tracemalloc.start()
    with pytest.raises(pa.TooLargeError, match=r"needs over .* the limit is 30.0 MiB"):
        pa.solve(PLAIN, packed(8), 1, max_memory="30 MiB", **where)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 30 * 2**20
