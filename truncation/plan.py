"""A job that is ready to be evolved."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Protocol, TypeAlias, TypeVar

from pushasep._core.arrays import Floats
from pushasep._core.errors import TooLargeError
from pushasep._core.memory import Ledger, OutgrownError
from pushasep._core.progress import Stage
from pushasep._core.text import show_bytes
from pushasep.expm.budget import ErrorBudget, followed_by
from pushasep.expm.method import Chain, evolve
from pushasep.generator.space import Space
from pushasep.truncation.job import Job, check_steps

Result = TypeVar("Result")
Laws: TypeAlias = Iterator[tuple[Fraction, Space, Floats, ErrorBudget]]
"""Each of a job's times, with the states, the probabilities and the error then."""


class AnyPlan(Protocol):
    """What a planner returns."""

    job: Job

    def laws(self, stage: Stage) -> Laws: ...


class Plan:
    """A job, with the chain that evolves it.

    If the chain leaves words out, `left_out(t)` bounds the chance of meeting one by the time t.
    If the chain outgrows its memory and needs n bytes, `refusal(n)` is the error for the user.
    """

    def __init__(
        self,
        job: Job,
        chain: Chain,
        left_out: Callable[[Fraction], ErrorBudget] | None = None,
        refusal: Callable[[int], TooLargeError] = OutgrownError,
    ) -> None:
        self.job = job
        self._chain = chain
        self._left_out = left_out
        self._refusal = refusal

    def laws(self, stage: Stage) -> Laws:
        return self.carried_out(partial(self._laws, stage))

    def carried_out(self, work: Callable[[Chain], Iterator[Result]]) -> Iterator[Result]:
        """Yield what the `work` on the chain yields, or refuse a job that outgrows its limit."""
        try:
            yield from work(self._chain)
            return
        except OutgrownError as error:
            need = error.need
        del self._chain  # the search for what would fit needs its memory
        raise self._refusal(need)

    def with_words_left_out(self, error: ErrorBudget, t: Fraction) -> ErrorBudget:
        """Return the whole error at the time t, given the chain's own."""
        return error if self._left_out is None else followed_by(error, self._left_out(t))

    def _laws(self, stage: Stage, chain: Chain) -> Laws:
        """Do the work of `laws`, and let an `OutgrownError` pass."""
        job = self.job
        error = job.error
        now = Fraction(0)
        for t in job.times:
            if t > now:
                truncation = job.truncation(now, t)
                error = evolve(job.method, chain, error, t - now, truncation, stage)
                now = t
            yield t, *chain.law(), self.with_words_left_out(error, t)


def on_listed_states(job: Job, chain: Chain) -> Plan:
    """Make the plan for a chain that knows its own highest rate, which sets the number of steps."""
    check_steps(chain.rate, job.horizon)
    return Plan(replace(job, fastest=chain.rate), chain)


@contextmanager
def refusing(job: Job, memory: Ledger) -> Iterator[None]:
    """Tell the user what to change if the job outgrows its memory within this block."""
    try:
        yield
    except OutgrownError as error:
        remedy = "a narrower window" if job.window else "a larger tol, a shorter time"
        raise TooLargeError(
            f"this job needs over {show_bytes(error.need)} for its states, and the limit is "
            f"{show_bytes(memory.limit)}. What would fit: {remedy}, or fewer particles."
        ) from None
