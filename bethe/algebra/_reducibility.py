"""Two-body reducibility: the free equation and the boundary conditions give the master equation.

U(sites) is a vector over the words. The free equation lets each particle jump as if it were alone,
so it names tuples in which two particles share a site. The boundary conditions remove those. What
remains must be the master equation for P, where U = G·P. Both equations give the change of U(sites)
as a *form*: a matrix for the vector at each of some tuples.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import TypeAlias

from flint import fmpq_mat

from pushasep._core.rationals import to_fmpq, to_fraction
from pushasep.bethe.algebra._residual import Residual, briefly
from pushasep.bethe.algebra.on_words import OnWords, Sites, clusters_of
from pushasep.bethe.scattering.family import Family
from pushasep.generator.lattices.arrangements import all_orders
from pushasep.generator.models.model import Model, rates_of, rule_of
from pushasep.generator.models.reactions import multisets_from
from pushasep.generator.models.rule import LEFT, RIGHT
from pushasep.generator.state import Word, spell

_Form: TypeAlias = dict[Sites, fmpq_mat]

# These are every pattern of neighbours that three particles can have, and four in a row.
_PATTERNS: dict[int, list[Sites]] = {
    3: [(0, 3, 6), (0, 1, 4), (0, 3, 4), (0, 1, 2)],
    4: [(0, 1, 2, 3)],
}


def reducibility(family: Family, labels: Sequence[int]) -> Residual:
    """Compare the two equations, coefficient by coefficient, on words made of these labels."""
    master = _Master(family.model)
    for particles, patterns in _PATTERNS.items():
        used = labels if particles == 3 else labels[:3]  # four particles have many more words
        for words in _closed_sets(family.model, used, particles):
            matrices = OnWords(family, words)
            for sites in patterns:
                if (residual := _residual(matrices, master, sites)).size:
                    return residual
    return Residual(Fraction(0), None)


def _closed_sets(model: Model, labels: Sequence[int], particles: int) -> Iterator[list[Word]]:
    """Yield sets of words that no jump leaves, and that have all the words between them."""
    seeds = itertools.combinations_with_replacement(labels, particles)
    closures = sorted({multisets_from(model, seed) for seed in seeds}, key=lambda c: (-len(c), c))
    covered: set[Word] = set()
    for multisets in closures:
        if not covered.issuperset(multisets):
            covered.update(multisets)
            yield list(map(tuple, all_orders(multisets).tolist()))


def _residual(matrices: OnWords, master: _Master, sites: Sites) -> Residual:
    try:
        reduced = _reduced_form(matrices, sites)
    except ZeroDivisionError:
        return Residual(Fraction(1), f"the boundary conditions do not determine U near {sites}")
    true = master.form(matrices, sites)
    factor = matrices.cluster_factor(sites)
    summing = matrices.summing(matrices.kept_as(sites))
    zero = matrices.zero()

    for source in sorted(reduced.keys() | true.keys()):
        theirs = reduced.get(source, zero) * matrices.cluster_factor(source)
        differences = summing * (theirs - factor * true.get(source, zero))
        for column in sorted(set(matrices.kept_as(source))) if differences != zero else ():
            for row, after in enumerate(matrices.words):
                size = abs(to_fraction(differences[row, column]))
                if size:
                    witness = (
                        f"the rate from ({source}, {spell(matrices.words[column])}) to ({sites}, "
                        f"{spell(after)}) differs by {briefly(size)} between the master equation "
                        "and the reduced one"
                    )
                    return Residual(size, witness)
    return Residual(Fraction(0), None)


class _Master:
    """The master equation, from the rule's own jumps."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._known: dict[Word, list[tuple[int, Word, Fraction]]] = {}

    def form(self, matrices: OnWords, sites: Sites) -> _Form:
        """Try every jump from each tuple that differs from `sites` by a step of one block."""
        blocks = itertools.starmap(range, itertools.combinations(range(len(sites) + 1), 2))
        sources = {_shifted(sites, block, step) for block in blocks for step in (LEFT, 0, RIGHT)}
        form = {source: matrices.zero() for source in sources if _first_shared(source) is None}
        for source, matrix in form.items():
            for places in clusters_of(source):
                self._add_cluster(matrices, matrix, source, places, sites)
        return form

    def _add_cluster(
        self, matrices: OnWords, matrix: fmpq_mat, source: Sites, places: range, sites: Sites
    ) -> None:
        """Add to `matrix` the jumps of one cluster of `source` that end at `sites`."""
        blocks = {
            k: places[-k:] if k > 0 else places[:-k] for k in range(-len(places), len(places) + 1)
        }
        wanted = [
            k for k in blocks if _shifted(source, blocks[k], RIGHT if k > 0 else LEFT) == sites
        ]
        for column in set(matrices.kept_as(source)) if wanted else ():
            word = matrices.words[column]
            for moved, after, rate in self._jumps(word[places.start : places.stop]):
                if moved in wanted:
                    row = matrices.index[word[: places.start] + after + word[places.stop :]]
                    matrix[row, column] += to_fmpq(rate)
                if source == sites:
                    matrix[column, column] -= to_fmpq(rate)

    def _jumps(self, cluster: Word) -> list[tuple[int, Word, Fraction]]:
        """List how many particles each jump moves, its word and its rate."""
        if cluster not in self._known:
            rule = rule_of(self._model)
            movers = range(1 if rule.has_piles else len(cluster))
            self._known[cluster] = [
                (moved, tuple(word), rate * chance)
                for step, rate in ((RIGHT, self._model.right), (LEFT, self._model.left))
                for mover in (movers if rate else ())
                for chance, word, moved in rule.jumps(cluster, mover, step)
            ]
        return self._known[cluster]


def _reduced_form(matrices: OnWords, sites: Sites) -> _Form:
    """Return the free equation, with the boundary conditions used on each shared site."""
    total: _Form = {}
    for side, step in enumerate((RIGHT, LEFT)):
        form: _Form = {}
        for mover in range(len(sites)):
            rates = matrices.zero()
            for k, word in enumerate(matrices.words):
                rates[k, k] = to_fmpq(rates_of(matrices.family.model, word[mover])[side])
            _add(form, {_shifted(sites, range(mover, mover + 1), -step): rates, sites: -rates})
        _add(total, _without_shared_sites(matrices, form, step))
    return total


def _without_shared_sites(matrices: OnWords, form: _Form, step: int) -> _Form:
    """Eliminate the tuples with a shared site. Their conditions may name each other."""
    conditions: dict[Sites, _Form] = {}
    waiting = list(form)
    while waiting:
        sites = waiting.pop()
        if sites not in conditions and (bond := _first_shared(sites)) is not None:
            x = sites[bond]
            conditions[sites] = {
                (*sites[:bond], x + first, x + second, *sites[bond + 2 :]): matrix
                for (first, second), matrix in matrices.boundary(step, bond).items()
            }
            waiting += conditions[sites]

    while conditions:
        sites, condition = conditions.popitem()
        if sites in condition:
            inverse = (matrices.identity - condition.pop(sites)).inv()
            condition = {other: inverse * matrix for other, matrix in condition.items()}
        for using in form, *conditions.values():
            if sites in using:
                factor = using.pop(sites)
                _add(using, {other: factor * matrix for other, matrix in condition.items()})
    return form


def _add(form: _Form, other: _Form) -> None:
    for sites, matrix in other.items():
        form[sites] = form[sites] + matrix if sites in form else matrix


def _shifted(sites: Sites, particles: range, step: int) -> Sites:
    return tuple(x + step if i in particles else x for i, x in enumerate(sites))


def _first_shared(sites: Sites) -> int | None:
    """Return the first particle that shares its site with the next, if there is one."""
    return next((i for i in range(len(sites) - 1) if sites[i] == sites[i + 1]), None)
