"""What each kind of jump does to the word, derived from the rule's tensors."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import helper, inline
from pushasep._core.pointers import Pointer, address
from pushasep._core.records import Int32, Record, Records
from pushasep._core.simd import add_product, load, multiply, short_loops, store
from pushasep.generator.models.model import Model, moves, with_p
from pushasep.generator.pair_tensors import act, coded, pair_tensor
from pushasep.generator.rows import Table

if TYPE_CHECKING:
    from scipy.sparse import csr_array

LANES = 4
"""The length of a diagonal, which one vector instruction multiplies."""
FEW_WORDS = 8
"""With fewer words than this, a diagonal is a single entry."""
_REMEMBERED_WORDS = 720  # the operators on at most so many words are kept for later calls
_COEFFICIENT_ROUNDINGS = 6  # in a term's chance and weight, and in the products with them


class JumpKind(NamedTuple):
    """A jump in which the particles `first` … `first` + `met` meet, pair by pair."""

    direction: int
    """0 is right, and 1 is left."""
    first: int
    met: int


class Place(Record):
    """The row and the column of a diagonal's first entry."""

    row: Int32
    column: Int32


class WordOperators(NamedTuple):
    """The operators of all kinds of jump, cut into short diagonals.

    Operator j has the diagonals `starts[j]:starts[j + 1]`. Lane i of a diagonal is the entry in
    its `row` + i and its `column` + i, which is 0 where the operator has none.
    """

    of_kind: Integers
    """[direction, first, met]: the number of that kind's operator, or −1 for the identity."""
    starts: Integers
    places: Records
    """[diagonal]: its `Place`."""
    entries: Floats
    """[diagonal, lane]."""
    roundings: int
    """The most that a term meets in one step: see `roundings_per_step`."""


NO_OPERATORS = WordOperators(
    np.empty((0, 0, 0), np.int32), np.empty(0, np.int64), Place.array(0), np.empty((0, 0)), 0
)
"""The kernels take these where there are no words, so that they are compiled only once."""


def word_images(
    model: Model, words: Integers, bonds: Collection[int]
) -> Iterator[tuple[JumpKind, Integers, Integers, Floats]]:
    """For each kind of jump that meets only at `bonds`, apply B to each pair that meets, in turn.

    The result for a kind is three arrays, with an entry for each outcome: the word afterwards, the
    row in `words` of the word before, and the chance.
    """
    labels, codes = coded(words)
    for direction, move in enumerate(moves(model)):
        if not move.rate:
            continue
        tensor = pair_tensor(move.exchange, labels.tolist())
        step = 1 - 2 * direction
        for begin in bonds:
            images = codes
            columns = np.arange(len(words))
            chances = np.ones(len(words))
            for bond in itertools.takewhile(bonds.__contains__, itertools.count(begin, step)):
                images, sources, factors = act(tensor, images, bond)
                columns = columns[sources]
                chances = chances[sources] * factors
                kind = JumpKind(direction, first=min(begin, bond), met=abs(bond - begin) + 1)
                yield kind, labels[images - 1], columns, chances
                if not move.pushes:
                    break


def word_operators(model: Model, words: Integers, bonds: Collection[int]) -> WordOperators:
    """Return the operators between `words`. An outcome that is not among the `words` is dropped."""
    if len(words) > _REMEMBERED_WORDS:
        return _lay_out(model, words, frozenset(bonds))
    # The operators depend on p only through the directions that have a rate.
    typical = with_p(model, Fraction(1, 2) if model.right and model.left else model.p)
    return _remembered(typical, words.tobytes(), words.shape[1], frozenset(bonds))


@lru_cache(maxsize=16)
def _remembered(model: Model, words: bytes, n: int, bonds: frozenset[int]) -> WordOperators:
    return _lay_out(model, np.frombuffer(words, np.int64).reshape(-1, n).copy(), bonds)


def _lay_out(model: Model, words: Integers, bonds: frozenset[int]) -> WordOperators:
    from scipy.sparse import csr_array

    count, n = words.shape
    table = Table(words)
    lanes = LANES if count >= FEW_WORDS else 1
    of_kind = np.full((2, n, n), -1, np.int32)
    fan_in = np.ones((2, n, n), np.int32)
    # Each list begins with an empty part, so that `starts` begins with 0.
    places = [Place.array(0)]
    entries: list[Floats] = [np.empty((0, lanes))]
    for kind, images, columns, chances in word_images(model, words, bonds):
        if np.array_equal(images, words):
            continue
        rows = table.find(images)
        inside = rows >= 0
        matrix = csr_array((chances[inside], (rows[inside], columns[inside])), (count, count))
        of_kind[kind] = len(places) - 1
        fan_in[kind] = np.diff(matrix.indptr).max()
        its_places, its_entries = _diagonals(matrix, lanes)
        places.append(its_places)
        entries.append(its_entries)
    return WordOperators(
        of_kind,
        np.cumsum([len(part) for part in places]),
        np.concatenate(places, dtype=Place.dtype),
        np.concatenate(entries),
        roundings_per_step(model, n, fan_in),
    )


def _diagonals(matrix: csr_array, lanes: int) -> tuple[Records, Floats]:
    """Cut a matrix into diagonals of length `lanes`, and return their `places` and `entries`."""
    count = matrix.shape[0]
    listed = matrix.tocoo()

    # The rows form blocks of `lanes`. The last block overlaps the one before, so that it is full.
    block_row = np.minimum(listed.row // lanes * lanes, count - lanes).astype(np.int64)
    lane = listed.row - block_row

    # A diagonal is named by its first row and column. The column may be as low as 1 − lanes.
    span = count + lanes
    keys, diagonal = np.unique(block_row * span + listed.col - lane + lanes, return_inverse=True)
    rows, shifted_columns = np.divmod(keys, span)
    entries = np.zeros((len(keys), lanes))
    entries[diagonal, lane] = listed.data

    # The blocks take turns, since two diagonals of one block would each wait for the other's sum.
    turn = np.arange(len(rows)) - np.searchsorted(rows, rows)
    order = np.argsort(turn, kind="stable")
    places = Place.array(len(order))
    places["row"] = rows[order]
    places["column"] = shifted_columns[order] - lanes
    return places, entries[order]


def stacked_matrices(operators: WordOperators, width: int) -> csr_array:
    """Return the identity on `width` words and then each operator, one below the other."""
    from scipy.sparse import csr_array

    diagonal, lane = np.nonzero(operators.entries)
    rows = operators.places["row"][diagonal] + lane
    columns = operators.places["column"][diagonal] + lane
    rows += width * np.searchsorted(operators.starts, diagonal, side="right")
    identity = np.arange(width)
    values = np.r_[np.ones(width), operators.entries[diagonal, lane]]
    shape = width * len(operators.starts), width
    return csr_array((values, (np.r_[identity, rows], np.r_[identity, columns])), shape)


def roundings_per_step(model: Model, particles: int, fan_in: Integers | None = None) -> int:
    """Return the most roundings that a term meets in P·x + w·v, those of its coefficient included.

    Each particle brings one jump into a tuple from each direction: to the right the one whose
    block ends at it, and to the left the one whose block begins there. A jump of the kind
    [direction, first, met] brings up to `fan_in` terms into a word.
    """
    if fan_in is None:
        return 2 * particles + _COEFFICIENT_ROUNDINGS
    rightwards, leftwards = fan_in
    first, met = np.nonzero(rightwards > 1)
    by_last_particle = np.ones(particles, np.int64)
    np.maximum.at(by_last_particle, first + met, rightwards[first, met])
    terms = int(by_last_particle.sum() + leftwards.max(axis=1).sum())
    if any(move.exchange.table for move in moves(model)):
        # The entries of B are rounded, and are multiplied along a block.
        terms += 3 * particles + int(fan_in.max())
    return terms + _COEFFICIENT_ROUNDINGS


@inline
def add_multiple(factor: float, source: Pointer[float], target: Pointer[float], count: int) -> None:
    """Add `factor` times the first `count` values of `source` to those of `target`."""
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
    source: Pointer[float],
    target: Pointer[float],
    tuples: int,
    width: int,
) -> None:
    """Add `factor` times an operator times `source` to `target`.

    `operator` is the operator's number in `operators`, or −1 for the identity. `source` and
    `target` each have `tuples` rows of `width` words. A diagonal may overhang `source` with zeros,
    so the `LANES` − 1 numbers before `source` and after its end must exist, and be finite.
    """
    short_loops()
    if operator < 0:
        add_multiple(factor, source, target, tuples * width)
        return
    starts = address(operators.starts)
    places: Pointer[Place] = address(operators.places)
    entries = address(operators.entries)
    first = starts[operator]
    end = starts[operator + 1]

    # With few words, each entry is applied to all the tuples in turn.
    if width < FEW_WORDS:
        for j in range(first, end):
            row = places[j].row
            column = places[j].column
            entry = factor * entries[j]
            for at in range(0, tuples * width, width):
                before = load(target, at + row, 1)
                store(target, at + row, add_product(entry, load(source, at + column, 1), before))
        return

    # With many, all the diagonals are applied to each tuple in turn.
    for at in range(0, tuples * width, width):
        for j in range(first, end):
            row = at + places[j].row
            column = at + places[j].column
            scaled = multiply(factor, load(entries, LANES * j, LANES))
            values = load(source, column, LANES)
            store(target, row, add_product(scaled, values, load(target, row, LANES)))
