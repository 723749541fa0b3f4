"""The law that `solve` returns."""

from __future__ import annotations

import math
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from pushasep._observables import Observables
from pushasep.generator._memory import require
from pushasep.generator._numbers import Integers, roughly, whole
from pushasep.generator._state import State

if TYPE_CHECKING:
    from sparse import COO


class Distribution(Observables):
    """The law of the process at one time, on the states that were kept.

    `solve`, `trajectory` and `load` make it. `probabilities[m, w]` is the probability of the
    positions `positions[m]` with the word `words[w]`. Nothing is renormalised or clipped.
    """

    def likeliest(self, count: int = 10) -> list[tuple[State, float]]:
        """The `count` likeliest states with their probabilities, in decreasing order."""
        indices = self._likeliest(whole(count, "count", 0))
        return list(zip(self._states(indices), self._values.flat[indices].tolist(), strict=True))

    def sample(self, count: int, seed: int | np.random.Generator) -> list[State]:
        """Independent draws from the kept states, each within `error.bound` of the true law in
        total variation."""
        count, random = whole(count, "count", 0), np.random.default_rng(seed)
        require(48 * count, f"a sample of {roughly(count)}", "draw fewer at a time")
        masses = np.concatenate([np.maximum(block, 0).sum(axis=1) for _, block in self._blocks()])
        if not masses.any():
            raise ValueError("this law has no mass left to draw from: solve on a wider window")
        draws = random.multinomial(count, masses / masses.sum())
        indices = [np.empty(0, np.int64)]
        for first, block in self._blocks():
            rows = np.flatnonzero(draws[first : first + len(block)])
            weights = np.maximum(block[rows], 0) / masses[first + rows, None]
            counts = random.multinomial(draws[first + rows], weights)
            states = (first + rows[:, None]) * block.shape[1] + np.arange(block.shape[1])
            indices.append(np.repeat(states.ravel(), counts.ravel()))
        distinct, order = np.unique(np.concatenate(indices), return_inverse=True)
        drawn = self._states(distinct)
        return [drawn[i] for i in random.permutation(order).tolist()]

    def to_sparse(self) -> tuple[COO, tuple[Integers, ...]]:
        """The law as a `sparse.COO` with one axis for each particle's position, then one for the
        word; and the coordinates along each axis: the sites, and last the words."""
        from sparse import COO

        axes = [np.unique(x, return_inverse=True) for x in self.positions.T]
        shape = (*(len(sites) for sites, _ in axes), len(self.words))
        if math.prod(shape) >= 2**63:
            raise ValueError(
                f"the shape {shape} has {roughly(math.prod(shape))} cells, which overflows the "
                "64-bit index of sparse.COO: use `positions`, `words` and `probabilities`"
            )
        count = int(np.count_nonzero(self._values))
        require(16 * count * (len(shape) + 2), "the sparse array", "use `probabilities` as it is")
        m, w = np.nonzero(self._values)
        coordinates = np.array([*(index[m] for _, index in axes), w])
        array = COO(coordinates, self._values[m, w], shape, has_duplicates=False, sorted=True)
        return array, (*(sites for sites, _ in axes), self.words)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the law as .csv, .json or .npz, by extension. The write is atomic."""
        from pushasep._storage import save

        save(self, path)

    def _likeliest(self, count: int) -> Integers:
        """The indices of the likeliest states. Ties go to the lower index."""
        flat, best = self._values.ravel(), np.empty(0, np.int64)
        for first, block in self._blocks() if count else ():
            floor = flat[best[-1]] if len(best) == count else 0.0
            best = np.r_[best, first * block.shape[1] + np.flatnonzero(block > floor)]
            best = best[np.argsort(-flat[best], kind="stable")[:count]]
        return best

    def _states(self, indices: Integers) -> list[State]:
        positions, words = self._space.states(indices)
        return list(map(State, positions.tolist(), words.tolist()))
