"""Check the arguments of a solve, and turn them into a job and the law that it starts from."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from itertools import islice, pairwise
from typing import Final, Literal, TypeAlias

import numpy as np

from pushasep._core.arguments import Number, as_sequence, as_time, check_type
from pushasep._core.errors import InputError
from pushasep._core.memory import Ledger
from pushasep._core.mpi import ranks_of
from pushasep._core.mpi_types import Communicator
from pushasep._core.ranks import ALONE, Ranks
from pushasep._core.text import show
from pushasep._distribution.distribution import Distribution, own_part
from pushasep._law.domains import domain_of
from pushasep._law.domains.domain import Domain
from pushasep._law.law import Law
from pushasep._solving.lattice_start import sector_of
from pushasep._solving.start import Start, initial_law, without_empty_tuples
from pushasep.expm.method import Method
from pushasep.expm.methods import MethodName, as_method
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.model import Model, declares_moves
from pushasep.generator.space import as_window, tuples_of
from pushasep.truncation.job import Job, as_tol, check_inside
from pushasep.truncation.on_lattice import evolution_need
from pushasep.truncation.window import closed_window

Window = tuple[int | None, int | None]
SolveMethod: TypeAlias = MethodName | Literal["bethe"]
BY_FORMULA: Final = "bethe"
"""The one method that does not evolve the master equation. `by_formula.py` has it."""
_MOST_TIMES = 10**6
_BYTES_PER_TIME = 200
"""Each time takes so many bytes for its Fraction and its interval."""


def prepare(
    model: Model,
    start: Start,
    times: Iterable[Number],
    tol: Number,
    window: Window | None,
    method: MethodName,
    lattice: Lattice | None = None,
    memory: Ledger | None = None,
    ranks: Ranks = ALONE,
) -> tuple[Job, Law]:
    """Check the arguments of a solve, and return its job and the law that it starts from."""
    memory = memory or Ledger()
    lattice = lattice_for(start, window, lattice)
    domain = domain_of(None if lattice is None else sector_of(model, start, lattice))
    chosen_method = as_method(method, [BY_FORMULA])
    check_sharing(model, domain, chosen_method, ranks)
    listed = as_times(times)
    domain.check_size(model, memory, evolution_need(chosen_method, len(listed)))
    law = initial_law(model, start, domain)

    goal = as_tol(tol)
    memory.claim(_BYTES_PER_TIME * max(len(listed) - 1, 0))  # a single time is negligible
    if not any(law.ranks.gather(law.values.any())):
        raise InputError("the start has no mass left: solve it again on a wider window")

    sites = None
    if window is not None:
        horizon = max(listed, default=Fraction(0))
        window = closed_window(window, model, tuples_of(law.whole_space), horizon, goal)
    if window is not None:  # a window with two open ends has become None
        sites = as_window(window, law.words.shape[1])
        law = _inside(law, sites, memory)

    job = Job(
        model=model,
        space=law.whole_space,
        values=law.own_values,
        error=law.error,
        times=listed,
        tol=goal,
        window=sites,
        method=chosen_method,
        sector=domain.sector,
        ranks=ranks,
    )
    _check_ranks_agree(job, law)

    # Every rank evolves all the positions. So of a spread start, it needs the others' masses too.
    if law.layout.cuts is not None:
        all_masses = np.concatenate(law.ranks.gather(job.masses))
        job = replace(job, cuts=law.layout.cuts, all_masses=all_masses)
    return job, law


def lattice_for(start: Start, window: object, lattice: Lattice | None) -> Lattice | None:
    """Return the lattice of a solve. An earlier law stays on its own, unless another is given."""
    if lattice is None and isinstance(start, Distribution):
        lattice = start.lattice
    if lattice is not None and window is not None:
        raise InputError(
            f"a window means nothing on {lattice}, which keeps all its sites: leave it out"
        )
    return lattice


def ranks_for(start: Start, comm: Communicator | None) -> Ranks:
    """Return the group of a solve. If the start is spread over ranks, the solve uses the same."""
    of_start = own_part(start).ranks if isinstance(start, Distribution) else ALONE
    if comm is None:
        return of_start
    ranks = ranks_of(comm)
    if ranks is not of_start:
        of_start.check_alone(
            "the start is on another communicator: save it as .parts, and load it on this"
        )
    return ranks


def check_sharing(model: Model, domain: Domain, method: Method, ranks: Ranks) -> None:
    """Refuse to give several ranks a job that only one process can do."""
    if not domain.can_be_shared or method.assembles:
        ranks.check_alone(
            "ranks share only a law on Z, by the default method: leave out comm or --mpi"
        )
    check_type(model, Model, "model")
    if not declares_moves(model):
        ranks.check_alone(f"ranks cannot share a law of {model}: leave out comm or --mpi")


def _inside(law: Law, window: tuple[int, int], memory: Ledger) -> Law:
    """Return `law` with all its tuples inside the window, or refuse if it has mass outside."""
    first, last = tuples_of(law.whole_space).span
    if first < window[0] or last > window[1]:
        law = without_empty_tuples(law, memory)
        first, last = tuples_of(law.whole_space).span
    check_inside(first, last, window)
    return law


def _check_ranks_agree(job: Job, start: Law) -> None:
    """Refuse a job for which the ranks were given different arguments."""
    asked = (job.model, job.times, job.tol, job.window, start.start, start.time, job.space.shape)
    if any(theirs != asked for theirs in job.ranks.gather(asked)):
        raise InputError("the ranks were given different jobs: pass the same arguments on all")


def as_times(times: Iterable[Number]) -> list[Fraction]:
    """Check that there are not too many times, and that they do not decrease."""
    given = islice(as_sequence(times, "times"), _MOST_TIMES + 1)  # `times` may never end
    listed = [as_time(t, "time") for t in given]
    if len(listed) > _MOST_TIMES:
        raise InputError(f"there are over {_MOST_TIMES:,} times: ask for fewer")
    for before, after in pairwise(listed):
        if after < before:
            raise InputError(f"the times decrease from {show(before)} to {show(after)}: sort them")
    return listed
