"""The law at one time or at many, and what it would cost."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from itertools import islice, pairwise
from typing import Any

import numpy as np

from pushasep._core.arguments import Number, as_sequence, as_time
from pushasep._core.memory import Ledger, TooLargeError, memory_limit
from pushasep._core.progress import Progress
from pushasep._core.ranks import Ranks, gather, ranks_of, together
from pushasep._core.text import show
from pushasep._distribution import Distribution, own_part
from pushasep._lattice_start import initial_lattice_law, sector_of
from pushasep._law.bounded import Bounded
from pushasep._law.law import Law
from pushasep._law.spread import as_part
from pushasep._start import Start, initial_law
from pushasep.bethe.determinants.joint import paper_form, pushes_right
from pushasep.bethe.determinants.particles import MOST_SECONDS, cost
from pushasep.expm.budget import lost_mass
from pushasep.expm.methods import MethodName, as_method
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model, check_pair
from pushasep.generator.q.on_lattice import check_sector
from pushasep.generator.reach import possible
from pushasep.generator.space import as_window, tuples_of
from pushasep.generator.state import State
from pushasep.truncation.cost import Estimate
from pushasep.truncation.finite import evolution_need, lattice_estimate
from pushasep.truncation.job import Job, as_tol, check_inside
from pushasep.truncation.plan import Plan, estimate_size, plan
from pushasep.truncation.window import closed_window

Window = tuple[int | None, int | None]
_MOST_TIMES = 10**6
_FEW_PARTICLES = 12
MARGINALS_HINT = " For positions, densities and currents alone, `marginals` can answer this job."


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
    comm: Any = None,
) -> Distribution:
    """The law a time `t` after `start`, with a bound on its error.

    Without `window`, the states kept are chosen so that this call loses at most `tol` of the mass.
    With it, all states on its sites are kept, and what escapes is reported however large it is.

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
        [_checked_by_all(t, start, comm)],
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
    comm: Any = None,
) -> Iterator[Distribution]:
    """The law at each of some non-decreasing times, one after the other. See `solve`.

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
    ranks = _ranks(start, comm)
    progress = progress if ranks is None or ranks.rank == 0 else False
    with together(ranks):
        memory = Ledger(max_memory if ranks is None else ranks.memory_limit(max_memory))
        job, law = prepare(model, start, times, tol, window, method, lattice, memory, ranks)
        if not job.times:
            return iter(())
        with Progress(progress, "choosing states") as bar, _naming_marginals(job, law):
            chosen = plan(job, memory, bar.part)
    laws = _stream(job, chosen, law, progress)
    return laws if ranks is None else _in_step(laws, ranks)


def _in_step(laws: Iterator[Distribution], ranks: Ranks) -> Iterator[Distribution]:
    while True:
        with ranks.together():
            law = next(laws, None)
        if law is None:
            return
        yield law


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
    """The probability of `end`, a time `t` after `start`, from the master equation.

    Only the words that lie between those of the two states are evolved, which loses nothing, so it
    reaches more species than `solve`. The interval is at most about `tol` wide.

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
    return Bounded(partial_law.probability(end), *partial_law.interval(end))


def estimate(
    model: Model,
    start: Start,
    t: Number,
    tol: Number = 1e-12,
    *,
    window: Window | None = None,
    lattice: Lattice | None = None,
    method: MethodName = "uniformization",
    comm: Any = None,
) -> Estimate:
    """The states and the peak memory of the same call to `solve`, without allocating them.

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
    comm : mpi4py communicator, optional
        The ranks that share the law.

    Returns
    -------
    Estimate
    """
    ranks = _ranks(start, comm)
    with together(ranks):
        if ranks is None and (sector := _sector(model, start, window, lattice)) is not None:
            as_time(t), as_tol(tol)
            return lattice_estimate(model, sector, as_method(method))
        job, _ = prepare(model, start, [as_time(t)], tol, window, method, lattice, ranks=ranks)
        return gather(ranks, estimate_size(job))[0]


def prepare(
    model: Model,
    start: Start,
    times: Iterable[Number],
    tol: Number,
    window: Window | None,
    method: MethodName,
    lattice: Lattice | None = None,
    memory: Ledger | None = None,
    ranks: Ranks | None = None,
) -> tuple[Job, Law]:
    """Check the arguments."""
    sector = _sector(model, start, window, lattice)
    if ranks is not None and (sector is not None or as_method(method).assembles):
        raise ValueError(
            "ranks share only a law on Z, by the default method: leave out comm or --mpi"
        )
    if sector is not None:
        check_sector(model, sector, memory or Ledger(), evolution_need(as_method(method)))
    law = initial_law(model, start) if sector is None else initial_lattice_law(model, start, sector)
    listed, goal = _as_times(times), as_tol(tol)
    if window is not None:
        horizon = max(listed, default=Fraction(0))
        window = closed_window(window, model, tuples_of(law.whole_space), horizon, goal)
    sites = None
    if window is not None:
        sites = as_window(window, law.words.shape[1])
        check_inside(*tuples_of(law.whole_space).span, sites)
    if not any(gather(law.ranks, law.values.any())):
        raise ValueError("the start has no mass left: solve it again on a wider window")
    arrays = law.whole_space, law.own_values, law.error
    job = Job(model, *arrays, listed, goal, sites, as_method(method), sector=sector)
    return job if ranks is None else _shared(job, law, ranks), law


def _ranks(start: Start, comm: Any) -> Ranks | None:
    """A law that ranks share goes on on those."""
    ranks, earlier = (
        ranks_of(comm),
        own_part(start).ranks if isinstance(start, Distribution) else None,
    )
    if comm is not None and earlier not in (None, ranks):
        raise ValueError(
            "the start is on another communicator: save it as .parts, and load it on this"
        )
    return ranks or earlier


def _checked_by_all(t: Number, start: Start, comm: Any) -> Fraction:
    with together(_ranks(start, comm)):
        return as_time(t)


def _shared(job: Job, start: Law, ranks: Ranks) -> Job:
    asked = job.model, job.times, job.tol, job.window, start.start, start.time, job.space.shape
    if any(theirs != asked for theirs in ranks.gather(asked)):
        raise ValueError("the ranks were given different jobs: pass the same arguments on all")
    if start.spread is None:
        return replace(job, ranks=ranks)
    masses = np.concatenate(ranks.gather(job.masses))
    return replace(job, ranks=ranks, cuts=start.spread.cuts, all_masses=masses)


def _sector(model: Model, start: Start, window: object, lattice: Lattice | None) -> Sector | None:
    """An earlier law stays on its lattice, unless another is given."""
    if lattice is None and isinstance(start, Distribution):
        lattice = start.lattice
    if lattice is not None and window is not None:
        raise ValueError(
            f"a window means nothing on {lattice}, which keeps all its sites: leave it out"
        )
    return None if lattice is None else sector_of(model, start, lattice)


def _as_times(times: Iterable[Number]) -> list[Fraction]:
    listed = [as_time(t, "time") for t in islice(as_sequence(times, "times"), _MOST_TIMES + 1)]
    if len(listed) > _MOST_TIMES:
        raise ValueError(f"there are over {_MOST_TIMES:,} times: ask for fewer")
    for before, after in pairwise(listed):
        if after < before:
            raise ValueError(f"the times decrease from {show(before)} to {show(after)}: sort them")
    return listed


@contextmanager
def _naming_marginals(job: Job, start: Law) -> Iterator[None]:
    """Add to a refusal that `marginals` would do, where it would."""
    try:
        yield
    except TooLargeError as error:
        direction = pushes_right(job.model)
        if job.end or job.sector or start.time or not isinstance(start.start, State):
            raise
        if direction is not None:
            state = start.start if direction else start.start.mirrored()
            seconds, _ = cost(*paper_form(job.model, job.horizon), state.positions, job.tol / 1000)
            if seconds < MOST_SECONDS:
                raise TooLargeError(f"{error}{MARGINALS_HINT}") from None
        elif len(start.words[0]) <= _FEW_PARTICLES and len(set(start.start.species)) > 2:
            one_species = estimate(job.model, State(start.start.positions), job.horizon, job.tol)
            if one_species.bytes < memory_limit():
                raise TooLargeError(f"{error}{MARGINALS_HINT}") from None
        raise


def _stream(job: Job, chosen: Plan, start: Law, progress: bool | None) -> Iterator[Distribution]:
    origin = start.start if start.model == job.model or start.time == 0 else None
    with (
        Progress(progress, "evolving", max(1, len(job.intervals))) as bar,
        _naming_marginals(job, start),
    ):
        for t, space, values, error in chosen.laws(bar.part):
            lost = lost_mass(error) - lost_mass(start.error) * (1 + 1e-9)
            if job.window is None and lost > job.tol:
                raise ArithmeticError(f"lost {lost:.3g} of the mass, over tol = {job.tol}")
            law = Law(job.model, origin, start.time + t, space, values, error, job.sector)
            yield Distribution(as_part(law, job.ranks))
