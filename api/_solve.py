"""The law at one time or at many, and what it would cost."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import islice, pairwise

from pushasep._distribution import Distribution
from pushasep._evolution import Evolution, tuple_masses
from pushasep._progress import Progress
from pushasep._start import Start, initial_law
from pushasep.generator._memory import memory_limit
from pushasep.generator._model import Model
from pushasep.generator._numbers import Number, duration, sequence, show
from pushasep.generator._space import as_window
from pushasep.truncation._cost import Estimate
from pushasep.truncation._job import Job, Method, as_tol, check_inside, check_method
from pushasep.truncation._plan import Plan, measure, plan

_MOST_TIMES = 10**6


def solve(
    model: Model,
    start: Start,
    t: Number,
    tol: Number = 1e-12,
    *,
    window: tuple[int, int] | None = None,
    method: Method = "uniformization",
    max_memory: Number | None = None,
    progress: bool | None = None,
) -> Distribution:
    """The law a time `t` after `start`, with a bound on its error.

    `start` is a `State`, a mapping from states to weights, or an earlier `Distribution`, whose
    error carries over. Without `window`, the states kept are chosen so that this call loses at
    most `tol` of the mass. With `window = (low, high)`, all states on those sites are kept, and
    what escapes is reported however large it is. `max_memory` is in bytes, or text such as
    "4 GiB"; a job that needs more raises `TooLargeError`.

    >>> from pushasep import Model, State
    >>> law = solve(Model(0.7), State((0, 1, 2), (1, 2, 3)), t=1)
    >>> round(law.probability(State((1, 2, 4), (2, 3, 1))), 12)
    0.020301296665
    """
    (law,) = trajectory(
        model,
        start,
        [duration(t)],
        tol,
        window=window,
        method=method,
        max_memory=max_memory,
        progress=progress,
    )
    return law


def trajectory(
    model: Model,
    start: Start,
    times: Iterable[Number],
    tol: Number = 1e-12,
    *,
    window: tuple[int, int] | None = None,
    method: Method = "uniformization",
    max_memory: Number | None = None,
    progress: bool | None = None,
) -> Iterator[Distribution]:
    """The law at each of some non-decreasing times, one after the other. See `solve`.

    `tol` covers the whole trajectory, and each law carries the error accumulated up to its time.
    Only the present law is held, so memory does not grow with the number of times.
    """
    job, law = prepare(model, start, times, tol, window, method)
    limit = memory_limit(max_memory)
    if not job.times:
        return iter(())
    with Progress(progress, "choosing states") as bar:
        chosen = plan(job, limit, bar.part)
    return _stream(job, chosen, law, progress)


def estimate(
    model: Model,
    start: Start,
    t: Number,
    tol: Number = 1e-12,
    *,
    window: tuple[int, int] | None = None,
    method: Method = "uniformization",
) -> Estimate:
    """The states and the peak memory of the same call to `solve`, without allocating them."""
    return measure(prepare(model, start, [duration(t)], tol, window, method)[0])


def prepare(
    model: Model,
    start: Start,
    times: Iterable[Number],
    tol: Number,
    window: tuple[int, int] | None,
    method: Method,
) -> tuple[Job, Distribution]:
    """Check the arguments."""
    law = initial_law(model, start)
    check_method(method)
    space = law._space
    if window is not None:
        window = as_window(window, space.positions.shape[1])
        check_inside(int(space.positions.min()), int(space.positions.max()), window)
    masses = tuple_masses(law._values, signed=not law.error.proven)
    if not masses.any():
        raise ValueError("the start has no mass left: solve it again on a wider window")
    job = Job(
        model, space._positions, masses, space._words, _as_times(times), as_tol(tol), window, method
    )
    return job, law


def _as_times(times: Iterable[Number]) -> list[Fraction]:
    listed = [duration(t, "time") for t in islice(sequence(times, "times"), _MOST_TIMES + 1)]
    if len(listed) > _MOST_TIMES:
        raise ValueError(f"there are over {_MOST_TIMES:,} times: ask for fewer")
    for before, after in pairwise(listed):
        if after < before:
            raise ValueError(f"the times decrease from {show(before)} to {show(after)}: sort them")
    return listed


def _stream(
    job: Job, chosen: Plan, start: Distribution, progress: bool | None
) -> Iterator[Distribution]:
    evolution = Evolution(job, chosen, start)
    carried = start.error._lost
    now = Fraction(0)
    with Progress(progress, "evolving", max(1, job.legs)) as bar:
        for t in job.times:
            if t > now:
                evolution.advance(t - now, job.leg(now, t), bar)
                now = t
            law = evolution.law()
            lost = law.error._lost
            if job.window is None and lost > carried * (1 + 1e-9) + job.tol:
                raise ArithmeticError(
                    f"lost {lost - carried:.3g} of the mass, over tol = {job.tol}"
                )
            yield law
