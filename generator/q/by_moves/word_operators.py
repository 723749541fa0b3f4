"""What each kind of jump does to the word, derived from the rule's tensors."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import helper, inline
from pushasep._core.simd import Pointer, add_product, address, load, multiply, short_loops, store
from pushasep.generator.models.model import Model, moves, with_p
from pushasep.generator.pair_tensors import act, pair_tensor
from pushasep.generator.rows import Table

if TYPE_CHECKING:
    from scipy.sparse import csr_array

LANES = 4
FEW_WORDS = 8
"""With fewer words than this, a diagonal is a single entry."""
_REMEMBERED_WORDS = 720


class JumpKind(NamedTuple):
    """A jump in which the particles `first` … `first` + `met` meet, pair by pair."""

    direction: int
    """0 is right, and 1 is left."""
    first: int
    met: int


class WordOperators(NamedTuple):
    """The operators of all kinds of jump, cut into short diagonals.

    Operator j has the diagonals `starts[j]:starts[j + 1]`. Lane i of a diagonal is the entry in
    its `row` + i and its `column` + i, which is 0 where the operator has none.
    """

    of_kind: Integers
    """[direction, first, met]: the number of that kind's operator, or −1 for the identity."""
    starts: Integers
    places: Integers
    """[diagonal]: its row and its column."""
    entries: Floats
    """[diagonal, lane]."""
    roundings: int
    """The most that a term meets in one step: see `roundings_per_step`."""


def word_images(
    model: Model, words: Integers, bonds: Collection[int]
) -> Iterator[tuple[JumpKind, Integers, Integers, Floats]]:
    """For each kind of jump that meets only at `bonds`, the product of B^(l) over its pairs.

    Each entry comes as the word after, the row in `words` of the word before, and its chance.
    """
    labels, ranks = np.unique(words, return_inverse=True)
    ranks = ranks.reshape(words.shape) + 1
    for direction, move in enumerate(moves(model)):
        if not move.rate:
            continue
        tensor, onwards = pair_tensor(move.exchange, labels.tolist()), 1 - 2 * direction
        for begin in bonds:
            images: Integers = ranks
            columns, chances = np.arange(len(words)), np.ones(len(words))
            for bond in itertools.takewhile(bonds.__contains__, itertools.count(begin, onwards)):
                images, sources, factors = act(tensor, images, bond)
                columns, chances = columns[sources], chances[sources] * factors
                kind = JumpKind(direction, min(begin, bond), abs(bond - begin) + 1)
                yield kind, labels[images - 1], columns, chances
                if not move.pushes:
                    break


def word_operators(model: Model, words: Integers, bonds: Collection[int]) -> WordOperators:
    """The operators between `words`. What they make of other words is dropped."""
    if len(words) > _REMEMBERED_WORDS:
        return _lay_out(model, words, frozenset(bonds))
    right, left = moves(model)
    typical = with_p(model, Fraction(1, 2) if right.rate and left.rate else model.p)
    return _remembered(typical, words.tobytes(), words.shape[1], frozenset(bonds))


@lru_cache(maxsize=16)
def _remembered(model: Model, words: bytes, n: int, bonds: frozenset[int]) -> WordOperators:
    return _lay_out(model, np.frombuffer(words, np.int64).reshape(-1, n).copy(), bonds)


def _lay_out(model: Model, words: Integers, bonds: frozenset[int]) -> WordOperators:
    from scipy.sparse import csr_array

    (count, n), table = words.shape, Table(words)
    lanes = LANES if count >= FEW_WORDS else 1
    index, fan_in = np.full((2, n, n), -1, np.int32), np.ones((2, n, n), np.int32)
    places, entries = [np.empty((0, 2), np.int32)], [np.empty((0, lanes))]
    for kind, images, columns, chances in word_images(model, words, bonds):
        if len(images) == count and np.array_equal(images, words):
            continue
        rows = table.find(images)
        inside = rows >= 0
        matrix = csr_array((chances[inside], (rows[inside], columns[inside])), (count, count))
        index[kind], fan_in[kind] = len(places) - 1, np.diff(matrix.indptr).max()
        diagonals = _diagonals(matrix, lanes)
        places.append(diagonals[0])
        entries.append(diagonals[1])
    starts = np.cumsum([len(part) for part in places])
    arrays = index, starts, np.concatenate(places), np.concatenate(entries)
    return WordOperators(*arrays, roundings_per_step(model, n, fan_in))


def _diagonals(matrix: csr_array, lanes: int) -> tuple[Any, Any]:
    """Those of each block of rows come in the order of their columns, but not one after the other,
    since each would then wait for the last."""
    count, listed = matrix.shape[0], matrix.tocoo()
    row = np.minimum(listed.row // lanes * lanes, count - lanes).astype(np.int64)
    lane, span = listed.row - row, count + lanes
    keys, diagonal = np.unique(row * span + listed.col - lane + lanes, return_inverse=True)
    entries = np.zeros((len(keys), lanes))
    entries[diagonal, lane] = listed.data
    rows, columns = np.divmod(keys, span)
    order = np.argsort(np.arange(len(rows)) - np.searchsorted(rows, rows), kind="stable")
    return np.c_[rows, columns - lanes][order].astype(np.int32), entries[order]


def stacked_matrices(operators: WordOperators, width: int) -> csr_array:
    """The identity and then each operator, one below the other."""
    from scipy.sparse import csr_array

    diagonal, lane = np.nonzero(operators.entries)
    row, column = operators.places[diagonal].T + lane
    row += width * np.searchsorted(operators.starts, diagonal, side="right")
    values, words = np.r_[np.ones(width), operators.entries[diagonal, lane]], np.arange(width)
    shape = width * len(operators.starts), width
    return csr_array((values, (np.r_[words, row], np.r_[words, column])), shape)


def roundings_per_step(model: Model, particles: int, fan_in: Integers | None = None) -> int:
    """The most roundings that a term meets in P·x + w·v, its coefficient included.

    Each particle brings one jump into a tuple from each direction: to the right the one whose
    block ends at it, and to the left the one whose block begins there. A jump of the kind
    [direction, first, met] brings up to `fan_in` terms into a word.
    """
    terms = 2 * particles
    if fan_in is not None:
        first, met = np.nonzero(fan_in[0] > 1)
        right = np.ones(particles, np.int64)
        np.maximum.at(right, first + met, fan_in[0, first, met])
        terms = int(right.sum() + fan_in[1].max(axis=1).sum())
        if any(move.exchange.table for move in moves(model)):
            # The entries of B are rounded, and are multiplied along a block.
            terms += 3 * particles + int(fan_in.max())
    return terms + 6


@inline
def add_multiple(factor: float, source: Pointer, target: Pointer, count: int) -> None:
    """target[:count] += factor·source[:count]."""
    short_loops()
    whole = count - count % LANES
    for i in range(0, whole, LANES):
        store(target, i, add_product(factor, load(source, i, LANES), load(target, i, LANES)))
    for i in range(whole, count):
        store(target, i, add_product(factor, load(source, i, 1), load(target, i, 1)))


@helper
def add_images(
    operators: WordOperators,
    operator: int,
    factor: float,
    source: Pointer,
    target: Pointer,
    tuples: int,
    width: int,
) -> None:
    """Add factor·operator·source to target, for `tuples` rows of `width` words each.

    The three numbers before `source`, and after its end, must be finite.
    """
    short_loops()
    if operator < 0:
        add_multiple(factor, source, target, tuples * width)
        return
    starts, places = address(operators.starts), address(operators.places)
    entries, first, end = address(operators.entries), starts[operator], starts[operator + 1]
    if width < FEW_WORDS:
        for j in range(first, end):
            row, column, entry = places[2 * j], places[2 * j + 1], factor * entries[j]
            for at in range(0, tuples * width, width):
                before = load(target, at + row, 1)
                store(target, at + row, add_product(entry, load(source, at + column, 1), before))
        return
    for at in range(0, tuples * width, width):
        for j in range(first, end):
            row, column = at + places[2 * j], at + places[2 * j + 1]
            scaled, values = (
                multiply(factor, load(entries, LANES * j, LANES)),
                load(source, column, LANES),
            )
            store(target, row, add_product(scaled, values, load(target, row, LANES)))
