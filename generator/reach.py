"""Which words and states a start can reach."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from itertools import combinations, pairwise

import numpy as np

from pushasep._core.arrays import Integers
from pushasep.generator.models.model import Model, moves
from pushasep.generator.rows import Table, sorted_rows
from pushasep.generator.state import State, Word

_MOST_SUBSETS = 20_000


def _may_swap(model: Model, a: int, b: int) -> bool:
    return any(move.rate and move.exchange.swap(a, b) for move in moves(model))


def touching(positions: Integers) -> list[int]:
    """The bonds l at which particles l and l + 1 are neighbours in some tuple, counting from 0."""
    return [bond for bond, (x, y) in enumerate(pairwise(positions.T)) if np.any(x + 1 == y)]


def reachable_words(model: Model, seeds: Integers, bonds: Iterable[int]) -> Integers:
    """The words that swaps at `bonds` can make of the `seeds`, in lexicographic order."""
    labels = np.unique(seeds)
    allowed = np.array([[_may_swap(model, a, b) for b in labels.tolist()] for a in labels.tolist()])
    words = frontier = sorted_rows(np.searchsorted(labels, seeds))
    bonds = list(bonds)
    while True:
        found = [frontier[:0]]
        for bond in bonds:
            swapped = frontier[allowed[frontier[:, bond], frontier[:, bond + 1]]]
            swapped[:, [bond, bond + 1]] = swapped[:, [bond + 1, bond]]
            found.append(swapped)
        frontier = np.concatenate(found)
        frontier = frontier[Table(words).find(frontier) < 0] if len(frontier) else frontier
        if not len(frontier):
            return labels[sorted_rows(words)]
        frontier = sorted_rows(frontier)
        words = np.concatenate([words, frontier])


def count_words(model: Model, word: Word, bonds: Collection[int]) -> int:
    """How many words `word` reaches, without listing them; a lower bound if the count is vast.

    Two particles that cannot swap keep their order, so the words are the linear extensions of a
    partial order. They are counted prefix by prefix, over the sets that a prefix can use.
    """
    n = len(word)
    pairs = {(a, b) for a in set(word) for b in set(word) if _may_swap(model, a, b)}
    ahead, wall = [], 0
    for j in range(n):
        wall = wall if j - 1 in bonds else j
        ahead.append(sum(1 << i for i in range(j) if i < wall or (word[i], word[j]) not in pairs))
    prefixes = {0: 1}
    for _ in range(n):
        longer: dict[int, int] = defaultdict(int)
        for used, count in prefixes.items():
            for j in range(n):
                if not used >> j & 1 and not ahead[j] & ~used:
                    longer[used | 1 << j] += count
        prefixes = longer
        if len(prefixes) * n * n > 50 * _MOST_SUBSETS:  # follow some prefixes only
            prefixes = dict(Counter(prefixes).most_common(_MOST_SUBSETS // (n * n) + 1))
    return sum(prefixes.values())


def origins(before: Word, after: Word) -> list[int]:
    """For each place in `after`, the place that its particle had. Equal labels keep their order."""
    places: dict[int, list[int]] = defaultdict(list)
    for place in reversed(range(len(before))):
        places[before[place]].append(place)
    return [places[label].pop() for label in after]


def word_possible(model: Model, before: Word, after: Word) -> bool:
    """Whether every two particles that change order between the words can swap."""
    return sorted(before) == sorted(after) and all(
        _may_swap(model, before[second], before[first])
        for first, second in combinations(origins(before, after), 2)
        if first > second
    )


def possible(model: Model, start: State, end: State) -> bool:
    """False only if `end` has probability 0 at all times; exact for the rules that sort."""
    if not word_possible(model, start.species, end.species):
        return False
    right, left = moves(model)
    if right.rate and left.rate:
        return True
    move = right if right.rate else left
    if move.pushes != bool(right.rate):  # look at pushes as going right, and blocks as going left
        start, end = start.mirrored(), end.mirrored()
    came_from = origins(start.species, end.species)
    if move.pushes:
        return all(x >= start.positions[j] for x, j in zip(end.positions, came_from, strict=True))
    limits = _furthest_right(start.positions, came_from)
    return all(x <= limit for x, limit in zip(end.positions, limits, strict=True))


def _furthest_right(positions: tuple[int, ...], came_from: list[int]) -> list[int]:
    """Where blocked left jumps leave the particles if they move only to meet and swap."""
    sites, order = list(positions), list(range(len(positions)))
    for place, particle in enumerate(came_from):
        for bond in reversed(range(place, order.index(particle))):
            order[bond], order[bond + 1] = order[bond + 1], order[bond]
            sites[bond + 1] = sites[bond] + 1
    return sites
