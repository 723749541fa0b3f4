"""Pick states from a law: the likeliest, or some at random."""

from __future__ import annotations

from functools import partial
from itertools import chain

import numpy as np

from pushasep._core.arguments import as_generator, as_integer
from pushasep._core.errors import InputError
from pushasep._core.memory import check_memory
from pushasep._core.text import roughly
from pushasep._law.law import Law
from pushasep._law.layout import Seed
from pushasep.generator.state import State

_BYTES_PER_DRAW = 48


def likeliest(law: Law, count: int) -> list[tuple[State, float]]:
    """Return the likeliest states of all the ranks, with their probabilities."""
    count = as_integer(count, "count", 0)
    indices = law.likeliest(count)
    own = list(zip(law.states(indices), law.values.flat[indices].tolist(), strict=True))
    candidates = chain.from_iterable(law.ranks.gather(own))
    return sorted(candidates, key=lambda pair: -pair[1])[:count]


def sample(law: Law, count: int, seed: Seed) -> list[State]:
    """Return independent draws from the states of all the ranks."""
    return law.layout.sample(law.values, count, seed, partial(_draw, law))


def _draw(law: Law, count: int, seed: Seed) -> list[State]:
    """Return independent draws from this rank's states. A negative probability counts as 0."""
    count = as_integer(count, "count", 0)
    random = as_generator(seed)
    check_memory(_BYTES_PER_DRAW * count, f"a sample of {roughly(count)}", "draw fewer at a time")

    # Divide the draws between the rows.
    masses = np.concatenate([np.maximum(block, 0).sum(axis=1) for _, block in law.blocks()])
    if not masses.any():
        raise InputError("this law has no mass left to draw from: solve on a wider window")
    draws = random.multinomial(count, masses / masses.sum())

    # Divide each row's draws between its words.
    word_count = law.values.shape[1]
    indices = [np.empty(0, np.int64)]
    for first, block in law.blocks():
        rows = np.flatnonzero(draws[first : first + len(block)])
        chances = np.maximum(block[rows], 0) / masses[first + rows, None]
        counts = random.multinomial(draws[first + rows], chances)
        candidates = (first + rows[:, None]) * word_count + np.arange(word_count)
        indices.append(np.repeat(candidates.ravel(), counts.ravel()))

    # Make each distinct state once, and shuffle the draws.
    distinct, order = np.unique(np.concatenate(indices), return_inverse=True)
    states = law.states(distinct)
    return [states[i] for i in random.permutation(order).tolist()]
