"""Which jobs go to the dense kernel, what they take there, and the plan of one on a window."""

from __future__ import annotations

import math
from fractions import Fraction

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
from pushasep.generator.q.dense.tables import Halves, can_halve
from pushasep.generator.reach import multisets_of
from pushasep.generator.rows import MOST_ROWS, Table
from pushasep.generator.space import Space, sorted_space, tuples_of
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

# The two kernels take about so many seconds on a window. docs/dense.md says how they were fitted.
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


def window_halves(job: Job, memory: Ledger) -> Halves | None:
    """Return the halves of the job's window, if the dense kernel should evolve it."""
    is_plain_request = not job.method.assembles and job.terms is None and job.ranks.size == 1
    has_no_negative_entry = job.error.relative is not None
    if job.window is None or not (is_plain_request and has_no_negative_entry and job.horizon):
        return None
    sites = job.window[1] - job.window[0] + 1
    labels, *others = multisets_of(job.model, job.space.words)
    if others or sites > MOST_SITES or job.rate * job.horizon > MOST_STEPS:
        return None
    sector = Sector(Segment(sites), labels)
    if sector.size > MOST_ROWS or not can_halve(job.model, sector):
        return None

    # The tables are forecast only for a job that may pay for them.
    to_gain = _seconds_to_gain(job, sector) if declares_moves(job.model) else math.inf
    if to_gain <= 0:
        return None
    halves = Halves(job.model, sector, drains=True)
    if to_gain <= _DENSE_PER_PARTICLE * job.particles * halves.layout.configurations:
        return None
    return halves if halves.moves.fit_floats and _fits(job, halves, memory) else None


def _fits(job: Job, halves: Halves, memory: Ledger) -> bool:
    """Count the tables only if there is room for that."""
    least = bytes_beside_tables(halves, len(job.intervals)) + halves.least_table_bytes
    return memory.fits(least) and memory.fits(window_estimate(job, halves).bytes)


def _seconds_to_gain(job: Job, sector: Sector) -> float:
    """Forecast how much sooner than the tree the dense kernel is done, but for its tables."""
    n = job.particles
    sites = sector.lattice.L
    tuples, _ = sector.shape
    words = _reached_words(job, sector)
    several_words = words if words > 1 else 0
    jumps = float(job.rate * job.horizon) / len(job.intervals)
    steps = len(job.intervals) * (jumps + 7 * math.sqrt(jumps) + 7)

    # The tree has only the tuples that the steps so far can reach, unless the start is spread out.
    reached = max(steps / max(n * (sites - n), 1), job.space.shape[0] / tuples)
    per_tuple = _TREE_PER_TUPLE + n / sites * (
        _TREE_PER_RUN_AND_PARTICLE * n + _TREE_PER_CROWDED_STATE * several_words
    )
    by_tree = steps * min(reached, 1) * tuples * per_tuple + _TREE_PER_LABEL * several_words * n
    return by_tree - _DENSE_EXTRA - _DENSE_PER_UPDATE * steps * sector.size


def window_estimate(job: Job, halves: Halves) -> Estimate:
    """Return the size of a job whose `window_halves` these are."""
    tuples, orders = halves.sector.shape
    words = _reached_words(job, halves.sector)
    need = bytes_beside_tables(halves, len(job.intervals)) + halves.table_bytes
    need += _FLOAT * job.particles * orders
    if words < orders and len(job.intervals) > 1:  # The caller holds a copy of the law before.
        need += _FLOAT * tuples * words
    return Estimate(tuples, words, need, counted=True)


def _reached_words(job: Job, sector: Sector) -> int:
    return word_count(job, all_bonds(job)) if declares_moves(job.model) else sector.shape[1]


def window_plan(job: Job, halves: Halves, memory: Ledger) -> Plan:
    """Plan a job whose `window_halves` these are. Its laws have only the words it can reach."""
    assert job.window is not None
    space = Arrangements(job.window, [halves.sector.labels])
    rows = space.tuple_indices(tuples_of(job.space))
    start = embedded(job, rows, space.shape[0], space.words)
    if _reached_words(job, halves.sector) == space.shape[1]:
        return on_listed_states(job, DenseChain(halves, space, start))
    words = list_words(job, all_bonds(job), memory)
    return on_listed_states(job, _OnSomeWords(halves, space, start, words))


class _OnSomeWords(DenseChain):
    """A chain whose laws leave out all but some `words`, because the others have no mass."""

    def __init__(self, halves: Halves, space: Space, values: Floats, words: Integers) -> None:
        super().__init__(halves, space, values)
        self._shown = sorted_space(tuples_of(space), words)
        self._columns = Table(space.words).find(words)

    def law(self) -> tuple[Space, Floats]:
        _, values = super().law()
        return self._shown, values.take(self._columns, axis=1)
