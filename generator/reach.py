"""Which words and states a start can reach."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np

from pushasep._core.arrays import Integers
from pushasep.generator.models.model import Model, declares_moves, moves
from pushasep.generator.rows import Table, sorted_rows
from pushasep.generator.state import State, Word

_MOST_SUBSETS = 20_000
_REMEMBERED_PARTICLES = 6


def _may_swap(model: Model, a: int, b: int) -> bool:
    """Say whether the neighbours (a, b) may become (b, a). Without declared moves, any two may."""
    if not declares_moves(model):
        return a != b
    right, left = moves(model)
    return bool(
        (right.exchange.swap(a, b) and right.rate) or (left.exchange.swap(a, b) and left.rate)
    )


def reachable_words(
    model: Model, seeds: Integers, bonds: Iterable[int], most: float = math.inf
) -> Integers:
    """The words that swaps at `bonds` can make of the `seeds`, in lexicographic order."""
    labels = np.unique(seeds)
    allowed, ranks = _swaps(model, labels.tolist()), np.searchsorted(labels, seeds)
    if len(seeds) == 1 and seeds.size <= _REMEMBERED_PARTICLES:
        return labels[_remembered(allowed.tobytes(), tuple(ranks[0].tolist()), tuple(bonds))]
    return labels[_closure(allowed, ranks, list(bonds), most)]


@lru_cache(maxsize=64)
def _remembered(swaps: bytes, ranks: tuple[int, ...], bonds: tuple[int, ...]) -> Integers:
    allowed = np.frombuffer(swaps, bool).reshape(max(ranks) + 1, -1)
    return _closure(allowed, np.array([ranks]), list(bonds), math.inf)


def words_between(
    model: Model, start: Word, end: Word, bonds: Iterable[int], most: float
) -> Integers:
    """Those that can still become `end`: no two particles pass for good, unless they end so."""
    both_ways = (allowed := _swaps(model, end)) & allowed.T
    allowed &= both_ways | np.tri(len(end), dtype=bool)
    allowed &= np.not_equal.outer(end, end)
    seed = np.argsort(origins(start, end))[None]  # each particle is named by its place in `end`
    return sorted_rows(np.array(end)[_closure(allowed, seed, list(bonds), most)])


def _swaps(model: Model, labels: Sequence[int]) -> Any:
    return np.array([[_may_swap(model, a, b) for b in labels] for a in labels])


def _closure(allowed: Any, seeds: Integers, bonds: list[int], most: float) -> Integers:
    """It stops once it has over `most` words."""
    words = frontier = sorted_rows(seeds)
    while len(words) <= most:
        found = [frontier[:0]]
        for bond in bonds:
            swapped = frontier[allowed[frontier[:, bond], frontier[:, bond + 1]]]
            swapped[:, [bond, bond + 1]] = swapped[:, [bond + 1, bond]]
            found.append(swapped)
        frontier = np.concatenate(found)
        frontier = frontier[Table(words).find(frontier) < 0] if len(frontier) else frontier
        if not len(frontier):
            break
        frontier = sorted_rows(frontier)
        words = np.concatenate([words, frontier])
    return sorted_rows(words)


def count_words(model: Model, word: Word, bonds: Collection[int]) -> int:
    """How many words `word` reaches, without listing them; a lower bound if the count is vast.

    Two particles that cannot swap keep their order, so the words are the linear extensions of a
    partial order. They are counted prefix by prefix, over the sets that a prefix can use.
    """
    pairs = frozenset((a, b) for a in set(word) for b in set(word) if _may_swap(model, a, b))
    return _count(pairs, word, frozenset(bonds)) if len(set(word)) > 1 else 1


@lru_cache(maxsize=64)
def _count(pairs: frozenset[tuple[int, int]], word: Word, bonds: frozenset[int]) -> int:
    n = len(word)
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
    if not declares_moves(model):
        return True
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
