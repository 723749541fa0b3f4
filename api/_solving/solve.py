"""Solve the master equation: for the law at one time or at many, or for one probability."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

from pushasep._core.arguments import Number, as_time
from pushasep._core.memory import Ledger
from pushasep._core.mpi_types import Communicator
from pushasep._core.progress import Progress
from pushasep._core.ranks import Ranks
from pushasep._distribution.distribution import Distribution
from pushasep._law.bounded import Bounded
from pushasep._law.law import Law, laid_out
from pushasep._solving.hint import naming_marginals
from pushasep._solving.prepare import Window, prepare, ranks_for
from pushasep._solving.start import Start
from pushasep.expm.budget import lost_mass
from pushasep.expm.methods import MethodName
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.checks import check_pair
from pushasep.generator.models.model import Model
from pushasep.generator.reach import possible
from pushasep.generator.state import State
from pushasep.truncation.job import Job
from pushasep.truncation.plan import AnyPlan
from pushasep.truncation.planners import plan

_LOST_MARGIN = 1 + 1e-9
"""This factor allows for the rounding in adding to the mass that the start had lost."""


def solve(
    model: Model,
    start: Start,
    t: Number,
    tol: Number = 1e-12,
    *,
    window: Window | None = None,
    lattice: Lattice | None = None,
    method: MethodName = "uniformization",
    max_memory: Number | None = None,
    progress: bool | None = None,
    comm: Communicator | None = None,
) -> Distribution:
    """Return the law a time `t` after `start`, with a bound on its error.

    Without `window`, the states kept are chosen so that this call loses at most `tol` of the mass.
    With `window`, all states on its sites are kept, and what escapes is reported, however large.

    Parameters
    ----------
    model : Model
    start : State, mapping from States to weights, or Distribution
        An earlier law's error carries over, and the time is added to its own.
    t : number
        The time. Text such as "1/3" is exact.
    tol : number
        The most mass that may be lost.
    window : (int, int), optional
        The first and the last site. An end that is None is open, and `tol` governs it.
    lattice : Ring or Segment, optional
        In place of Z.
    method : "uniformization" or "expm_multiply"
        Ours, whose bound is proven, or SciPy's on the assembled matrix.
    max_memory : int or str, optional
        Bytes, or text such as "4 GiB"; by default, 90% of what is free.
    progress : bool, optional
        Whether to show a bar; by default, on a terminal or in Jupyter.
    comm : mpi4py communicator, optional
        The ranks that share the law.

    Returns
    -------
    Distribution

    Raises
    ------
    TooLargeError
        If the job does not fit. The message says what would.

    Examples
    --------
    >>> from pushasep import Model, State
    >>> law = solve(Model(0.7), State((0, 1, 2), (1, 2, 3)), t=1)
    >>> round(law.probability(State((1, 2, 4), (2, 3, 1))), 12)
    0.020301296665
    """
    (law,) = trajectory(
        model,
        start,
        map(as_time, [t]),  # `map` is lazy, so MPI ranks check the time together
        tol,
        window=window,
        lattice=lattice,
        method=method,
        max_memory=max_memory,
        progress=progress,
        comm=comm,
    )
    return law


def trajectory(
    model: Model,
    start: Start,
    times: Iterable[Number],
    tol: Number = 1e-12,
    *,
    window: Window | None = None,
    lattice: Lattice | None = None,
    method: MethodName = "uniformization",
    max_memory: Number | None = None,
    progress: bool | None = None,
    comm: Communicator | None = None,
) -> Iterator[Distribution]:
    """Yield the law at each of some non-decreasing times, one after the other. See `solve`.

    `tol` covers the whole trajectory, and each law carries the error accumulated up to its time.
    Only the present law is held, so memory does not grow with the number of times.

    Parameters
    ----------
    model : Model
    start : State, mapping from States to weights, or Distribution
        An earlier law's error carries over, and the time is added to its own.
    times : sequence of numbers
        Not decreasing.
    tol : number
        The most mass that may be lost.
    window : (int, int), optional
        The first and the last site. An end that is None is open, and `tol` governs it.
    lattice : Ring or Segment, optional
        In place of Z.
    method : "uniformization" or "expm_multiply"
        Ours, whose bound is proven, or SciPy's on the assembled matrix.
    max_memory : int or str, optional
        Bytes, or text such as "4 GiB"; by default, 90% of what is free.
    progress : bool, optional
        Whether to show a bar; by default, on a terminal or in Jupyter.
    comm : mpi4py communicator, optional
        The ranks that share the law.

    Returns
    -------
    Iterator[Distribution]

    Raises
    ------
    TooLargeError
        If the job does not fit. The message says what would.
    """
    ranks = ranks_for(start, comm)
    if ranks.rank > 0:  # only the first rank shows a bar
        progress = False
    with ranks.together():
        memory = ranks.ledger(max_memory)
        job, law = prepare(model, start, times, tol, window, method, lattice, memory, ranks)
        if not job.times:
            return iter(())
        with Progress(progress, "choosing states") as bar, naming_marginals(job, law):
            chosen = plan(job, memory, bar.part)
    return _in_step(_stream(job, chosen, law, progress), ranks)


def probability(
    model: Model,
    start: State,
    end: State,
    t: Number,
    tol: Number = 1e-12,
    *,
    max_memory: Number | None = None,
    progress: bool | None = None,
) -> Bounded:
    """Return the probability of `end`, a time `t` after `start`, from the master equation.

    The interval is at most about `tol` wide. For the paper's model and its nearest relatives, only
    the words that lie between those of the two states are evolved. That loses
    nothing, so this call reaches more species than `solve`.

    Parameters
    ----------
    model : Model
    start : State
        The state at time 0.
    end : State
        The state at time `t`.
    t : number
        The time. Text such as "1/3" is exact.
    tol : number
        The most mass that may be lost.
    max_memory : int or str, optional
        Bytes, or text such as "4 GiB"; by default, 90% of what is free.
    progress : bool, optional
        Whether to show a bar; by default, on a terminal or in Jupyter.

    Returns
    -------
    Bounded

    Raises
    ------
    TooLargeError
        If the job does not fit. The message says what would.

    Examples
    --------
    >>> from pushasep import Model, State
    >>> start, end = State((0, 1, 2), (1, 2, 3)), State((1, 2, 4), (2, 3, 1))
    >>> 0.020301296665042269 in probability(Model(0.7), start, end, t=1)
    True
    """
    check_pair(model, start, end)
    job, law = prepare(model, start, [as_time(t)], tol, None, "uniformization")
    memory = Ledger(max_memory)
    if not possible(model, start, end):
        return Bounded(0.0, 0.0, 0.0)
    job = replace(job, end=end.species)
    with Progress(progress, "choosing states") as bar:
        chosen = plan(job, memory, bar.part)
    (partial_law,) = _stream(job, chosen, law, progress)
    low, high = partial_law.interval(end)
    return Bounded(partial_law.probability(end), low, high)


def _stream(job: Job, chosen: AnyPlan, start: Law, progress: bool | None) -> Iterator[Distribution]:
    """Evolve the `chosen` plan, and yield the law at each of the job's times."""
    keeps_start = start.model == job.model or start.time == 0
    origin = start.start if keeps_start else None
    bar = Progress(progress, "evolving", max(1, len(job.intervals)))
    with bar, naming_marginals(job, start):
        for t, space, values, error in chosen.laws(bar.part):
            lost = lost_mass(error) - lost_mass(start.error) * _LOST_MARGIN
            if job.window is None and lost > job.tol:
                raise ArithmeticError(f"lost {lost:.3g} of the mass, over tol = {job.tol}")
            law = Law(job.model, origin, start.time + t, space, values, error, job.sector)
            yield Distribution(laid_out(law, job.ranks))


def _in_step(laws: Iterator[Distribution], ranks: Ranks) -> Iterator[Distribution]:
    """Yield the `laws`, so that an error in computing one on any rank is raised on all."""
    while True:
        with ranks.together():
            law = next(laws, None)
        if law is None:
            return
        yield law
