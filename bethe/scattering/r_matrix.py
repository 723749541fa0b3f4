"""R_βα = −D(α, β) D(β, α)⁻¹, as ratios of polynomials in ξ_α and ξ_β, in lowest terms."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from flint import fmpq_mpoly, fmpq_mpoly_ctx

from pushasep._core.errors import TooLargeError
from pushasep.generator.models.tables import Pair

_POLYNOMIALS = fmpq_mpoly_ctx.get(("alpha", "beta"), "lex")
XI_ALPHA, XI_BETA = _POLYNOMIALS.gens()
ZERO = _POLYNOMIALS.constant(0)
_LARGEST_BLOCK = 16  # pairs

Permutation: TypeAlias = tuple[int, ...]
"""The variables σ(1), …, σ(N), counted from 0."""


class Ratio(NamedTuple):
    numerator: fmpq_mpoly
    denominator: fmpq_mpoly


class RMatrix:
    """Computes the columns of R_βα when they are asked for. `d` gives those of D(α, β)."""

    def __init__(self, d: Callable[[Pair], dict[Pair, fmpq_mpoly]]) -> None:
        self._d = d
        self._columns: dict[Pair, dict[Pair, Ratio]] = {}

    def column(self, pair: Pair) -> dict[Pair, Ratio]:
        """Return the entries that are not 0."""
        if pair not in self._columns:
            self._solve(self._block_from(pair))
        return self._columns[pair]

    def _block_from(self, pair: Pair) -> dict[Pair, dict[Pair, fmpq_mpoly]]:
        """Return the columns of D for all the pairs to which this one leads."""
        block = {}
        waiting = [pair]
        while waiting:
            if (current := waiting.pop()) not in block:
                block[current] = self._d(current)
                waiting += block[current]
        if len(block) > _LARGEST_BLOCK:
            raise TooLargeError(
                f"the pair {pair} can become {len(block)} pairs, which are too many for an exact "
                f"R-matrix: {_LARGEST_BLOCK} would fit"
            )
        return block

    def _solve(self, block: dict[Pair, dict[Pair, fmpq_mpoly]]) -> None:
        """Solve D(β, α)ᵀ·Rᵀ = −D(α, β)ᵀ by Bareiss's elimination, whose divisions are all exact.

        No pivot is 0, since D is near to a multiple of the identity for some ξ.
        """
        pairs = list(block)
        rows = []
        for pair in pairs:
            entries = [block[pair].get(after, ZERO) for after in pairs]
            rows.append([e.compose(XI_BETA, XI_ALPHA) for e in entries] + [-e for e in entries])
        last_pivot = ZERO + 1
        for k in range(len(pairs)):
            pivot = rows[k][k]
            for i, row in enumerate(rows):
                if i != k:
                    both = zip(row, rows[k], strict=True)
                    rows[i] = [(pivot * own - row[k] * other) / last_pivot for own, other in both]
            last_pivot = pivot
        for pair, row in zip(pairs, rows, strict=True):
            solved = zip(pairs, row[len(pairs) :], strict=True)
            self._columns[pair] = {after: _lowest(top, last_pivot) for after, top in solved if top}


def _lowest(numerator: fmpq_mpoly, denominator: fmpq_mpoly) -> Ratio:
    common = numerator.gcd(denominator) * denominator.leading_coefficient()
    return Ratio(numerator / common, denominator / common)


def crossings_from(sigma: Permutation) -> Iterator[tuple[int, Permutation]]:
    """Yield each child of σ, after the bond at which two neighbours α < β have changed places.

    The child's A is R_βα, acting on the labels in those places, times A_σ. From the identity, each
    permutation is reached once, through its first descent.
    """
    for bond, (alpha, beta) in enumerate(pairwise(sigma)):
        child = (*sigma[:bond], beta, alpha, *sigma[bond + 2 :])
        head = child[: bond + 1]
        if alpha < beta and head == tuple(sorted(head)):
            yield bond, child
