"""Tell a user whose job is too large or slow of another way to do it, where there is one."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from enum import Flag, auto

from pushasep._core.errors import TooLargeError
from pushasep._core.memory import Ledger, memory_limit
from pushasep._law.law import Law
from pushasep._solving.by_formula import FormulaPlan
from pushasep._solving.prepare import prepare
from pushasep.bethe.determinants.joint import paper_p_and_t, pushes_right
from pushasep.bethe.determinants.particles import MOST_SECONDS, cost
from pushasep.bethe.factorised.paper_form import paper_labels
from pushasep.generator.models.model import positions_ignore_labels
from pushasep.generator.state import State
from pushasep.truncation.job import Job
from pushasep.truncation.planners import estimate_size

_MARGINALS_HINT = " For positions, densities and currents alone, `marginals` can answer this job."
FORMULA_HINT = " With method='bethe', the paper's formula can answer this job."

# The formula is named for jobs within these limits, where it is much quicker and seldom refuses.
_LONG_TIME = 10  # jumps of each particle
_FINEST_FOR_FORMULA = 1e-13  # tol
_MOST_FOR_FORMULA = 5  # particles

_FEW_PARTICLES = 12
_TOL_MARGIN = 1000
"""The determinants are costed at a tolerance that is so many times finer than the job's."""


class Hints(Flag):
    """The other ways that a caller's user has."""

    NONE = 0
    MARGINALS = auto()
    FORMULA = auto()
    ALL = MARGINALS | FORMULA


@contextmanager
def naming_other_ways(job: Job, start: Law, memory: Ledger, hints: Hints) -> Iterator[None]:
    """Add each of the `hints` that is true of the job to a `TooLargeError` from the block."""
    try:
        yield
    except TooLargeError as error:
        text = ""
        if Hints.FORMULA in hints and formula_would_serve(job, start, memory):
            text += FORMULA_HINT
        if Hints.MARGINALS in hints and _marginals_can_answer(job, start):
            text += _MARGINALS_HINT
        if text:
            raise TooLargeError(f"{error}{text}") from None
        raise


def formula_would_serve(job: Job, start: Law, memory: Ledger) -> bool:
    """Say whether method="bethe" takes such a job, and would fit, and the time is long."""
    state = start.start
    is_whole_law_on_z = not (job.end or job.sector or job.window or job.is_forward)
    if not is_whole_law_on_z or job.ranks.size > 1 or start.time or not isinstance(state, State):
        return False
    if job.rate * job.horizon < _LONG_TIME * job.particles or job.tol < _FINEST_FOR_FORMULA:
        return False
    if job.particles > _MOST_FOR_FORMULA or paper_labels(job.model, state.species) is None:
        return False
    try:
        return FormulaPlan(job, memory).surely_fits()
    except TooLargeError:
        return False


def _marginals_can_answer(job: Job, start: Law) -> bool:
    """Say whether `marginals` takes such a job, and whether it could afford this one."""
    if job.end:  # The user wants the probability of one whole state.
        return False
    state = start.start
    if job.sector or start.time or not isinstance(state, State):
        return False  # The cost of `marginals` is judged only for a single state on Z.
    if not positions_ignore_labels(job.model, state.species):
        return False
    is_rightwards = pushes_right(job.model)
    if is_rightwards is None:  # the model has no determinant
        return _fits_with_fewer_species(job, state)
    return _determinants_are_quick(job, state if is_rightwards else state.mirrored())


def _determinants_are_quick(job: Job, state: State) -> bool:
    """Say whether the determinants would end in time. In `state`, the pushes go to the right."""
    form = paper_p_and_t(job.model, job.horizon)
    seconds, _ = cost(*form, state.positions, job.tol / _TOL_MARGIN)
    return seconds < MOST_SECONDS


def _fits_with_fewer_species(job: Job, state: State) -> bool:
    """Say whether merging species would save words, and the positions alone would fit."""
    if len(state.positions) > _FEW_PARTICLES or len(set(state.species)) <= 2:
        return False
    unlabelled = State(state.positions)
    one_species, _ = prepare(job.model, unlabelled, [job.horizon], job.tol, None, "uniformization")
    return estimate_size(one_species).bytes < memory_limit()
