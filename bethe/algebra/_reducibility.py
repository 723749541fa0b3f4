"""Two-body reducibility: the free equation and the boundary conditions give the master equation.

U(sites) is the vector, over the words, of the probabilities at those sites. Each equation gives the
flow into U(sites) as a linear form in such vectors, with exact coefficients. The free equation lets
each particle jump as if it were alone, so it names tuples in which two particles share a site. The
boundary conditions remove those. The flow out is the same in both equations, and is left out.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from pushasep.bethe.algebra._residual import Residual
from pushasep.bethe.scattering.families import scattering
from pushasep.generator.models.exchange import Exchange
from pushasep.generator.models.model import Model, moves
from pushasep.generator.models.move import Move
from pushasep.generator.models.rule import LEFT, RIGHT
from pushasep.generator.state import Word, spell

Sites: TypeAlias = tuple[int, ...]
Factor: TypeAlias = tuple[Exchange, int]
"""An exchange, and the place of the left one of the two labels on which it acts."""

# These are every pattern of neighbours that three particles can have, and four in a row.
_PATTERNS = [(0, 3, 6), (0, 1, 4), (0, 3, 4), (0, 1, 2), (0, 1, 2, 3)]


class _Term(NamedTuple):
    """The term rate · factors · U(source), in which the first of the factors acts first."""

    source: Sites
    rate: Fraction
    factors: list[Factor]


def reducibility(model: Model, labels: list[int]) -> Residual:
    """Compare the two equations, coefficient by coefficient, on words made of these labels."""
    worst = Residual(Fraction(0), None)
    for sites in _PATTERNS:
        terms = list(_master_terms(model, sites))
        terms += [term._replace(rate=-term.rate) for term in _reduced_terms(model, sites)]
        used = labels if len(sites) == 3 else labels[:3]  # four particles have many more words
        for word in itertools.product(used, repeat=len(sites)):
            for (source, after), difference in _coefficients(terms, word).items():
                size = abs(difference)
                if size > worst.size:
                    witness = (
                        f"the rate from ({source}, {spell(word)}) to ({sites}, {spell(after)}) "
                        f"differs by {size} between the master equation and the reduced one"
                    )
                    worst = Residual(size, witness)
    return worst


def _master_terms(model: Model, sites: Sites) -> Iterator[_Term]:
    """Yield the jumps that end at `sites`, by trying every jump from every tuple nearby."""
    nearby = (range(x - 1, x + 2) for x in sites)
    for source in itertools.product(*nearby):
        if any(left >= right for left, right in itertools.pairwise(source)):
            continue
        for step, move in _moves_by_step(model).items():
            for mover in range(len(sites)):
                end, factors = _jump(source, mover, step, move)
                if end == sites:
                    yield _Term(source, move.rate, factors)


def _jump(source: Sites, mover: int, step: int, move: Move) -> tuple[Sites, list[Factor]]:
    """Return the sites after one particle's try, and the exchanges that act on the labels."""
    met = 0
    while source[mover] + step * (met + 1) in source:
        met += 1
    if met and not move.pushes:
        met = 1  # a blocked particle meets only its neighbour
        end = source
    else:
        end = _shifted(source, range(mover, mover + step * (met + 1), step), step)
    first_bond = mover if step == RIGHT else mover - 1
    return end, [(move.exchange, first_bond + step * k) for k in range(met)]


def _reduced_terms(model: Model, sites: Sites) -> Iterator[_Term]:
    """Yield the free equation's terms, with the boundary conditions used on each shared site."""
    for step, move in _moves_by_step(model).items():
        for mover in range(len(sites)):
            source = _shifted(sites, range(mover, mover + 1), -step)
            factors: list[Factor] = []
            while (bond := _first_shared(source)) is not None:
                offsets, exchange = scattering(model).boundary(step)
                apart = tuple(source[bond] + offset for offset in offsets)
                source = source[:bond] + apart + source[bond + 2 :]
                factors.insert(0, (exchange, bond))
            yield _Term(source, move.rate, factors)


def _moves_by_step(model: Model) -> dict[int, Move]:
    right, left = moves(model)
    return {RIGHT: right, LEFT: left}


def _shifted(sites: Sites, particles: range, step: int) -> Sites:
    return tuple(x + step if i in particles else x for i, x in enumerate(sites))


def _first_shared(sites: Sites) -> int | None:
    """Return the first particle that shares its site with the next, if there is one."""
    return next((i for i in range(len(sites) - 1) if sites[i] == sites[i + 1]), None)


def _coefficients(terms: list[_Term], word: Word) -> dict[tuple[Sites, Word], Fraction]:
    """Return the total rate at which the terms take `word` from each source to each word."""
    totals: dict[tuple[Sites, Word], Fraction] = defaultdict(Fraction)
    for term in terms:
        for after, chance in _outcomes(term.factors, word).items():
            totals[term.source, after] += term.rate * chance
    return totals


def _outcomes(factors: list[Factor], word: Word) -> dict[Word, Fraction]:
    """Return the chance of each word that the factors can make of `word`."""
    column = {word: Fraction(1)}
    for exchange, bond in factors:
        following: dict[Word, Fraction] = defaultdict(Fraction)
        for old, weight in column.items():
            for pair, chance in exchange.outcomes(old[bond], old[bond + 1]).items():
                following[old[:bond] + pair + old[bond + 2 :]] += weight * chance
        column = following
    return column
