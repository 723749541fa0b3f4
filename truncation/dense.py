"""Which jobs go to the dense kernel, what they take there, and the plan of one on a window."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

from pushasep._core.arrays import Floats, Integers
from pushasep._core.memory import Ledger
from pushasep.expm.dense.chain import DenseChain
from pushasep.expm.dense.stepper import stepper_bytes
from pushasep.expm.evolution import embedded
from pushasep.generator.lattices.arrangements import Arrangements
from pushasep.generator.lattices.kinds import Segment
from pushasep.generator.lattices.lattice import MOST_SITES
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model, declares_moves, total_rate
from pushasep.generator.q.dense.halves import Halves, can_halve
from pushasep.generator.q.dense.tables import Count, least_table_bytes
from pushasep.generator.reach import multisets_of
from pushasep.generator.rows import MOST_ROWS, Table
from pushasep.generator.space import Space, sorted_space, tuples_of
from pushasep.truncation import timing
from pushasep.truncation.by_moves.words import list_words
from pushasep.truncation.estimate import Estimate
from pushasep.truncation.job import MOST_STEPS, Job
from pushasep.truncation.plan import Plan, on_listed_states
from pushasep.truncation.sizing.count import word_count
from pushasep.truncation.sizing.size import all_bonds

_FLOAT = 8  # bytes

# On a lattice with fewer states, and for fewer steps, Q is assembled sooner than the tables are.
_FEW_STATES = 500
_FEW_STEPS = 200

# The two kernels take about so many seconds on a window.
# docs/performance.md says how they were fitted.
_TREE_PER_RUN_AND_PARTICLE = 21e-9  # in a step
_TREE_PER_TUPLE = 1e-9  # in a step
_TREE_PER_CROWDED_STATE = 12e-9  # in a step, if there are several words
_TREE_PER_LABEL = 4e-6  # of all the words, for their operators
_DENSE_EXTRA = 1.5e-3  # more than the tree takes for any job
_DENSE_PER_UPDATE = 2.8e-9  # of one state in one step
_DENSE_PER_PARTICLE = 140e-9  # of all the configurations, for their tables


def lattice_halves(model: Model, sector: Sector, horizon: Fraction = Fraction(0)) -> Halves | None:
    """Return the sector's halves, if the dense kernel should evolve it up to the time `horizon`."""
    if not 1 < sector.size <= MOST_ROWS or not can_halve(model, sector):
        return None
    is_brief = total_rate(model, sector.lattice.L) * horizon < _FEW_STEPS
    return None if sector.size < _FEW_STATES and is_brief else Halves(model, sector)


def bytes_beside_tables(halves: Halves, times: int) -> int:
    """Return the memory of the start and the vectors, for an evolution to so many `times`.

    In a trajectory, the law at the time before is held too.
    """
    of_laws = _FLOAT * min(times, 2) * halves.sector.size
    return of_laws + stepper_bytes(halves.layout)


class DenseWindow(NamedTuple):
    """A job on a window that goes to the dense kernel."""

    job: Job
    counted: Count
    words: int
    """The number of words that the start can reach. The laws have only those."""

    def estimate(self) -> Estimate:
        job = self.job
        halves = self.counted.halves
        tuples, orders = halves.sector.shape
        need = bytes_beside_tables(halves, len(job.intervals)) + self.counted.bytes
        need += _FLOAT * job.particles * orders
        if self.words < orders and len(job.intervals) > 1:  # The caller holds the law before.
            need += _FLOAT * tuples * self.words
        work = timing.on_dense(job.model, halves.sector, self.counted.bytes, timing.steps_of(job))
        return Estimate(tuples, self.words, need, counted=True, _work=work)

    def plan(self, memory: Ledger) -> Plan:
        job = self.job
        assert job.window is not None
        space = Arrangements(job.window, [self.counted.halves.sector.labels])
        rows = space.tuple_indices(tuples_of(job.space))
        start = embedded(job, rows, space.shape[0], space.words)
        if self.words == space.shape[1] or job.is_forward:
            return on_listed_states(job, DenseChain(self.counted, space, start, job.window[0]))
        words = list_words(job, all_bonds(job), memory)
        return on_listed_states(job, _OnSomeWords(self.counted, space, start, words))


def dense_window(job: Job, memory: Ledger) -> DenseWindow | None:
    """Return None, unless the job has a window on which the dense kernel should evolve it."""
    sector = _window_sector(job)
    if sector is None:
        return None
    words = sector.shape[1]
    to_gain = math.inf  # over the plain engine
    if declares_moves(job.model):
        words = word_count(job, all_bonds(job))
        to_gain = _seconds_to_gain(job, sector, words)

    # The tables are forecast only for a job that may pay for them.
    if to_gain <= 0:
        return None
    halves = Halves(job.model, sector, drains=True)
    if to_gain <= _DENSE_PER_PARTICLE * job.particles * halves.layout.configurations:
        return None

    # They are counted only if there is room for that.
    least = bytes_beside_tables(halves, len(job.intervals)) + least_table_bytes(halves)
    if not (halves.moves.fit_floats and memory.fits(least)):
        return None
    window = DenseWindow(job, Count(halves), words)
    return window if memory.fits(window.estimate().bytes) else None


def _window_sector(job: Job) -> Sector | None:
    """Return the job's window as a closed segment, if the dense kernel is able to evolve it."""
    is_plain_request = not job.method.assembles and job.terms is None and job.ranks.size == 1
    has_no_negative_entry = job.error.relative is not None
    if job.window is None or not (is_plain_request and has_no_negative_entry and job.horizon):
        return None
    sites = job.window[1] - job.window[0] + 1
    labels, *others = multisets_of(job.model, job.space.words)
    if others or sites > MOST_SITES or job.rate * job.horizon > MOST_STEPS:
        return None
    sector = Sector(Segment(sites), labels)
    return sector if sector.size <= MOST_ROWS and can_halve(job.model, sector) else None


def _seconds_to_gain(job: Job, sector: Sector, words: int) -> float:
    """Forecast how much sooner than the tree the dense kernel is done, but for its tables."""
    n = job.particles
    sites = sector.lattice.L
    tuples, _ = sector.shape
    several_words = words if words > 1 else 0
    steps = timing.steps_of(job)

    # The tree has only the tuples that the steps so far can reach, unless the start is spread out.
    reached = max(steps / max(n * (sites - n), 1), job.space.shape[0] / tuples)
    per_tuple = _TREE_PER_TUPLE + n / sites * (
        _TREE_PER_RUN_AND_PARTICLE * n + _TREE_PER_CROWDED_STATE * several_words
    )
    by_tree = steps * min(reached, 1) * tuples * per_tuple + _TREE_PER_LABEL * several_words * n
    return by_tree - _DENSE_EXTRA - _DENSE_PER_UPDATE * steps * sector.size


class _OnSomeWords(DenseChain):
    """A chain whose laws leave out all but some `words`, because the others have no mass."""

    def __init__(self, count: Count, space: Space, values: Floats, words: Integers) -> None:
        super().__init__(count, space, values)
        self._shown = sorted_space(tuples_of(space), words)
        self._columns = Table(space.words).find(words)

    def law(self) -> tuple[Space, Floats]:
        _, values = super().law()
        return self._shown, values.take(self._columns, axis=1)
