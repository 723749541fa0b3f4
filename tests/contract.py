"""The table of all the rules, and the checks that hold each declaration to the plain engine.

A check takes a model and a word of three labels. It fails if a fast path that the model's rule has
opened differs from the plain engine, and it passes at once if the rule has not opened that path.
"""

import itertools
import json
import math
from collections import Counter
from dataclasses import dataclass
from functools import cache
from unittest import mock

import collision_rules
import numpy as np
from cases import SWAPS, pair_matrix

import pushasep as pa
from pushasep import Model, Ring, Segment, State
from pushasep._marginals.stationary import has_formula
from pushasep.bethe.algebra.relations import yang_baxter_failure
from pushasep.bethe.determinants.joint import pushes_right
from pushasep.bethe.factorised.paper_form import paper_labels
from pushasep.generator import build
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import (
    at_fastest_rates,
    declares_moves,
    in_units,
    priorities,
    rule_of,
    with_rule,
)
from pushasep.generator.models.record import model_record
from pushasep.generator.models.rule import LEFT, RIGHT, Rule
from pushasep.generator.q.plain.clusters import Clusters
from pushasep.generator.reach import possible
from pushasep.truncation import dense
from pushasep.truncation import stationary as stationary_choice

TOLERANCE = 1e-13
T = 0.25
TOL = 1e-15
SITES = (0, 1, 3)
ALIKE = (1, 1, 1)


def exchange(name):
    return Model.from_exchange(0.7, pair_matrix(SWAPS[name]))


TABLE = {
    "push": (Model(0.7), (1, 3, 2)),
    "push, mirrored, with rates": (Model(right=2, left="1/3").mirrored(), (2, 1, 2)),
    "tasep": (Model.tasep(), (3, 1, 2)),
    "frog": (Model.frog(), (1, 2, 3)),
    "asep": (Model.asep(0.6), (2, 3, 1)),
    "asep, one way": (Model.asep(0), (1, 2, 3)),
    "exchange that sorts upwards": (exchange("ascending"), (3, 1, 2)),
    "exchange that never swaps": (exchange("identity"), (1, 3, 2)),
    "exchange by chance": (exchange("mixed"), (1, 3, 2)),
    "exchange by chance, mirrored": (exchange("lazy").mirrored(), (3, 1, 1)),
    "two-sided": (Model.two_sided(0.7, 0.8), ALIKE),
    "two-sided that only pushes left": (Model.two_sided(0.7, 0), ALIKE),
    "collision": (
        Model.from_collision(0.7, **collision_rules.tables(collision_rules.higher_wins, 2)),
        (1, 2, 1),
    ),
    "long-range swap": (Model.long_range_swap(0.7, {1: 0.8, 2: 0.3, 3: 0, 4: 1}), (2, 1, 2)),
    "q-Hahn": (Model.q_hahn(0.7, "1/3", "1/5"), (2, 1, 2)),
}


@dataclass(frozen=True)
class Undeclared(Rule):
    """The jumps of another rule, without any of its declarations."""

    name = "undeclared"
    rule: Rule

    def jumps(self, cluster, mover, step):
        return self.rule.jumps(cluster, mover, step)

    @property
    def reactions(self):
        return self.rule.reactions

    @property
    def has_piles(self):
        return self.rule.has_piles

    def call(self, rates):
        return f"undeclared({self.rule.call(rates)})"


def plain(model):
    return with_rule(model, Undeclared(rule_of(at_fastest_rates(model))))


@cache
def truth(model, word):
    return pa.solve(plain(model), State(SITES, word), T, TOL)


def assert_close(ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=TOLERANCE)


def entries(law, other):
    """The probabilities in `law` of the states of `other`."""
    space = pa.generator.Space(law.positions, law.words)
    theirs = pa.generator.Space(other.positions, other.words)
    indices = space.indices(*theirs.states(np.arange(len(theirs))))
    return np.where(indices < 0, 0, law.probabilities.ravel()[indices])


def assert_same_law(ours, theirs):
    assert_close(entries(ours, theirs), theirs.probabilities.ravel())
    assert_close(ours.probabilities.ravel(), entries(theirs, ours))


def assert_same_loss(ours, theirs):
    assert_same_law(ours, theirs)
    assert_close(ours.error.escaped_left, theirs.error.escaped_left)
    assert_close(ours.error.escaped_right, theirs.error.escaped_right)


def assert_same_marginal(ours, theirs):
    values = {*ours.keys(), *theirs.keys()}
    assert_close([ours[x].value for x in values], [theirs[x].value for x in values])


def lattices(model, word):
    """Each kind of lattice, with the labels that it is tried with."""
    if not declares_moves(at_fastest_rates(model)):
        return  # The plain engine would only be compared with itself.
    yield Ring(5, site_rates=(1, 2, "1/3", 1, 0)), word
    yield Ring(4), word  # with one hole, a cluster has the same site at both ends
    yield Ring(3), word
    yield Ring(2), word[:2]
    yield Ring(1), word[:1]
    yield Segment(5, site_rates=(1, 2, "1/3", 1, 3)), word
    yield Segment(4, "1/2", "1/3", "1/5", "1/7"), word[:1]
    yield Segment(1, "1/2", "1/3"), word[:1]


def q_on_a_window(model, word):
    theirs = build(plain(model), word, (0, 4))
    ours = pa.generator.Generator(model, theirs.space)
    assert_close(ours.matrix.toarray(), theirs.matrix.toarray())
    assert_close(ours @ np.eye(len(theirs.space)), theirs.matrix.toarray())


def q_on_lattices(model, word):
    for lattice, labels in lattices(model, word):
        ours, theirs = (build(m, labels, lattice=lattice) for m in (model, plain(model)))
        assert_close(ours.matrix.toarray(), theirs.matrix.toarray())


def by_dense_kernel(model, start, **where):
    """Solve by the dense kernel, however small the job is."""
    with mock.patch.multiple(dense, _FEW_STATES=0, _DENSE_EXTRA=-math.inf):
        return pa.solve(model, start, 1, TOL, **where)


def dense_kernel(model, word):
    for lattice, labels in lattices(model, word):
        start = State(range(len(labels)), labels)
        ours = by_dense_kernel(model, start, lattice=lattice)
        theirs = pa.solve(plain(model), start, 1, TOL, lattice=lattice)
        assert_close(ours.probabilities, theirs.probabilities)
    for window in [(-2, 5), (0, 3)] * declares_moves(at_fastest_rates(model)):
        ours = by_dense_kernel(model, State(SITES, word), window=window)
        assert_same_loss(ours, pa.solve(plain(model), State(SITES, word), 1, TOL, window=window))


def fluxes(model, word):
    for lattice, labels in lattices(model, word):
        start = State(range(len(labels)), labels)
        ours, theirs = (pa.solve(m, start, T, TOL, lattice=lattice) for m in (model, plain(model)))
        for bond, species in itertools.product(range(-1, lattice.L), {None, *labels}):
            assert_close(ours.flux(bond, species).value, theirs.flux(bond, species).value)


def assert_marginals_hold(ours, exact):
    """Each interval of some stationary marginals must be narrow, and hold the law in Fractions."""
    rows = exact.configurations
    fractions = exact.probabilities.ravel()
    pairs = []
    for label in {None, *rows.ravel().tolist()} - {0}:
        pairs += zip(dict(ours.density(label)).values(), exact.density(label).low, strict=True)
        pairs.append((ours.flux(0, label), exact.flux(0, label).value))
    for sites in [0, rows.shape[1] - 1], range(rows.shape[1]):
        for labels in np.unique(rows[:, sites], axis=0)[:8]:
            chance = sum(fractions[(rows[:, sites] == labels).all(axis=1)])
            pairs.append((ours.occupation(dict(zip(sites, labels, strict=True))), chance))
    for interval, truth in pairs:
        assert truth in interval
        assert interval.high - interval.low < 1e-10


def stationary_weights(model, word):
    rates = (1, 2, "1/3", 1, 3)
    places = [Ring(5), Ring(3), Ring(1), Ring(5, rates), Segment(4), Segment(5, site_rates=rates)]
    for lattice in [*places, Segment(3, 0.5, 0.25, 0.2, 0.1)]:
        for labels in {word[: lattice.L], word[:1] * min(lattice.L, 3)}:
            try:
                sector = Sector.of(model, lattice, labels)
                if not has_formula(model, sector):
                    continue
                exact = pa.stationary(plain(model), lattice, labels, exact=True)
            except pa.InputError:  # The rule has no meaning here, or no one stationary law.
                continue
            assert_marginals_hold(pa.stationary_marginals(model, lattice, labels), exact)


def tilted_kernel(model, word):
    """The dense kernel must count the same crossings as the plain engine."""
    for lattice, labels in lattices(model, word):
        for species in None, labels[0]:
            job = lattice, 0.7, labels
            try:
                theirs = pa.currents.generating_function(plain(model), *job, species=species)
            except pa.InputError:  # There is no one stationary law.
                continue
            with mock.patch.object(stationary_choice, "MOST_FACTORED_STATES", 0):
                ours = pa.currents.generating_function(model, *job, species=species)
            assert abs(ours - theirs) < 1e-11


def tree_of_runs(model, word):
    """This covers the product of laws too, for a rule that declares `alone`."""
    assert_same_law(pa.solve(model, State(SITES, word), T, TOL), truth(model, word))


def scipy_on_the_tuples(model, word):
    law = pa.solve(model, State(SITES, word), T, TOL, method="expm_multiply")
    assert_same_law(law, truth(model, word))


def loss_from_a_window(model, word):
    start = State(SITES, word)
    window = (-2, 5)
    with mock.patch.object(dense, "_DENSE_EXTRA", math.inf):  # this is the tree's check
        ours, theirs = (pa.solve(m, start, 1, TOL, window=window) for m in (model, plain(model)))
    assert_same_loss(ours, theirs)
    for each in model, plain(model):
        assert theirs.error.escaped <= pa.truncation.prior_bound(each, start, 1, window)


def words_between_two_states(model, word):
    for end in {State((1, 2, 3), order) for order in itertools.permutations(word)}:
        ours = pa.probability(model, State(SITES, word), end, T, TOL)
        assert_close(ours.value, truth(model, word).probability(end))


def dropped_words(model, word):
    """Eight particles have so many words that the search leaves most of them out."""
    if not declares_moves(model):
        return
    start = State(range(8), (word * 3)[:8])
    with mock.patch("pushasep.truncation.sizing.thresholds.ALL_WORDS_UP_TO", 0):
        ours = pa.solve(model, start, 1e-8, 1e-9)
    assert_same_law(ours, pa.solve(plain(model), start, 1e-8, 1e-9))


def exact_zeros(model, word):
    law = truth(model, word)
    for state, _ in law.likeliest(300):
        assert possible(model, law.start, state)


def marginals(model, word):
    """This covers the reductions that `priorities` allow, and the determinants."""
    ours = pa.marginals(model, State(SITES, word), T, TOL)
    theirs = truth(model, word)
    for particle in range(len(word)):
        assert_same_marginal(ours.position(particle), theirs.position(particle))
    assert_same_marginal(ours.current(1), theirs.current(1))
    for label in word:
        assert_same_marginal(ours.density(label), theirs.density(label))
        if rule_of(model).reactions:  # no particle keeps its label
            continue
        assert_same_marginal(ours.species_position(label, 0), theirs.species_position(label, 0))
        assert_close(ours.current(1, label).mean().value, theirs.current(1, label).mean().value)


def rates_out(clusters, state):
    """The exact rates to other states. A state is a tuple of (site, label), in order."""
    rates = Counter()
    for _, group in itertools.groupby(enumerate(state), lambda entry: entry[1][0] - entry[0]):
        cluster = [particle for _, particle in group]
        others = [particle for particle in state if particle not in cluster]
        sites, labels = zip(*cluster, strict=True)
        for jump in clusters.jumps(labels):
            after = zip(map(int.__add__, sites, jump.shifts), jump.word, strict=True)
            rates[tuple(sorted([*others, *after]))] += jump.rate
    return rates


def assert_lumps(clusters, state, relabelling):
    """Relabelling, and leaving out the labels that have no image, commutes with the jumps."""

    def image(particles):
        return tuple(
            (site, relabelling[label]) for site, label in particles if label in relabelling
        )

    seen = Counter()
    for target, rate in rates_out(clusters, state).items():
        seen[image(target)] += rate
    del seen[image(state)]
    assert seen == rates_out(clusters, image(state))


def labels_left_out_and_merged(model, word):
    """Every cluster of up to four particles is tried, with four labels if the rule has them."""
    rule = rule_of(model)
    labels = set(word) if rule.one_species else range(1, min(rule.highest_label or 4, 4) + 1)
    priority = priorities(model, labels) or {}
    clusters = Clusters(model)
    for least in set(priority.values()):
        top = max(priority, key=priority.get)
        kept = [label for label in priority if priority[label] >= least]
        merged = {label: label if priority[label] == least else top for label in kept}
        for size in (1, 2, 3, 4):
            for cluster in itertools.product(labels, repeat=size):
                assert_lumps(clusters, tuple(enumerate(cluster)), merged)
                assert_lumps(clusters, tuple(enumerate(cluster)), dict.fromkeys(kept, 1))


def ties_never_swap(model, word):
    priority = priorities(model, word) or {}
    for pair in itertools.permutations(priority, 2):
        if priority[pair[0]] == priority[pair[1]]:
            law = pa.solve(plain(model), State((0, 1), pair), T)
            assert law.word()[pair[::-1]].value == 0


def order_of_the_labels(model, word):
    rule = rule_of(model)
    if not rule.sees_only_order:
        return

    def relabelled(labels):
        return tuple(2 * label + 5 for label in labels)

    clusters = (c for size in (1, 2, 3) for c in itertools.product(set(word), repeat=size))
    for cluster, step in itertools.product(clusters, (RIGHT, LEFT)):
        for mover in range(len(cluster)):
            before = [j._replace(word=relabelled(j.word)) for j in rule.jumps(cluster, mover, step)]
            assert list(rule.jumps(relabelled(cluster), mover, step)) == before


def quadrature(model, word):
    if rule_of(model).r_matrix is None:
        return
    if yang_baxter_failure(model, word):  # the formula then holds for two particles only
        law = pa.solve(plain(model), State(SITES[:2], word[:2]), T, TOL)
    else:
        law = truth(model, word)
    for end, probability in law.likeliest(6):
        assert_close(pa.bethe.quadrature(model, law.start, end, T).value, probability)


def factorised_formula(model, word):
    if paper_labels(model, word) is not None:
        law = truth(model, word)
        ours = pa.bethe.probabilities(model, law.start, law.positions, law.words, T)
        assert_close(ours.values, law.probabilities)


def spectral_sum_on_a_ring(model, word):
    if pushes_right(model) is not None:
        start = State((0, 1))
        ours = pa.validate(model, start, T, lattice=Ring(5))
        assert_close(
            ours.bethe, pa.solve(plain(model), start, T, TOL, lattice=Ring(5)).probabilities
        )


def simplest_rule(model, word):
    simplest, clock = in_units(model, 1)
    ours, theirs = (build(plain(m), word, (0, 4)).matrix.toarray() for m in (simplest, model))
    assert_close(float(clock) * ours, theirs)


def saved_record(model, word):
    rule = rule_of(model)
    record = json.loads(json.dumps(model_record(model)))
    loaded = with_rule(model, type(rule).from_record(record))
    ours, theirs = (build(plain(m), word, (0, 4)).matrix.toarray() for m in (loaded, model))
    assert_close(ours, theirs)


CHECKS = [
    q_on_a_window,
    q_on_lattices,
    dense_kernel,
    fluxes,
    stationary_weights,
    tilted_kernel,
    tree_of_runs,
    scipy_on_the_tuples,
    loss_from_a_window,
    words_between_two_states,
    dropped_words,
    exact_zeros,
    marginals,
    labels_left_out_and_merged,
    ties_never_swap,
    order_of_the_labels,
    quadrature,
    factorised_formula,
    spectral_sum_on_a_ring,
    simplest_rule,
    saved_record,
]
