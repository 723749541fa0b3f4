"""What a call to `solve` would cost."""

from __future__ import annotations

from pushasep._core.arguments import Number, as_time
from pushasep._core.mpi_types import Communicator
from pushasep._law.domains import domain_of
from pushasep._solving.lattice_start import sector_of
from pushasep._solving.prepare import Window, check_sharing, lattice_for, prepare, ranks_for
from pushasep._solving.start import Start
from pushasep.expm.methods import MethodName, as_method
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.model import Model
from pushasep.truncation.estimate import Estimate
from pushasep.truncation.job import as_tol
from pushasep.truncation.on_lattice import lattice_estimate
from pushasep.truncation.planners import estimate_size


def estimate(
    model: Model,
    start: Start,
    t: Number,
    tol: Number = 1e-12,
    *,
    window: Window | None = None,
    lattice: Lattice | None = None,
    method: MethodName = "uniformization",
    comm: Communicator | None = None,
) -> Estimate:
    """Return the states and the peak memory of the same call to `solve`, without allocating them.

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
    ranks = ranks_for(start, comm)
    with ranks.together():
        lattice = lattice_for(start, window, lattice)
        time = as_time(t)
        if lattice is not None:  # `prepare` would list the states, which need not fit
            as_tol(tol)
            sector = sector_of(model, start, lattice)
            chosen_method = as_method(method)
            check_sharing(model, domain_of(sector), chosen_method, ranks)
            return lattice_estimate(model, sector, chosen_method)
        job, _ = prepare(model, start, [time], tol, window, method, ranks=ranks)
        return ranks.gather(estimate_size(job))[0]
