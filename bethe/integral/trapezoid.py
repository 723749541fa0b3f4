"""The theorem as printed: an N-fold trapezoid rule, with R built numerically from B.

Nothing here uses the factorised form.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Floats, Integers
from pushasep.bethe.scattering.families import scattering
from pushasep.generator.models.model import Model, float_rates
from pushasep.generator.pair_tensors import pair_tensor
from pushasep.generator.state import State, Word

Grid: TypeAlias = NDArray[np.complex128]

_PIECE = 2**16  # points of the N-dimensional grid held at a time


def working_bytes(particles: int, words: int, nodes: int) -> int:
    """About the most that one rule holds: a column for each step down to the longest σ, and R."""
    steps = particles * (particles - 1) // 2
    return 16 * (min(_PIECE, nodes**particles) * (steps * words // 3 + 3) + 12 * steps * nodes**2)


class Trapezoid:
    """One rule: `nodes` points on each circle. `model` is the way round that R needs."""

    def __init__(
        self, model: Model, start: State, t: float, radii: tuple[float, ...], nodes: int
    ) -> None:
        self._start, self._nodes = start, nodes
        self._family = scattering(model)
        self._p, self._q = float_rates(model)
        # Half a step off the real axis, so that the nodes pair up as complex conjugates.
        self._angles = np.pi * (2 * np.arange(nodes) + 1 - nodes) / nodes
        self._radii, self._t = radii, t
        self._circles: list[Grid] = [
            radius * np.exp(1j * self._angles, dtype=complex) for radius in radii
        ]
        self._labels = sorted(set(start.species))
        self._operator: Any = sum(
            float(weight) * pair_tensor(exchange, self._labels).todense()
            for weight, exchange in self._family.exchanges()
        )
        self._blocks: dict[tuple[int, int, bytes], Grid] = {}

    def _block(self, alpha: int, beta: int, pairs: list[tuple[int, int]]) -> Grid:
        """R_βα between `pairs`, as [row, column, node of ξ_α, node of ξ_β]."""
        first, second = np.searchsorted(self._labels, pairs).T
        block = self._operator[first[:, None], second[:, None], first, second]
        key = (alpha, beta, block.tobytes())
        if key not in self._blocks:
            a, b = self._circles[alpha][:, None, None, None], self._circles[beta][:, None, None]
            matrix = self._family.matrix(a, b, block)
            self._blocks[key] = np.ascontiguousarray(matrix.transpose(2, 3, 0, 1))
        return self._blocks[key]

    def _amplitudes(
        self, piece: tuple[slice, ...], sigma: tuple[int, ...], column: dict[Word, Any]
    ) -> Iterator[tuple[tuple[int, ...], dict[Word, Any]]]:
        """σ with column ν of A_σ, then every permutation above it: A_{T_l σ} = T_{l,βα} A_σ."""
        yield sigma, column
        for bond, (alpha, beta) in enumerate(itertools.pairwise(sigma)):
            child = (*sigma[:bond], beta, alpha, *sigma[bond + 2 :])
            if alpha > beta or child[: bond + 1] != tuple(sorted(child[: bond + 1])):
                continue  # each permutation is reached once, through its first descent
            axes = tuple(piece[i] if i in (alpha, beta) else None for i in range(len(sigma)))
            crossed: dict[Word, Any] = {}
            for word, entry in column.items():
                a, b = word[bond : bond + 2]
                pairs = sorted({(a, b), (b, a)})
                entries = self._block(alpha, beta, pairs)[:, pairs.index((a, b))]
                for pair, factor in zip(pairs, entries, strict=True):
                    if factor[0, 0] or factor.any():
                        new = word[:bond] + pair + word[bond + 2 :]
                        term = factor[axes] * entry
                        crossed[new] = crossed[new] + term if new in crossed else term
            yield from self._amplitudes(piece, child, crossed)

    def _pieces(self) -> Iterator[tuple[slice, ...]]:
        """Boxes that tile the half of the grid where Im ξ₁ ≤ 0."""
        n, nodes = len(self._radii), self._nodes
        cuts, room = [], _PIECE
        for axis in reversed(range(n)):
            length = (nodes + 1) // 2 if axis == 0 else nodes
            step = max(1, min(length, room))
            cuts.append([slice(i, min(i + step, length)) for i in range(0, length, step)])
            room //= length
        return itertools.product(*cuts[::-1])

    def _weights(self, variable: int, sites: Integers) -> Grid:
        """[node, site]: ξ^(x−y−1) e^{ε(ξ)t} dξ / 2πi."""
        xi = self._circles[variable][:, None]
        logarithm = math.log(self._radii[variable]) + 1j * self._angles[:, None]
        distances = sites.astype(object) - self._start.positions[variable]
        exponent = distances.astype(float) * logarithm
        weights = np.exp(exponent + self._t * (self._p / xi + self._q * xi - 1)) / self._nodes
        if variable == 0:  # the other half is the complex conjugate
            weights[: self._nodes // 2] *= 2
        return weights

    def integrate(self, positions: Integers, words: list[Word]) -> tuple[Floats, Floats]:
        """The integral for each row of `positions` and word, and about that of its modulus."""
        n = len(self._radii)
        sites, places = zip(*(np.unique(x, return_inverse=True) for x in positions.T), strict=True)
        weights = [[self._weights(j, x) for x in sites] for j in range(n)]
        totals = {word: np.zeros([len(x) for x in sites]) for word in words}
        sizes = np.zeros((len(words), len(positions)))
        largest: dict[tuple[tuple[int, ...], Word], float] = {}
        for piece in self._pieces():
            identity = {self._start.species: np.ones((1,) * n)}
            for sigma, column in self._amplitudes(piece, tuple(range(n)), identity):
                for word in column.keys() & totals.keys():
                    value = column[word]
                    size = float(np.abs(value.ravel()[:: 7 if value.size > 700 else 1]).mean())
                    largest[sigma, word] = max(size, largest.get((sigma, word), 0.0))
                    for j in reversed(range(n)):  # the last axis goes, and its sites come first
                        factor = weights[j][sigma.index(j)][piece[j]]
                        if value.shape[-1] == 1:
                            factor = factor.sum(axis=0, keepdims=True)
                        value = np.tensordot(factor, value, (0, -1))
                    totals[word] += value.real.transpose(sigma)
        spans = [
            [np.abs(w[: (self._nodes + 1) // 2 if j == 0 else None]).sum(axis=0) for w in row]
            for j, row in enumerate(weights)
        ]
        rows = {word: row for row, word in enumerate(words)}
        for (sigma, word), size in largest.items():
            factors = (spans[j][i][places[i]] for i, j in enumerate(sigma))
            sizes[rows[word]] += size * reduce(np.multiply, factors)
        return np.array([totals[word][places] for word in words]).T, sizes.T
