"""The laws at several times, for `trajectory` and for the package's own callers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from pushasep._core.arguments import Number, as_time
from pushasep._core.mpi_types import Communicator
from pushasep._core.ranks import Ranks
from pushasep._distribution.distribution import Distribution
from pushasep._solving.by_formula import prepare_for_formula
from pushasep._solving.hint import Hints
from pushasep._solving.planning import laws_of, plan_by_formula, plan_evolution
from pushasep._solving.prepare import BY_FORMULA, SolveMethod, Window, prepare, ranks_for
from pushasep._solving.start import Start
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.model import Model
from pushasep.truncation.job import SMALLEST_TOL
from pushasep.truncation.planners import chooses_states_once


class Options(NamedTuple):
    """The arguments of `trajectory` after its times, and the `hints` that its user can follow."""

    tol: Number
    window: Window | None = None
    lattice: Lattice | None = None
    method: SolveMethod = "uniformization"
    max_memory: Number | None = None
    progress: bool | None = None
    comm: Communicator | None = None
    hints: Hints = Hints.MARGINALS


def laws_in_time(
    model: Model, start: Start, times: Iterable[Number], options: Options
) -> Iterator[Distribution]:
    """Do the work of `trajectory`."""
    tol, window, lattice, method, max_memory, progress, comm, hints = options
    ranks = ranks_for(start, comm)
    if ranks.rank > 0:  # only the first rank shows a bar
        progress = False
    with ranks.together():
        memory = ranks.ledger(max_memory)
        if method == BY_FORMULA:
            job, law = prepare_for_formula(model, start, times, tol, window, lattice, memory, ranks)
        else:
            job, law = prepare(model, start, times, tol, window, method, lattice, memory, ranks)
        if not job.times:
            return iter(())
        if method == BY_FORMULA:
            planned = plan_by_formula(job, memory, progress)
        else:
            planned = plan_evolution(job, law, memory, progress, hints)
    return _in_step(laws_of(planned, law, progress), ranks)


def law_at(model: Model, start: Start, t: Number, options: Options) -> Distribution:
    """Do the work of `solve`."""
    # `map` is lazy, so MPI ranks check the time together.
    (law,) = laws_in_time(model, start, map(as_time, [t]), options)
    return law


def _in_step(laws: Iterator[Distribution], ranks: Ranks) -> Iterator[Distribution]:
    """Yield the `laws`, so that an error in computing one on any rank is raised on all."""
    while True:
        with ranks.together():
            law = next(laws, None)
        if law is None:
            return
        yield law


def laws_on_own_states(
    model: Model, start: Start, times: Sequence[Fraction], options: Options
) -> Iterator[Distribution]:
    """Do as `laws_in_time` does, but keep for each time only the states that it needs.

    Some engines would keep those of the last time throughout. They start anew from each law.
    """
    if len(times) == 1:  # The chain is then freed before the caller works on the law.
        yield law_at(model, start, times[0], options)
        return
    method = options.method
    is_on_z = options.window is None and options.lattice is None and options.comm is None
    if is_on_z and method != BY_FORMULA:
        job, _ = prepare(model, start, times, options.tol, None, method)
        if chooses_states_once(job):
            share = options._replace(tol=max(job.tol / len(times), SMALLEST_TOL))
            for before, t in pairwise([Fraction(0), *times]):
                start = law_at(model, start, t - before, share)
                yield start
            return
    yield from laws_in_time(model, start, times, options)
