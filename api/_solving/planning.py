"""From a checked job to its laws, with what the user is told on the way."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from pushasep._core.memory import Ledger
from pushasep._core.progress import Progress, announce, wants_forecast
from pushasep._core.text import show_seconds
from pushasep._distribution.distribution import Distribution
from pushasep._law.law import Law, laid_out
from pushasep._solving.by_formula import FormulaPlan
from pushasep._solving.hint import FORMULA_HINT, formula_would_serve, naming_other_ways
from pushasep.expm.budget import ErrorBudget, lost_mass
from pushasep.generator.state import State
from pushasep.truncation.job import Job
from pushasep.truncation.plan import AnyPlan
from pushasep.truncation.planners import plan, seconds_if_long

LONG_JOB = 30
"""A job is announced if its forecast is over so many seconds, since it may then take a minute."""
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


def plan_evolution(job: Job, start: Law, memory: Ledger, progress: bool | None) -> Planned:
    """Plan a job on the master equation."""
    with_hints = partial(naming_other_ways, job, start, memory)
    notes = []
    if wants_forecast(progress) and job.ranks.rank == 0:
        seconds = seconds_if_long(job, memory, LONG_JOB)
        names_formula = formula_would_serve(job, start, memory)
        if seconds is not None:
            notes.append(announced(seconds, FORMULA_HINT if names_formula else ""))
        if names_formula:
            notes.append("method='bethe' is quicker")
    with Progress(progress, _label("choosing states", notes)) as bar, with_hints():
        chosen = plan(job, memory, bar.part)
    return Planned(job, chosen, _label("evolving", notes), with_hints)


def plan_by_formula(job: Job, start: Law, memory: Ledger, progress: bool | None) -> Planned:
    """Plan a job for method="bethe"."""
    chosen = FormulaPlan(job, memory)
    chosen.check_size()
    notes = []
    if wants_forecast(progress) and (seconds := chosen.rough_estimate().seconds) > LONG_JOB:
        notes.append(announced(seconds))
    return Planned(job, chosen, _label("evaluating the formula", notes), nullcontext)


def announced(seconds: float, hint: str = "") -> str:
    """Announce a job of so many seconds, and return the forecast as a bar shows it."""
    forecast = f"about {show_seconds(seconds)}"
    announce(f"This will take {forecast}.{hint}")
    return forecast


def _label(activity: str, notes: list[str]) -> str:
    return f"{activity} ({'; '.join(notes)})" if notes else activity


def laws_of(planned: Planned, start: Law, progress: bool | None) -> Iterator[Distribution]:
    """Carry out the plan, and yield the law at each of the job's times."""
    job = planned.job
    origin = origin_of(job, start)
    bar = Progress(progress, planned.label, max(1, len(job.intervals)))
    with bar, planned.with_hints():
        for t, space, values, error in planned.plan.laws(bar.part):
            check_loss(job, error)
            law = Law(job.model, origin, start.time + t, space, values, error, job.sector)
            yield Distribution(laid_out(law, job.ranks))


def origin_of(job: Job, start: Law) -> State | dict[State, Fraction] | None:
    """Return the `start` that the job's laws record. They have none after a change of model."""
    return start.start if start.model == job.model or start.time == 0 else None


def check_loss(job: Job, error: ErrorBudget) -> None:
    """Raise an error if a result with this `error` has lost more than the job allows."""
    lost = lost_mass(error) - lost_mass(job.error) * _LOST_MARGIN
    if job.window is None and lost > job.tol:
        raise ArithmeticError(f"lost {lost:.3g} of the mass, over tol = {job.tol}")
