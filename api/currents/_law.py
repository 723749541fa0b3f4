"""The law of the current at a finite time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np

from pushasep._core.arguments import Number, as_time
from pushasep._core.calls import called_as
from pushasep._core.memory import Ledger
from pushasep._core.progress import Progress
from pushasep._law.flux import watched_in
from pushasep._law.marginal import Variable, variable_of
from pushasep._law.travel import Travel
from pushasep._solving.prepare import prepare
from pushasep._solving.start import Start
from pushasep.currents._setting import jumps_in_floats
from pushasep.expm.currents import counting
from pushasep.expm.method import Truncation, evolve
from pushasep.generator.lattices.kinds import check_lattice
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.model import Model
from pushasep.generator.q.lattice_size import check_sector
from pushasep.truncation.job import check_steps


@called_as("currents.law(model, start, t=1, lattice=Ring(6))")
def law(
    model: Model,
    start: Start,
    t: Number,
    tol: Number = 1e-12,
    *,
    lattice: Lattice,
    bond: int = 0,
    species: int | None = None,
    max_memory: Number | None = None,
    progress: bool | None = None,
) -> Variable:
    """Return the law of the net number of particles that cross a bond to the right within a time.

    Parameters
    ----------
    model : Model
    start : State, mapping from States to weights, or Distribution
        The count begins at 0 there. A stationary law serves too.
    t : number
    tol : number
        The most mass that may be lost.
    lattice : Ring or Segment
    bond : int
        It leads from this site to the next. A segment's ends are the bonds −1 and L − 1.
    species : int, optional
        The one label to count; by default, all particles.
    max_memory, progress
        As in `solve`.

    Returns
    -------
    Variable

    Examples
    --------
    >>> from pushasep import Model, Ring, State
    >>> crossed = law(Model(0.7), State((0, 1)), 2, lattice=Ring(5), bond=4)
    >>> round(crossed[1], 11)
    0.11578098408
    """
    (crossed,) = laws_in_time(
        model,
        start,
        [as_time(t)],
        tol,
        lattice=lattice,
        bond=bond,
        species=species,
        max_memory=max_memory,
        progress=progress,
    )
    return crossed


def laws_in_time(
    model: Model,
    start: Start,
    times: Sequence[Number],
    tol: Number,
    *,
    lattice: Lattice,
    bond: int,
    species: int | None,
    max_memory: Number | None,
    progress: bool | None,
) -> Iterator[Variable]:
    """Yield the `law` at each of some non-decreasing times, from one evolution."""
    check_lattice(lattice)
    memory = Ledger(max_memory)
    job, _ = prepare(model, start, times, tol, None, "uniformization", lattice, memory)
    sector = job.sector
    assert sector is not None
    watched = watched_in(model, sector, bond, species)
    check_sector(model, sector, memory)
    in_floats = jumps_in_floats(model, sector)
    jumps = in_floats.counted(np.arange(sector.size), watched)
    fastest = Fraction(np.bincount(jumps.sources, jumps.rates).max(initial=0))
    check_steps(fastest, job.horizon)

    counts = counting.likely_counts(jumps, job.horizon, job.tol / 2)
    per_count = counting.BYTES_PER_JUMP * len(jumps.rates) + counting.BYTES_PER_STATE * sector.size
    what = f"the law of {len(counts):,} values of the current on {sector.size:,} states"
    memory.check(per_count * (len(counts) + 1), what, "use fewer sites, or a shorter time")
    chain = counting.counting_chain(jumps, in_floats.roundings, job.values.ravel(), counts)

    reach = int(np.abs(jumps.crossings).max(initial=0))
    error = job.error
    with Progress(progress, "evolving", len(job.times)) as bar:
        for before, t in pairwise([Fraction(0), *job.times]):
            if mean_jumps := chain.rate * (t - before):
                truncation = Truncation.within(mean_jumps, job.tol / len(job.times))
                error = evolve(job.method, chain, error, t - before, truncation, bar.part)
            totals = np.array(list(map(math.fsum, chain.vector.reshape(len(counts), -1))))
            travel = Travel.from_sites([0], chain.rate * t * bool(reach), reach)
            bar.hide()  # The caller may print.
            yield variable_of(np.array(counts), totals, error, 1, travel)
