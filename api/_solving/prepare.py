"""The arguments of a solve, checked, as a job and the law that it starts from."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from itertools import islice, pairwise
from typing import Any

import numpy as np

from pushasep._core.arguments import Number, as_sequence, as_time
from pushasep._core.errors import InputError
from pushasep._core.memory import Ledger
from pushasep._core.mpi import ranks_of
from pushasep._core.ranks import ALONE, Ranks
from pushasep._core.text import show
from pushasep._distribution.distribution import Distribution, own_part
from pushasep._law.law import Law
from pushasep._solving.lattice_start import initial_lattice_law, sector_of
from pushasep._solving.start import Start, initial_law, without_empty_tuples
from pushasep.expm.methods import MethodName, as_method
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.model import Model, declares_moves
from pushasep.generator.q.lattice_size import check_sector
from pushasep.generator.space import as_window, tuples_of
from pushasep.truncation.job import Job, as_tol, check_inside
from pushasep.truncation.on_lattice import evolution_need
from pushasep.truncation.window import closed_window

Window = tuple[int | None, int | None]
_MOST_TIMES = 10**6
_BYTES_PER_TIME = 200  # its Fraction, and its interval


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
    """Check the arguments. `lattice` is the one that `lattice_for` has chosen."""
    memory = memory or Ledger()
    sector = None if lattice is None else sector_of(model, start, lattice)
    if ranks.size > 1 and (sector is not None or as_method(method).assembles):
        raise InputError(
            "ranks share only a law on Z, by the default method: leave out comm or --mpi"
        )
    if ranks.size > 1 and not declares_moves(model):
        raise InputError(f"ranks cannot share a law of {model}: leave out comm or --mpi")
    if sector is not None:
        check_sector(model, sector, memory, evolution_need(as_method(method)))
    law = initial_law(model, start) if sector is None else initial_lattice_law(model, start, sector)
    listed, goal = _as_times(times), as_tol(tol)
    memory.claim(_BYTES_PER_TIME * max(len(listed) - 1, 0))  # a single time is negligible
    if not any(law.ranks.gather(law.values.any())):
        raise InputError("the start has no mass left: solve it again on a wider window")
    if window is not None:
        horizon = max(listed, default=Fraction(0))
        window = closed_window(window, model, tuples_of(law.whole_space), horizon, goal)
    sites = None
    if window is not None:
        sites = as_window(window, law.words.shape[1])
        first, last = tuples_of(law.whole_space).span
        if first < sites[0] or last > sites[1]:
            law = without_empty_tuples(law, memory)
        check_inside(*tuples_of(law.whole_space).span, sites)
    job = Job(
        model=model,
        space=law.whole_space,
        values=law.own_values,
        error=law.error,
        times=listed,
        tol=goal,
        window=sites,
        method=as_method(method),
        sector=sector,
    )
    return _shared(job, law, ranks), law


def ranks_for(start: Start, comm: Any) -> Ranks:
    """If the start is spread over MPI ranks, the solve uses the same ranks."""
    ranks = ranks_of(comm)
    earlier = own_part(start).ranks if isinstance(start, Distribution) else ALONE
    if comm is not None and earlier not in (ALONE, ranks):
        raise InputError(
            "the start is on another communicator: save it as .parts, and load it on this"
        )
    return earlier if comm is None else ranks


def _shared(job: Job, start: Law, ranks: Ranks) -> Job:
    asked = job.model, job.times, job.tol, job.window, start.start, start.time, job.space.shape
    if any(theirs != asked for theirs in ranks.gather(asked)):
        raise InputError("the ranks were given different jobs: pass the same arguments on all")
    if start.spread is None:
        return replace(job, ranks=ranks)
    masses = np.concatenate(ranks.gather(job.masses))
    return replace(job, ranks=ranks, cuts=start.spread.cuts, all_masses=masses)


def lattice_for(start: Start, window: object, lattice: Lattice | None) -> Lattice | None:
    """An earlier law stays on its lattice, unless another is given."""
    if lattice is None and isinstance(start, Distribution):
        lattice = start.lattice
    if lattice is not None and window is not None:
        raise InputError(
            f"a window means nothing on {lattice}, which keeps all its sites: leave it out"
        )
    return lattice


def _as_times(times: Iterable[Number]) -> list[Fraction]:
    listed = [as_time(t, "time") for t in islice(as_sequence(times, "times"), _MOST_TIMES + 1)]
    if len(listed) > _MOST_TIMES:
        raise InputError(f"there are over {_MOST_TIMES:,} times: ask for fewer")
    for before, after in pairwise(listed):
        if after < before:
            raise InputError(f"the times decrease from {show(before)} to {show(after)}: sort them")
    return listed
