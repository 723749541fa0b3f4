"""What Python and the threads of the compiled driver share during one sum of the time series."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Floats
from pushasep._core.atomics import Counter
from pushasep._core.jit import inline
from pushasep._core.pointers import address
from pushasep._core.records import Record, Records
from pushasep.expm.runs._losses import Losses
from pushasep.expm.runs._pruning import Page
from pushasep.expm.runs._tasks import TaskTable
from pushasep.expm.runs._walk import Edge, Frame, Walk, most_edges
from pushasep.expm.runs._word_kernels import WORD_PAD, Stream
from pushasep.generator.q.by_moves.word_operators import WordOperators

SOURCE = 2
"""The source is the third tree. The first two take turns, and the last step writes the first."""


class Status(Record):
    """How far a sum has come. Only Python and the leading thread write it, between the passes."""

    # These fields describe the present step.
    steps_left: int
    """The steps that are not finished. The step reads the tree and vector `steps_left` % 2."""
    on_words: bool
    """Whether the step's tree is made, so that the word pass comes next."""
    attempt: int
    """The number of mass passes that have begun. A step may need several."""
    depth: int
    """The number of sites in the prefix of each task."""
    tasks: int
    per_ticket: int
    """A thread takes so many tasks at a time."""
    needed: int
    """The entries that the step's words take in the new vector."""
    step_losses: Losses

    # These fields say who takes part.
    threads: int
    helpers_wanted: int
    """The number of threads that Python should lend to the leader."""
    in_rounds: bool
    """Whether the word pass has rounds, each of which Python prepares, as it does for MPI ranks."""
    round_is_set: bool
    more_rounds: bool
    """Whether the step has a round after the one that is set."""

    # These fields describe the newest tree.
    tuples: int
    runs: int
    nodes: int
    used_nodes: int
    used_cells: int
    """These two count what was claimed of the tree's arrays, unused parts of pages included."""
    growth: float
    """The ratio of its tuples to those of the tree before, held between 1 and 4."""
    step_work: int
    """The time that its mass pass took, estimated in nanoseconds."""

    # These fields cover all the steps so far.
    work: int
    updates: int
    """The tuples of all the steps, added up."""
    widest_last: int
    """The most tuples in the tree and the vector that the last step writes."""
    widest_other: int
    most_runs: int
    most_nodes: int
    lost: Losses

    # These fields steer what is dropped.
    allowance: float
    """The mass that all the steps together may lose."""
    threshold: float
    """A step drops the masses that would cost less than this."""
    loss_per_threshold: float
    """The mass that a step is expected to lose, divided by its threshold."""


class Counters(Record):
    """The integers that the threads change while a pass goes on."""

    nodes: Counter
    cells: Counter
    """These two count what has been claimed of the new tree's arrays."""
    tickets: Counter
    finished: Counter
    """The number of tickets whose tasks are done."""
    active: Counter
    """This is 1 while the threads should go on, and 0 to make them return."""


class Sum(NamedTuple):
    """The arrays of one sum. Python makes a new `Sum` whenever it has replaced one of them."""

    status: Status
    counters: Counters
    touches: NDArray[np.bool_]
    """Entry k is set once a tuple is kept in which particle k is next to the one before."""
    weights: Floats
    """The weights of the time series. The first step takes the last."""
    stakes: Floats
    """In the same order, what a unit of mass costs if the step drops it."""
    particles: int
    jumps: Records
    window: tuple[int, int]
    table: TaskTable
    nodes: tuple[Records, Records, Records]
    cells: tuple[Floats, Floats, Floats]
    """These two hold the arrays of the three trees."""
    vectors: tuple[Floats, Floats]
    """The words on the first two trees."""
    source: Floats
    """[tuple, word]: the words on the third tree. It has no columns if only positions evolve."""
    operators: WordOperators


class Pages(Record):
    """A thread's own parts of the two arrays of the new tree."""

    attempt: int
    """The mass pass whose tree they belong to."""
    nodes: Page
    cells: Page


class Scratch(NamedTuple):
    """The memory that is one thread's own."""

    pages: Pages
    frames: Records
    edges: Records
    streams: Records
    spill: Floats

    @classmethod
    def for_particles(cls, particles: int) -> Scratch:
        edges = most_edges(particles)
        return cls(
            Pages.zeroed(),
            Frame.array(particles + 1),
            Edge.array((particles + 1) * edges),
            Stream.array(edges + 3),  # The three are the jumps from the frame's own node.
            np.empty(WORD_PAD),
        )


def scratch_bytes(particles: int) -> int:
    """Return the size of a thread's frames and edges, which grows like the particles squared."""
    return (particles + 1) * (Frame.dtype.itemsize + Edge.dtype.itemsize * most_edges(particles))


@inline
def start_walk(shared: Sum, scratch: Scratch) -> Walk:
    """Return a walk for the present pass of `shared`, in a thread's own `scratch`."""
    return Walk(
        shared.particles,
        shared.status.on_words,
        address(shared.jumps),
        address(shared.operators.of_kind),
        address(shared.nodes[shared.status.steps_left % 2]),
        address(shared.nodes[SOURCE]),
        address(scratch.frames),
        address(scratch.edges),
    )
