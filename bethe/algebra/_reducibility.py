"""Two-body reducibility: the free equation and the boundary conditions give the master equation.

Both sides are linear forms in the values U(positions, word), with exact coefficients.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import TypeAlias

from pushasep.bethe.scattering.families import scattering
from pushasep.generator.models.exchange import Exchange
from pushasep.generator.models.model import Model, moves
from pushasep.generator.state import Word, spell

Sites: TypeAlias = tuple[int, ...]
Column: TypeAlias = dict[Word, Fraction]
Term: TypeAlias = tuple[Sites, Fraction, list[tuple[Exchange, int]]]
"""rate · (the exchanges at these bonds, first to last) · U(sites)."""

# Every pattern of neighbours that three particles can have, and four in a row.
_PATTERNS = [(0, 3, 6), (0, 1, 4), (0, 3, 4), (0, 1, 2), (0, 1, 2, 3)]


def _shifted(sites: Sites, particles: range, step: int) -> Sites:
    return tuple(x + step * (i in particles) for i, x in enumerate(sites))


def _master(model: Model, sites: Sites) -> Iterator[Term]:
    """The jumps that end at `sites`, by the particle rules."""
    nearby = (range(x - 1, x + 2) for x in sites)
    for source in (s for s in itertools.product(*nearby) if list(s) == sorted(set(s))):
        for (move, step), i in itertools.product(
            zip(moves(model), (1, -1), strict=True), range(len(sites))
        ):
            met = 0
            while source[i] + step * (met + 1) in source and (move.pushes or not met):
                met += 1
            movers = range(i, i + step * (met + 1), step) if move.pushes or not met else range(0)
            if _shifted(source, movers, step) == sites:
                bonds = range(i, i + met) if step == 1 else range(i - 1, i - 1 - met, -1)
                yield source, move.rate, [(move.exchange, bond) for bond in bonds]


def _reduced(model: Model, sites: Sites) -> Iterator[Term]:
    """The free equation at `sites`, with the boundary conditions used where particles coincide."""
    for (move, step), i in itertools.product(
        zip(moves(model), (1, -1), strict=True), range(len(sites))
    ):
        source = _shifted(sites, range(i, i + 1), -step)
        factors: list[tuple[Exchange, int]] = []
        while bonds := [b for b in range(len(sites) - 1) if source[b] == source[b + 1]]:
            bond, (offsets, exchange) = bonds[0], scattering(model).boundary(step < 0)
            source = (*source[:bond], *(source[bond] + d for d in offsets), *source[bond + 2 :])
            factors.insert(0, (exchange, bond))
        yield source, move.rate, factors


def _apply(factors: list[tuple[Exchange, int]], word: Word) -> Column:
    column = {word: Fraction(1)}
    for exchange, bond in factors:
        following: Column = defaultdict(Fraction)
        for old, weight in column.items():
            for pair, chance in exchange.outcomes(*old[bond : bond + 2]).items():
                following[old[:bond] + pair + old[bond + 2 :]] += weight * chance
        column = following
    return column


def reducibility(model: Model, labels: list[int]) -> tuple[Fraction, str | None]:
    """The largest difference between the two sides' coefficients, and where it is."""
    worst, witness = Fraction(0), None
    for sites in _PATTERNS:
        terms = [(1, term) for term in _master(model, sites)]
        terms += [(-1, term) for term in _reduced(model, sites)]
        for word in itertools.product(labels if len(sites) == 3 else labels[:3], repeat=len(sites)):
            difference: dict[tuple[Sites, Word], Fraction] = defaultdict(Fraction)
            for sign, (source, rate, factors) in terms:
                for after, weight in _apply(factors, word).items():
                    difference[source, after] += sign * rate * weight
            for (source, after), value in difference.items():
                if abs(value) > worst:
                    worst = abs(value)
                    witness = (
                        f"the rate from ({source}, {spell(word)}) to ({sites}, {spell(after)}) "
                        f"differs by {worst} between the master equation and the reduced one"
                    )
    return worst, witness
