"""How a word pass is divided between ranks, and what each rank must fetch for its part.

Nothing here sends a message, so the same code can tell what any number of ranks would hold. The
words that a task computes do not depend on how the pass is divided, so this changes no bit.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Integers
from pushasep._core.records import Records
from pushasep.expm.runs._sum import Status
from pushasep.expm.runs._tasks import Task, TaskTable
from pushasep.expm.runs._word_kernels import task_sizes
from pushasep.generator.rows import Table
from pushasep.generator.tuples import starts_of

VALUES_PER_PAGE = 2**18
"""The system hands out memory in parts of up to so many values."""
MOST_PIECES = 2**16
_PIECES_PER_RANK = 32  # The tasks are divided until the largest is this part of a rank's share,
_SMALL_PIECE = 2**16  # or has so few values.
_LEAST_FETCH = 2**22  # A rank may fetch so many values at a time, however few it owns.
_MOST_ROUNDS = 64


class Pieces(NamedTuple):
    """How a vector is cut up."""

    prefixes: Integers
    """Piece k has tuples that begin with the sites `prefixes[k]`. The rows are in order."""
    offsets: Integers
    """Piece k has the entries `offsets[k]:offsets[k + 1]`."""
    cuts: Integers
    """Rank r owns the pieces `cuts[r]:cuts[r + 1]`."""

    def entries_of(self, rank: int) -> range:
        """Return the entries that a rank owns."""
        return range(self.offsets[self.cuts[rank]], self.offsets[self.cuts[rank + 1]])


class Stretch(NamedTuple):
    """The entries `first:end` of a vector, all of which one rank owns."""

    owner: int
    first: int
    end: int


class Read(NamedTuple):
    """A vector that a step reads."""

    pieces: Pieces
    after_a_jump: bool
    """Whether a tuple reads those that jump to it, and not only itself."""


class Round(NamedTuple):
    """Some of a rank's tasks, with what they need of the other ranks' values."""

    tasks: Integers
    wanted: list[list[Stretch]]
    """The stretches of each vector that is read."""
    fetched: int
    """The memory that those take, in values."""


def word_tasks(
    table: TaskTable, status: Status, nodes: Records, width: int, ranks: int
) -> tuple[TaskTable, Pieces]:
    """Return the tasks of a word pass and the pieces of its vector, which are the same tuples.

    The tasks are those of the mass pass that made the tree with these `nodes`, or parts of them.
    """
    count = status["tasks"]
    level = _Level(
        prefixes=table.prefixes[:count, : status["depth"]],
        places=table.places[:count],
        tuples=table.tasks["tuples"][:count],
        runs=table.tasks["runs"][:count],
    )
    particles = table.prefixes.shape[1]
    small_enough = max(level.tuples.sum() // (ranks * _PIECES_PER_RANK), _SMALL_PIECE // width)
    if count and level.tuples.max() > small_enough:
        for finer in _levels_below(level, nodes, particles):
            if len(finer.places) > MOST_PIECES:
                break
            level = finer
            if level.tuples.max() <= small_enough:
                break

    tasks = Task.array(len(level.places))
    tasks["tuples"] = level.tuples
    tasks["runs"] = level.runs
    offsets = starts_of(task_sizes(tasks, width, status["steps_left"] == 1))
    tasks["offset"] = offsets[:-1]
    prefixes = np.zeros((len(tasks), particles), np.int64)
    depth = level.prefixes.shape[1]
    prefixes[:, :depth] = level.prefixes

    # Each rank gets a range of the tasks, with about an equal part of the values.
    middles = (offsets[:-1] + offsets[1:]) / 2
    cuts = np.searchsorted(middles, np.linspace(0, offsets[-1], ranks + 1))
    pieces = Pieces(prefixes[:, :depth], offsets, cuts)
    return TaskTable(tasks, prefixes, level.places.astype(np.int64)), pieces


class _Level(NamedTuple):
    """Some nodes of a tree that have one depth, in order."""

    prefixes: Integers
    places: Integers
    tuples: Integers
    runs: Integers
    """These two count what lies under each node."""


def _levels_below(top: _Level, nodes: Records, particles: int) -> Iterator[_Level]:
    """Yield each level below the `top`, down to that of the runs."""
    # Go down to the runs. For each node that is not empty, note its parent and its site.
    places = top.places
    descents = []
    for _ in range(top.prefixes.shape[1], particles - 1):
        parents, numbers = _members(nodes["high"][places] - nodes["low"][places])
        children = nodes["at"][places][parents] + numbers
        sites = nodes["low"][places][parents] + numbers
        kept = np.flatnonzero(nodes["low"][children] < nodes["high"][children])
        places = children[kept]
        descents.append((parents[kept], sites[kept], places))

    # Add up the sizes on the way back.
    tuples = (nodes["high"][places] - nodes["low"][places]).astype(np.int64)
    runs = np.ones_like(tuples)
    sizes = []
    for parents, _, _ in reversed(descents):
        sizes.append((tuples, runs))
        first_children = np.flatnonzero(np.diff(parents, prepend=-1))
        tuples = np.add.reduceat(tuples, first_children)
        runs = np.add.reduceat(runs, first_children)

    prefixes = top.prefixes
    for (parents, sites, places), (tuples, runs) in zip(descents, reversed(sizes), strict=True):
        prefixes = np.column_stack([prefixes[parents], sites])
        yield _Level(prefixes, places, tuples, runs)


def _members(counts: Integers) -> tuple[Integers, Integers]:
    """List the members of groups with these `counts`: each one's group, and its number there."""
    groups = np.repeat(np.arange(len(counts)), counts)
    return groups, np.arange(len(groups)) - starts_of(counts)[groups]


def rounds_of(new: Pieces, reads: Sequence[Read], rank: int) -> tuple[Integers, list[Round]]:
    """Return a rank's tasks that need nothing from the others, and the rounds of the rest.

    In a round, a rank fetches no more than it owns of the `new` vector, if that can be done.
    """
    own = np.arange(new.cuts[rank], new.cuts[rank + 1])
    needs = [_remote_pieces(new.prefixes[own], read, rank) for read in reads]
    waits = np.zeros(len(own), bool)
    for tasks, _ in needs:
        waits[tasks] = True
    waiting = np.flatnonzero(waits)
    if not len(waiting):
        return own, []

    def round_of(some: Integers) -> Round:
        wanted = []
        fetched = 0
        for read, (tasks, pieces) in zip(reads, needs, strict=True):
            chosen = pieces[(tasks >= some[0]) & (tasks <= some[-1])]
            wanted.append(_stretches(read.pieces, chosen))
            fetched += _memory_of(wanted[-1], read.pieces.entries_of(rank).start)
        return Round(own[some], wanted, fetched)

    room = max(len(new.entries_of(rank)), _LEAST_FETCH)
    most = min(len(waiting), _MOST_ROUNDS)
    count = 1
    while True:
        rounds = list(map(round_of, np.array_split(waiting, count)))
        if count == most or max(each.fetched for each in rounds) <= room:
            return own[~waits], rounds
        count = min(count + count // 2 + 1, most)


def _remote_pieces(prefixes: Integers, read: Read, rank: int) -> tuple[Integers, Integers]:
    """Pair each task, as a row of `prefixes`, with each piece of another rank that it reads."""
    held = read.pieces
    depth = min(prefixes.shape[1], held.prefixes.shape[1])
    if not len(held.prefixes):
        return np.empty(0, np.int64), np.empty(0, np.int64)
    tasks, origins = _origins(prefixes[:, :depth], read.after_a_jump)

    # The pieces that agree in so many sites follow each other. The column of zeros serves depth 0.
    keys = np.column_stack([np.zeros(len(held.prefixes), np.int64), held.prefixes[:, :depth]])
    edges = np.flatnonzero(np.r_[True, np.diff(keys, axis=0).any(axis=1), True])
    groups = Table(keys[edges[:-1]]).find(np.column_stack([np.zeros_like(tasks), origins]))
    tasks = tasks[groups >= 0]
    groups = groups[groups >= 0]

    pairs, numbers = _members(np.diff(edges)[groups])
    pieces = edges[groups][pairs] + numbers
    is_remote = (pieces < held.cuts[rank]) | (pieces >= held.cuts[rank + 1])
    return tasks[pairs][is_remote], pieces[is_remote]


def _origins(prefixes: Integers, after_a_jump: bool) -> tuple[Integers, Integers]:
    """Return the prefixes that these `prefixes` read, each with the row of the one that reads it.

    A jump moves some adjacent particles by one site, or none of those that a prefix has.
    """
    rows = [np.arange(len(prefixes))]
    origins = [prefixes]
    depth = prefixes.shape[1]
    for first in range(depth if after_a_jump else 0):
        for last in range(first, depth):
            adjacent = np.flatnonzero(prefixes[:, last] - prefixes[:, first] == last - first)
            if not len(adjacent):
                break
            for step in (1, -1):
                moved = prefixes[adjacent]
                moved[:, first : last + 1] -= step
                rows.append(adjacent)
                origins.append(moved)
    return np.concatenate(rows), np.concatenate(origins)


def _stretches(pieces: Pieces, chosen: Integers) -> list[Stretch]:
    """Return the `chosen` pieces, joined where they are adjacent and have the same owner."""
    owners = np.full(len(pieces.prefixes) + 2, -1)
    owners[1 + chosen] = np.searchsorted(pieces.cuts, chosen, side="right") - 1
    edges = np.flatnonzero(np.diff(owners)).tolist()
    return [
        Stretch(int(owners[a + 1]), int(pieces.offsets[a]), int(pieces.offsets[b]))
        for a, b in pairwise(edges)
        if owners[a + 1] >= 0
    ]


def _memory_of(stretches: list[Stretch], first_own: int) -> int:
    """Return the values on the pages that some stretches touch. A page begins at `first_own`."""
    pages: set[int] = set()
    for _, first, end in stretches:
        first_page = (first - first_own) // VALUES_PER_PAGE
        last_page = (end - 1 - first_own) // VALUES_PER_PAGE
        pages.update(range(first_page, last_page + 1))
    return VALUES_PER_PAGE * len(pages)
