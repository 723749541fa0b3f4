"""The theorem as printed: an N-fold trapezoid rule, with R built from the rule's tables.

From the sites y_j with the word ν, the chance of the sites x_i with the word π at the time t is

    (2πi)^−N ∮…∮ Σ_σ (A_σ)_{π,ν} Π_i ξ_σ(i)^(x_i − y_σ(i) − 1) exp(tε(ξ_i)) dξ₁…dξ_N,

with ε(ξ) = p/ξ + qξ − 1. The sum is over the permutations σ, and A_σ is a product of one R for each
inversion of σ. The *grid* has an axis for each variable ξ_j, which lists the nodes on its circle.
Nothing here uses the factorised form.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import reduce
from typing import TypeAlias

import numpy as np
from flint import fmpq_mpoly

from pushasep._core.arrays import Floats, Integers
from pushasep._core.rationals import to_fraction
from pushasep.bethe.scattering.families import scattering
from pushasep.bethe.scattering.family import Grid, Radii
from pushasep.bethe.scattering.r_matrix import Permutation, crossings_from
from pushasep.generator.models.model import Model
from pushasep.generator.models.tables import Pair
from pushasep.generator.state import State, Word

_Piece: TypeAlias = tuple[slice, ...]
"""A box of the grid, given by the nodes that it has on each axis."""
_Column: TypeAlias = dict[Word, Grid]
"""The entries (A_σ)_{π,ν} on a piece, by π. An axis has length 1 if its ξ does not occur."""

_PIECE_POINTS = 2**16  # of the grid, held at a time
_COMPLEX_BYTES = 16
_SAMPLE_STRIDE = 7  # between the points of a large piece at which an entry's size is measured
_MOST_UNSAMPLED = 700  # points


def working_bytes(particles: int, words: int, nodes: int) -> int:
    """Estimate the most memory that a `Trapezoid` holds.

    It holds a column of A_σ for each inversion on the way to the longest σ, and the blocks of R.
    """
    inversions = particles * (particles - 1) // 2
    points = min(_PIECE_POINTS, nodes**particles)
    in_columns = points * (inversions * words // 3 + 3)
    in_blocks = 12 * inversions * nodes**2
    return _COMPLEX_BYTES * (in_columns + in_blocks)


class Trapezoid:
    """The trapezoid rule with `nodes` points on each circle.

    The model and the start must be mirrored already, if the circles are for the mirror image.
    """

    def __init__(self, model: Model, start: State, t: float, radii: Radii, nodes: int) -> None:
        self._family = scattering(model, start.species)
        self._start = start
        self._t = t
        self._radii = radii
        self._nodes = nodes

        # The nodes are half a step off the real axis, so that they pair up as complex conjugates.
        # Conjugate points of the grid have conjugate terms, so the first variable needs only its
        # first nodes: those with Im ξ ≤ 0.
        self._angles = np.pi * (2 * np.arange(nodes) + 1 - nodes) / nodes
        unit_circle: Grid = np.exp(1j * self._angles, dtype=complex)
        self._circles = [radius * unit_circle for radius in radii]
        self._grid_shape = [(nodes + 1) // 2] + [nodes] * (len(radii) - 1)

        self._entries: dict[tuple[int, int, str], Grid] = {}
        self._columns: dict[tuple[int, int, Pair], dict[Pair, Grid]] = {}

    def integrate(self, positions: Integers, words: list[Word]) -> tuple[Floats, Floats]:
        """Return the integral, and roughly that of its terms' absolute values.

        Both arrays have a row for each row of `positions`, and a column for each of the `words`.
        """
        n = len(self._radii)
        # Particle i has the distinct sites `sites[i]`, and `places[i]` finds each row's among them.
        distinct = (np.unique(x, return_inverse=True) for x in positions.T)
        sites, places = zip(*distinct, strict=True)
        weights = [[self._weights(j, x) for x in sites] for j in range(n)]

        # Add up the terms for every combination of those sites, one piece of the grid at a time.
        totals = {word: np.zeros([len(x) for x in sites]) for word in words}
        entry_sizes: dict[tuple[Permutation, Word], float] = {}
        for piece in self._pieces():
            identity = {self._start.species: np.ones((1,) * n, complex)}
            for sigma, column in self._amplitudes(piece, tuple(range(n)), identity):
                for word in column.keys() & totals.keys():
                    totals[word] += _weighted_sum(column[word], sigma, piece, weights)
                    size = _mean_modulus(column[word])
                    entry_sizes[sigma, word] = max(size, entry_sizes.get((sigma, word), 0.0))

        # The size of a term is about that of its entry of A_σ, times each variable's Σ |weight|.
        weight_sizes = [
            [np.abs(of_particle[:length]).sum(axis=0) for of_particle in of_variable]
            for of_variable, length in zip(weights, self._grid_shape, strict=True)
        ]
        sizes = np.zeros((len(words), len(positions)))
        index_of = {word: index for index, word in enumerate(words)}
        for (sigma, word), size in entry_sizes.items():
            factors = (weight_sizes[j][i][places[i]] for i, j in enumerate(sigma))
            sizes[index_of[word]] += size * reduce(np.multiply, factors)

        values = np.array([totals[word][places] for word in words])
        if self._family.gauge:
            gauge = self._gauge(positions, words)
            values *= gauge
            sizes *= gauge
        return values.T, sizes.T

    def _weights(self, j: int, sites: Integers) -> Grid:
        """Return ξ^(x − y_j − 1) exp(tε(ξ)) dξ/2πi for the variable ξ_j, as [node, site x].

        In the trapezoid rule, dξ/2πi is ξ/nodes.
        """
        xi = self._circles[j][:, None]
        log_xi = math.log(self._radii[j]) + 1j * self._angles[:, None]
        distances = sites.astype(object) - self._start.positions[j]  # exact, however far
        energy = self._family.p / xi + self._family.q * xi - self._family.leaving
        weights = np.exp(distances.astype(float) * log_xi + self._t * energy) / self._nodes
        if j == 0:  # each node below the real axis stands for its conjugate too
            weights[: self._nodes // 2] *= 2
        return weights

    def _pieces(self) -> Iterator[_Piece]:
        """Return boxes that tile the half of the grid where Im ξ₁ ≤ 0."""
        cuts = []
        room = _PIECE_POINTS
        for length in reversed(self._grid_shape):  # the last axes stay whole while there is room
            step = max(1, min(length, room))
            cuts.append([slice(i, min(i + step, length)) for i in range(0, length, step)])
            room //= length
        return itertools.product(*reversed(cuts))

    def _amplitudes(
        self, piece: _Piece, sigma: Permutation, column: _Column
    ) -> Iterator[tuple[Permutation, _Column]]:
        """Yield σ with its `column`, and then the same for the permutations that descend from σ."""
        yield sigma, column
        for bond, child in crossings_from(sigma):
            crossed = self._crossed(column, piece, bond, sigma[bond], sigma[bond + 1])
            yield from self._amplitudes(piece, child, crossed)

    def _crossed(self, column: _Column, piece: _Piece, bond: int, alpha: int, beta: int) -> _Column:
        """Return R_βα times `column`, with R acting on the places `bond` and `bond` + 1."""
        onto_piece = tuple(piece[j] if j in (alpha, beta) else None for j in range(len(piece)))
        crossed: _Column = {}
        for word, entry in column.items():
            for pair, factor in self._column(alpha, beta, (word[bond], word[bond + 1])).items():
                new = word[:bond] + pair + word[bond + 2 :]
                term = factor[onto_piece] * entry
                crossed[new] = crossed[new] + term if new in crossed else term
        return crossed

    def _column(self, alpha: int, beta: int, pair: Pair) -> dict[Pair, Grid]:
        """Return a column of R_βα, with each entry as [node of ξ_α, node of ξ_β]."""
        if (alpha, beta, pair) not in self._columns:
            column = {}
            for after, ratio in self._family.r.column(pair).items():
                key = alpha, beta, str(ratio)  # equal entries share an array
                if key not in self._entries:
                    circles = self._circles[alpha], self._circles[beta]
                    above, below = (_on_circles(polynomial, *circles) for polynomial in ratio)
                    self._entries[key] = above / below
                column[after] = self._entries[key]
            self._columns[alpha, beta, pair] = column
        return self._columns[alpha, beta, pair]

    def _gauge(self, positions: Integers, words: list[Word]) -> Floats:
        """Return Π b(ν_i)^(y_i) · b(π_i)^(−x_i), which rates by species bring, as [word, row]."""
        logs = {label: math.log(b) for label, b in self._family.gauge.items()}
        origin = self._start.positions[0]  # the product is the same wherever the sites count from
        particles = zip(self._start.positions, self._start.species, strict=True)
        of_start = sum((y - origin) * logs[label] for y, label in particles)
        of_words = np.array([[logs.get(label, 0.0) for label in word] for word in words])
        return np.exp(of_start - of_words @ (positions - origin).T)


def _on_circles(polynomial: fmpq_mpoly, xi_alpha: Grid, xi_beta: Grid) -> Grid:
    values = np.zeros((len(xi_alpha), len(xi_beta)), complex)
    for (i, j), coefficient in polynomial.to_dict().items():
        values += np.outer(float(to_fraction(coefficient)) * xi_alpha ** int(i), xi_beta ** int(j))
    return values


def _weighted_sum(
    entry: Grid, sigma: Permutation, piece: _Piece, weights: list[list[Grid]]
) -> Floats:
    """Sum an entry of A_σ times the variables' weights over a piece, and return the real part.

    `weights[j][i]` is that of the variable ξ_j at the sites of particle i. In the term of σ,
    particle i has the variable σ(i). The result has an axis for the sites of each particle.
    """
    total = entry
    for j in reversed(range(len(sigma))):
        factor = weights[j][sigma.index(j)][piece[j]]
        if total.shape[-1] == 1:  # the entry does not depend on ξ_j
            factor = factor.sum(axis=0, keepdims=True)
        # The last axis, that of ξ_j, is summed away, and an axis of sites comes in first.
        total = np.tensordot(factor, total, (0, -1))
    return total.real.transpose(sigma)


def _mean_modulus(entry: Grid) -> float:
    stride = _SAMPLE_STRIDE if entry.size > _MOST_UNSAMPLED else 1
    return float(np.abs(entry.ravel()[::stride]).mean())
