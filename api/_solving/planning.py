"""From a checked job to its laws, with what the user is told on the way."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from pushasep._core.memory import Ledger
from pushasep._core.progress import LONG_JOB, Progress, announced, label, wants_forecast
from pushasep._distribution.distribution import Distribution
from pushasep._law.law import Law, laid_out
from pushasep._solving.by_formula import FormulaPlan
from pushasep._solving.hint import FORMULA_HINT, Hints, formula_would_serve, naming_other_ways
from pushasep.expm.budget import ErrorBudget, lost_mass
from pushasep.generator.state import State
from pushasep.truncation.estimate import work_of
from pushasep.truncation.job import Job
from pushasep.truncation.plan import AnyPlan
from pushasep.truncation.planners import plan, seconds_if_long

_SLOW_JOB = 1  # seconds
_LOST_MARGIN = 1 + 1e-9
"""This factor allows for the rounding in adding to the mass that the start had lost."""


class Planned(NamedTuple):
    """A job with its plan."""

    job: Job
    plan: AnyPlan
    label: str
    """The text of the progress bar."""
    with_hints: Callable[[], AbstractContextManager[None]]
    """Opens a block whose refusals name the other ways to do the job."""


def plan_evolution(
    job: Job, start: Law, memory: Ledger, progress: bool | None, hints: Hints = Hints.MARGINALS
) -> Planned:
    """Plan a job on the master equation."""
    with_hints = partial(naming_other_ways, job, start, memory, hints)
    notes: list[str] = []
    if wants_forecast(progress) and job.ranks.rank == 0:
        seconds = seconds_if_long(job, LONG_JOB, memory)
        may_name_formula = Hints.FORMULA in hints and seconds > _SLOW_JOB
        names_formula = may_name_formula and formula_would_serve(job, start, memory)
        notes += announced(seconds, FORMULA_HINT if names_formula else "")
        if names_formula:
            notes.append("method='bethe' is quicker")
    with Progress(progress, label("choosing states", notes)) as bar, with_hints():
        chosen = plan(job, memory, bar.part)
    return Planned(job, chosen, label("evolving", notes), with_hints)


def plan_by_formula(job: Job, memory: Ledger, progress: bool | None) -> Planned:
    """Plan a job for method="bethe"."""
    chosen = FormulaPlan(job, memory)
    work = work_of(chosen.admitted())
    notes = announced(work.seconds_if_over(LONG_JOB)) if wants_forecast(progress) else []
    return Planned(job, chosen, label("evaluating the formula", notes), nullcontext)


def laws_of(planned: Planned, start: Law, progress: bool | None) -> Iterator[Distribution]:
    """Carry out the plan, and yield the law at each of the job's times."""
    job = planned.job
    origin = origin_of(job, start)
    bar = Progress(progress, planned.label, job.interval_count)
    with bar, planned.with_hints():
        for t, space, values, error in planned.plan.laws(bar.part):
            check_loss(job, error)
            law = Law(job.model, origin, start.time + t, space, values, error, job.sector)
            bar.hide()  # The caller may print.
            yield Distribution(laid_out(law, job.ranks))


def origin_of(job: Job, start: Law) -> State | dict[State, Fraction] | None:
    """Return the `start` that the job's laws record. They have none after a change of model."""
    return start.start if start.model == job.model or start.time == 0 else None


def check_loss(job: Job, error: ErrorBudget) -> None:
    """Raise an error if a result with this `error` has lost more than the job allows."""
    lost = lost_mass(error) - lost_mass(job.error) * _LOST_MARGIN
    if job.window is None and lost > job.tol:
        raise ArithmeticError(f"lost {lost:.3g} of the mass, over tol = {job.tol}")
