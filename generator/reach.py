"""Which words and states a start can reach.

The answers may include some that it cannot, but never leave one out. They are sharp only for a rule
that declares its moves. Bond l lies between the places l and l + 1 of a word, counting from 0.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Integers
from pushasep.generator.lattices.arrangements import all_orders, count_orders
from pushasep.generator.models.model import Model, at_fastest_rates, declares_moves, moves, rule_of
from pushasep.generator.models.reactions import multisets_from
from pushasep.generator.rows import Table, sorted_rows
from pushasep.generator.state import State, Word

_REMEMBERED_PARTICLES = 6  # the words from a start of at most so many are kept for later calls
# A count of words gives up being exact once one place takes `_MOST_COUNTING_WORK`, in units of
# prefixes × N². It then follows as many prefixes as take `_PRUNED_COUNTING_WORK`.
_MOST_COUNTING_WORK = 10**6
_PRUNED_COUNTING_WORK = 20_000


def _may_swap(model: Model, a: int, b: int) -> bool:
    """Say whether the neighbours (a, b) may become (b, a). Without declared moves, any two may."""
    model = at_fastest_rates(model)
    if not declares_moves(model):
        return a != b
    return any(move.rate and move.exchange.swap(a, b) for move in moves(model))


def _swaps(model: Model, labels: Sequence[int]) -> NDArray[np.bool_]:
    """Return the table [i, j] of whether the neighbours (labels[i], labels[j]) may swap."""
    return np.array([[_may_swap(model, a, b) for b in labels] for a in labels])


def reachable_words(
    model: Model, seeds: Integers, bonds: Iterable[int], most: float = math.inf
) -> Integers:
    """List the words that swaps at `bonds` can make of the `seeds`, in lexicographic order.

    The search may stop early once it has found more than `most` words.
    """
    if rule_of(model).reactions:
        return all_orders(multisets_of(model, seeds))
    labels = np.unique(seeds)
    allowed = _swaps(model, labels.tolist())
    codes = np.searchsorted(labels, seeds)
    if len(seeds) == 1 and seeds.size <= _REMEMBERED_PARTICLES:
        return labels[_remembered(allowed.tobytes(), tuple(codes[0].tolist()), tuple(bonds))]
    return labels[_closure(allowed, codes, list(bonds), most)]


def multisets_of(model: Model, words: Integers) -> list[Word]:
    """List the sorted words that the particles of any of these `words` can come to have."""
    seeds = sorted_rows(np.sort(words, axis=1)).tolist()
    return sorted({labels for seed in seeds for labels in multisets_from(model, seed)})


@lru_cache(maxsize=64)
def _remembered(swaps: bytes, codes: tuple[int, ...], bonds: tuple[int, ...]) -> Integers:
    allowed = np.frombuffer(swaps, bool).reshape(max(codes) + 1, -1)
    return _closure(allowed, np.array([codes]), list(bonds), math.inf)


def words_between(
    model: Model, start: Word, end: Word, bonds: Iterable[int], most: float
) -> Integers:
    """List the words that `start` can reach and that can still become `end`.

    Two particles that could not swap back may pass each other only if they end in that order.
    The search stops once it has found more than `most` words.
    """
    # In this search, each particle is named by its place in `end`.
    allowed = _swaps(model, end)
    can_swap_back = allowed.T
    ends_swapped = np.tri(len(end), dtype=bool)
    allowed = allowed & (can_swap_back | ends_swapped) & np.not_equal.outer(end, end)
    seed = np.argsort(earlier_places(start, end))[None]
    return sorted_rows(np.array(end)[_closure(allowed, seed, list(bonds), most)])


def _closure(
    allowed: NDArray[np.bool_], seeds: Integers, bonds: list[int], most: float
) -> Integers:
    """Swap the pairs (a, b) that are `allowed`, until no word is new or there are over `most`."""
    words = sorted_rows(seeds)
    frontier = words
    while len(words) <= most:
        found = [frontier[:0]]
        for bond in bonds:
            swapped = frontier[allowed[frontier[:, bond], frontier[:, bond + 1]]]
            swapped[:, [bond, bond + 1]] = swapped[:, [bond + 1, bond]]
            found.append(swapped)
        frontier = np.concatenate(found)
        if len(frontier):
            frontier = frontier[Table(words).find(frontier) < 0]
        if not len(frontier):
            break
        frontier = sorted_rows(frontier)
        words = np.concatenate([words, frontier])
    return sorted_rows(words)


def count_words(model: Model, word: Word, bonds: Collection[int]) -> int:
    """Count the words that `word` reaches, without listing them. A vast count is a lower bound."""
    if rule_of(model).reactions:
        return count_orders(multisets_from(model, word))
    labels = set(word)
    if len(labels) <= 1:
        return 1
    pairs = frozenset((a, b) for a in labels for b in labels if _may_swap(model, a, b))
    return _count(pairs, word, frozenset(bonds))


@lru_cache(maxsize=64)
def _count(pairs: frozenset[tuple[int, int]], word: Word, bonds: frozenset[int]) -> int:
    """Count the orders of `word` if only these `pairs` of labels swap, and only at `bonds`.

    Two particles that cannot swap keep their order, so the words are the linear extensions of a
    partial order. They are counted prefix by prefix. A set of particles is the bits of an integer.
    """
    n = len(word)

    # For each particle, find the set of those that must stay before it.
    stay_before = []
    wall = 0  # no swap crosses the bond before this place
    for j in range(n):
        if j - 1 not in bonds:
            wall = j
        fixed = (i for i in range(j) if i < wall or (word[i], word[j]) not in pairs)
        stay_before.append(sum(1 << i for i in fixed))

    # For each set of particles that can begin a word, count the orders in which it can.
    prefixes = {0: 1}
    for _ in range(n):
        longer: dict[int, int] = defaultdict(int)
        for used, count in prefixes.items():
            for j in range(n):
                if not used >> j & 1 and not stay_before[j] & ~used:
                    longer[used | 1 << j] += count
        prefixes = longer
        if len(prefixes) * n * n > _MOST_COUNTING_WORK:
            prefixes = dict(Counter(prefixes).most_common(_PRUNED_COUNTING_WORK // (n * n) + 1))
    return sum(prefixes.values())


def earlier_places(before: Word, after: Word) -> list[int]:
    """For each place in `after`, find the place that its particle had in `before`.

    Equal labels are taken to keep their order.
    """
    places: dict[int, list[int]] = defaultdict(list)
    for place in reversed(range(len(before))):
        places[before[place]].append(place)
    return [places[label].pop() for label in after]


def word_possible(model: Model, before: Word, after: Word) -> bool:
    """Say whether every two particles that change order between the words can swap."""
    if rule_of(model).reactions:
        return tuple(sorted(after)) in multisets_from(model, before)
    return sorted(before) == sorted(after) and all(
        _may_swap(model, before[second], before[first])
        for first, second in combinations(earlier_places(before, after), 2)
        if first > second
    )


def possible(model: Model, start: State, end: State) -> bool:
    """Return False only if `end` has the probability 0 at all times.

    For the paper's model, its mirror image and the ASEP, every such state is recognised.
    """
    if not word_possible(model, start.species, end.species):
        return False
    model = at_fastest_rates(model)
    if not declares_moves(model) or (model.right and model.left):
        return True

    # All the jumps go one way. Look at pushes as going right, and at blocked jumps as going left.
    right, left = moves(model)
    move = right if right.rate else left
    if move.pushes != bool(right.rate):
        start = start.mirrored()
        end = end.mirrored()
    came_from = earlier_places(start.species, end.species)
    if move.pushes:
        return all(x >= start.positions[j] for x, j in zip(end.positions, came_from, strict=True))
    limits = _furthest_right(start.positions, came_from)
    return all(x <= limit for x, limit in zip(end.positions, limits, strict=True))


def _furthest_right(positions: tuple[int, ...], came_from: list[int]) -> list[int]:
    """Return where blocked jumps to the left leave the particles, if they move only to swap.

    The particles start at `positions`, and the one that ends in place k is `came_from[k]`.
    """
    sites = list(positions)
    order = list(range(len(positions)))
    for place, particle in enumerate(came_from):
        for bond in reversed(range(place, order.index(particle))):
            order[bond], order[bond + 1] = order[bond + 1], order[bond]
            sites[bond + 1] = sites[bond] + 1
    return sites
