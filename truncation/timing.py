"""The work of each engine, from the size of its job. `Work.seconds` turns that into a forecast.

Each constant is in nanoseconds of one core, fitted to timed jobs. docs/performance.md says how near
the forecasts come.
"""

from __future__ import annotations

import math
from fractions import Fraction

from pushasep._core.pace import Work, each
from pushasep.generator.lattices.lattice import is_open
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model
from pushasep.generator.q.on_lattice import lister_for
from pushasep.truncation.job import Job
from pushasep.truncation.sizing import thresholds
from pushasep.truncation.sizing.size import Size, step_work

_PER_TERM = 2_500  # of a series, for its weight and its tick

# The tree of runs.
_PER_UNIT_OF_WORK = 1.5  # of the pass over the masses
_PER_WORD_UPDATE = 0.25  # times the square of the particles, since more of them meet more often
_MOST_MEETING = 10  # With more particles, an update takes no longer.
_PER_LABEL = 3_000  # of all the words, for their search and their operators
_PER_RESULT = 3  # for the first touch of a value's memory, or of a site in the list of runs
_PER_EMPTY_SITE = 1.2  # that the run of a lone particle passes, between its start and its law
_SAMPLED_STEPS = 8

# The dense kernel.
_PER_DENSE_UPDATE = 0.6
_PER_JUMP_WHEN_OPEN = 0.17
_PER_JUMP_WHEN_CLOSED = 0.38
_DEARER_BY_SPECIES = 0.2  # Each further species adds this share, as more jumps cross the cuts.
_PER_DENSE_STATE = 15  # for the start, the vectors and the result
_PER_TABLE_BYTE = 6
_FEWEST_SHARED = 4000  # With fewer states, there is one thread.

# An assembled matrix.
_PER_PRODUCT = 2.0  # of an entry
_PER_STEP = 10_000  # for Python's part
_SCIPY_PRODUCTS = 2.3  # for each step that our series would take
_PER_COMPILED_ENTRY = 60
_PER_PLAIN_ENTRY = 350  # on Z
_PER_SEARCHED_ENTRY = 300  # in each step of the search
_PER_EXACT_TRY = 18_000  # on a lattice, for the plain engine
_PER_SITE_OF_TRY = 600

# A product of laws.
_PER_PRODUCT_STATE = 45
_PER_PRODUCT_TUPLE = 800

_MOST_JUMPS = Fraction(10**100)  # This keeps a mean number of jumps within floats.


def likely_steps(jumps: Fraction, tol: float, intervals: int = 1) -> float:
    """Return about how many terms the series have, for so many `jumps` in equal `intervals`."""
    if not jumps:
        return 0.0
    mean = float(min(jumps, _MOST_JUMPS)) / intervals
    rarity = -math.log(tol)
    return intervals * (mean + math.sqrt(2 * rarity * mean) + rarity / 4)


def steps_of(job: Job) -> float:
    """Return about how many steps the job takes."""
    return likely_steps(job.rate * job.horizon, job.tol, job.interval_count)


def on_tree(job: Job, size: Size, words: int) -> Work:
    """Return the work of a job that would have this `size` if it had only its last time."""
    n = job.particles
    if job.method.assembles:
        return by_scipy((2 * n + 1) * size.tuples * words, steps_of(job))
    work, updates = (size.work, size.updates) if job.window is None else _on_window(job, size)

    counts = 2 if words >= thresholds.MANY_WORDS else 1  # A job with many words is counted first.
    shared = each(_PER_UNIT_OF_WORK * counts, work)
    if words > 1:  # The pass over the words takes the same walk again.
        per_update = _PER_WORD_UPDATE * min(n, _MOST_MEETING) ** 2
        of_words = each(_PER_UNIT_OF_WORK / 2, work) + each(per_update, updates * words)
        shared += of_words / job.ranks.size
    shared += each(_PER_RESULT, size.tuples * words // job.ranks.size)
    if len(job.intervals) > 1:
        shared *= _over_one_interval(job)

    alone = each(_PER_LABEL, words * n) + each(_PER_RESULT, size.runs * n)
    alone += each(_PER_TERM, steps_of(job))
    if n == 1 and job.window is None:
        drift = abs(job.model.right - job.model.left) * job.horizon / job.interval_count
        alone += each(_PER_EMPTY_SITE * steps_of(job) / 2, int(drift))
    return Work(alone, shared)


def _over_one_interval(job: Job) -> float:
    """Return how many times as long the job takes as it would with only its last time.

    Each interval has a series of its own, on a law that has grown like t to the power N/2.
    """
    growth = job.particles / 2 if job.window is None else 0
    in_all = 0.0
    for begin, end in job.intervals:
        steps = likely_steps(job.rate * (end - begin), job.tol)
        in_all += steps * float(end / job.horizon) ** growth
    return max(in_all / steps_of(job.at_once()), 1.0)


def _on_window(job: Job, size: Size) -> tuple[int, int]:
    """Return the `work` and the `updates` on a window, whose steps keep all that they can reach."""
    n = job.particles
    steps = int(steps_of(job.at_once()))
    sampled = (steps * (2 * k + 1) // (2 * _SAMPLED_STEPS) for k in range(_SAMPLED_STEPS))
    reached = (min(job.space.shape[0] + 2 * math.comb(k + n, n), size.tuples) for k in sampled)
    updates = steps * sum(reached) // _SAMPLED_STEPS
    return updates * step_work(n, size.tuples, size.runs) // size.tuples, updates


def on_dense(model: Model, sector: Sector, table_bytes: int, steps: float) -> Work:
    """Return the work of the dense kernel."""
    per_jump = _PER_JUMP_WHEN_CLOSED * (1 + _DEARER_BY_SPECIES * (len(sector.species) - 1))
    if is_open(sector.lattice):
        per_jump = _PER_JUMP_WHEN_OPEN
    per_update = _PER_DENSE_UPDATE + per_jump * lister_for(model, sector).jumps_per_state()
    stepping = each(_PER_DENSE_STATE + steps * per_update, sector.size)
    listing = each(_PER_TABLE_BYTE, table_bytes)
    if sector.size < _FEWEST_SHARED:
        return Work(alone=stepping + listing + each(_PER_TERM, steps))
    return Work(each(_PER_TERM, steps), stepping + listing)


def on_matrix(entries: int, steps: float) -> Work:
    """Return the work of the steps on an assembled matrix."""
    return Work(each(_PER_STEP, steps), each(_PER_PRODUCT * steps, entries))


def by_scipy(entries: int, steps: float) -> Work:
    """Return the work of `expm_multiply`, with that of assembling its matrix in compiled code."""
    return Work(each(_PER_COMPILED_ENTRY + _PER_PRODUCT * _SCIPY_PRODUCTS * steps, entries))


def listing_in_fractions(sector: Sector) -> Work:
    """Return the plain engine's work of listing the jumps of a lattice."""
    sites = sector.lattice.L
    tries = 2 * len(sector.labels) if sector.has_fixed_particles else sites
    return Work(each(_PER_EXACT_TRY + _PER_SITE_OF_TRY * sites, tries * sector.size))


def by_plain_engine(job: Job, states: int, searched: int) -> Work:
    """Return the work on Z, if the steps of the search hold so many states in all."""
    tries = 2 * job.particles
    listing = each(_PER_PLAIN_ENTRY * tries, states) + each(_PER_SEARCHED_ENTRY * tries, searched)
    evolving = by_scipy if job.method.assembles else on_matrix
    return Work(listing).plus(evolving(tries * states, steps_of(job)))


def of_product(job: Job, tuples: int, words: int) -> Work:
    """Return the work of multiplying the laws of the species, at each of the job's times."""
    at_one_time = each(_PER_PRODUCT_TUPLE, tuples) + each(_PER_PRODUCT_STATE, tuples * words)
    return Work(at_one_time * job.interval_count)
