"""The one procedure that sizes a job: a formula first, and then the counts that it can afford."""

from __future__ import annotations

import math
from enum import Enum, auto
from typing import NamedTuple

from pushasep._core.memory import Ledger
from pushasep.truncation.job import Job
from pushasep.truncation.sizing import thresholds
from pushasep.truncation.sizing.formula import rough_size
from pushasep.truncation.sizing.ladder import Counts, climb
from pushasep.truncation.sizing.size import Size


class Basis(Enum):
    """What the best figures of a forecast rest on."""

    FORMULA = auto()
    """No count has added anything to the formula."""
    LOOSER_COUNTS = auto()
    """The job has been counted at looser tols, which extrapolate to it or check the formula."""
    COUNT = auto()
    """The job itself has been counted."""


class Forecast(NamedTuple):
    """What is known of the size of a job. Its two ends come from experience, and are not proven."""

    basis: Basis
    size: Size
    """These are the best figures."""
    low: Size
    """A job is refused beforehand if even this size does not fit."""
    high: Size | None
    """A job is promised to fit only if this size does. None means that no size can be trusted."""
    words: int
    """The start can reach about so many words."""

    @property
    def is_counted(self) -> bool:
        return self.basis is Basis.COUNT


def size_up(job: Job, effort: thresholds.Effort, memory: Ledger) -> Forecast:
    """Return what can be learnt of the job's size with this `effort`.

    The steps are those of docs/sizing.md. The counts keep to the limit of `memory`, but claim
    nothing from it. With `NO_EFFORT` that limit is not read, so the system is not asked for it.
    """
    # Step 1: apply the formula. On its own, it can only show that a job is too large.
    tuples, words = rough_size(job)
    by_formula = Size.typical(job, tuples)
    if effort == thresholds.NO_EFFORT:
        low = Size.typical(job, tuples // thresholds.FORMULA_OVERSHOOT + 1)
        return Forecast(Basis.FORMULA, by_formula, low, None, words)

    # Step 2: count at ever finer tols, and at last at the job's own, while the effort lasts.
    counts = climb(job.at_once(), effort, memory.limit)

    # Step 3: take the best figures that the counts allow.
    if counts.of_job is not None:
        basis = Basis.COUNT
        size = counts.of_job
    elif (corrected := _from_looser_counts(job, by_formula, counts)) is not None:
        basis = Basis.LOOSER_COUNTS
        size = corrected
    else:
        basis = Basis.FORMULA
        size = by_formula

    # Step 4: put a low end and a high end around them.
    low = size.times(thresholds.LOW_END)
    high = counts.of_job or _high_end(job, by_formula, counts)
    return Forecast(basis, size, low, high, words)


def _from_looser_counts(job: Job, by_formula: Size, counts: Counts) -> Size | None:
    """Return the best figures for a job that was not counted, or None if the rungs tell nothing."""
    last_rung = counts.last_rung
    if last_rung is None:
        return None
    if counts.is_near:
        return counts.extrapolated

    # With few particles the formula beats a far extrapolation, unless a rung has already passed it.
    if job.particles <= thresholds.FORMULA_MOST_PARTICLES:
        extrapolated = counts.extrapolated
        if extrapolated and extrapolated.tuples < thresholds.FAIRLY_NEAR_RUNG * last_rung.tuples:
            return extrapolated.times(math.sqrt(by_formula.tuples / extrapolated.tuples))
        if by_formula.tuples > last_rung.tuples:
            return by_formula
        return last_rung.times(thresholds.BEYOND_LAST_RUNG)

    # With many particles the formula can fall far short, and a far extrapolation overshoots.
    # Only its work is trusted as it is.
    if counts.extrapolated is None:
        return None
    growth = counts.extrapolated.tuples / last_rung.tuples
    size = max(by_formula, last_rung.times(growth**thresholds.FAR_DAMPING))
    return size._replace(work=counts.extrapolated.work, updates=counts.extrapolated.updates)


def _high_end(job: Job, by_formula: Size, counts: Counts) -> Size | None:
    """Return a size that an uncounted job is not expected to pass, or None if there is none."""
    if job.particles > thresholds.FORMULA_MOST_PARTICLES:
        return None

    jumps_each = job.rate * job.horizon / job.particles
    formula_holds = (
        jumps_each >= thresholds.FORMULA_LEAST_JUMPS and job.tol <= thresholds.FORMULA_LOOSEST_TOL
    )
    if formula_holds and not counts.is_near:
        return by_formula.times(thresholds.HIGH_END_OF_FORMULA)
    if counts.extrapolated is None:
        return None
    return counts.extrapolated.times(thresholds.HIGH_END_OF_EXTRAPOLATION)
