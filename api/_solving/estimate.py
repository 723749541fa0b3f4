"""What a call to `solve` would cost."""

from __future__ import annotations

from pushasep._core.arguments import Number, as_time
from pushasep._core.calls import called_as
from pushasep._core.memory import Ledger
from pushasep._core.mpi_types import Communicator
from pushasep._law.domains import domain_of
from pushasep._solving.by_formula import FormulaPlan, prepare_for_formula
from pushasep._solving.lattice_start import sector_of
from pushasep._solving.prepare import (
    BY_FORMULA,
    SolveMethod,
    Window,
    check_sharing,
    lattice_for,
    prepare,
    ranks_for,
)
from pushasep._solving.start import Start
from pushasep.expm.methods import as_method
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.model import Model
from pushasep.truncation.estimate import Estimate
from pushasep.truncation.job import as_tol
from pushasep.truncation.on_lattice import lattice_estimate
from pushasep.truncation.planners import estimate_size


@called_as("estimate(model, start, t=1)")
def estimate(
    model: Model,
    start: Start,
    t: Number,
    tol: Number = 1e-12,
    *,
    window: Window | None = None,
    lattice: Lattice | None = None,
    method: SolveMethod = "uniformization",
    comm: Communicator | None = None,
) -> Estimate:
    """Return the states, the peak memory and the time of the same call to `solve`, in advance.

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
        if method == BY_FORMULA:
            memory = Ledger()
            job, _ = prepare_for_formula(model, start, [time], tol, window, lattice, memory, ranks)
            return FormulaPlan(job, memory).estimate()
        if lattice is not None:  # `prepare` would list the states, which need not fit
            goal = as_tol(tol)
            sector = sector_of(model, start, lattice)
            chosen_method = as_method(method, [BY_FORMULA])
            check_sharing(model, domain_of(sector), chosen_method, ranks)
            return lattice_estimate(model, sector, chosen_method, time, goal)
        job, _ = prepare(model, start, [time], tol, window, method, ranks=ranks)
        return ranks.gather(estimate_size(job))[0]
