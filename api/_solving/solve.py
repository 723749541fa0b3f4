"""Solve the master equation: for the law at one time or at many, or for one probability."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from pushasep._core.arguments import Number, as_time
from pushasep._core.calls import called_as
from pushasep._core.memory import Ledger
from pushasep._core.mpi_types import Communicator
from pushasep._distribution.distribution import Distribution
from pushasep._law.bounded import Bounded
from pushasep._solving.hint import Hints
from pushasep._solving.in_time import Options, law_at, laws_in_time
from pushasep._solving.planning import laws_of, plan_evolution
from pushasep._solving.prepare import SolveMethod, Window, prepare
from pushasep._solving.start import Start
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.checks import check_pair
from pushasep.generator.models.model import Model
from pushasep.generator.reach import possible
from pushasep.generator.state import State


@called_as("solve(model, start, t=1)")
def solve(
    model: Model,
    start: Start,
    t: Number,
    tol: Number = 1e-12,
    *,
    window: Window | None = None,
    lattice: Lattice | None = None,
    method: SolveMethod = "uniformization",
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
    method : "uniformization", "expm_multiply" or "bethe"
        Our series, whose bound is proven; SciPy's on the assembled matrix; or the paper's formula,
        which is proven too, and far quicker at long times.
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
    options = Options(tol, window, lattice, method, max_memory, progress, comm, Hints.ALL)
    return law_at(model, start, t, options)


@called_as("trajectory(model, start, times=[1, 2])")
def trajectory(
    model: Model,
    start: Start,
    times: Iterable[Number],
    tol: Number = 1e-12,
    *,
    window: Window | None = None,
    lattice: Lattice | None = None,
    method: SolveMethod = "uniformization",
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
    method : "uniformization", "expm_multiply" or "bethe"
        Our series, whose bound is proven; SciPy's on the assembled matrix; or the paper's formula,
        which is proven too, and far quicker at long times.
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
    options = Options(tol, window, lattice, method, max_memory, progress, comm, Hints.ALL)
    return laws_in_time(model, start, times, options)


@called_as("probability(model, start, end, t=1)")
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
    (answer,) = probability_in_time(model, start, end, [as_time(t)], tol, max_memory, progress)
    return answer


def probability_in_time(
    model: Model,
    start: State,
    end: State,
    times: Sequence[Fraction],
    tol: Number,
    max_memory: Number | None,
    progress: bool | None,
) -> Iterator[Bounded]:
    """Yield the `probability` at each of some non-decreasing times, from one trajectory."""
    check_pair(model, start, end)
    job, law = prepare(model, start, times, tol, None, "uniformization")
    memory = Ledger(max_memory)
    if not possible(model, start, end):
        yield from [Bounded(0.0, 0.0, 0.0)] * len(times)
        return
    job = replace(job, end=end.species)
    for partial_law in laws_of(plan_evolution(job, law, memory, progress), law, progress):
        low, high = partial_law.interval(end)
        yield Bounded(partial_law.probability(end), low, high)
