"""Compute one case of a study, and measure its true error against a reference."""

from __future__ import annotations

import time
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np

from pushasep import bethe
from pushasep._core.errors import InputError
from pushasep._core.memory import Ledger
from pushasep._core.progress import no_progress
from pushasep._distribution.distribution import Distribution, contents
from pushasep._law.law import Law
from pushasep._solving.estimate import estimate
from pushasep._solving.in_time import Options, law_at
from pushasep._solving.prepare import prepare
from pushasep._solving.solve import solve
from pushasep._validation.formula import choose_formula
from pushasep.bethe.factorised.paper_form import paper_labels
from pushasep.bethe.integral.contours import choose_contours, prior_error
from pushasep.bethe.integral.trapezoid import working_bytes
from pushasep.generator.models.model import Model, in_units
from pushasep.generator.state import State
from pushasep.studies._case import NO_BOUND, Case, Row
from pushasep.studies._settings import FINE_TOL
from pushasep.truncation.planners import plan
from pushasep.truncation.window import prior_bound

_ROUNDING = 1e-15  # of a reference value, or of the reference's total mass


def compute_row(case: Case, limit: int) -> Row:
    """Return the row of a case, within `limit` bytes. A case that fails raises its error."""
    _load_kernels()
    if case.over == "nodes":
        return _quadrature_row(case, limit)
    return _master_equation_row(case, limit)


@cache
def _load_kernels() -> None:
    """Solve a tiny problem once, so that no row's time includes the loading of the kernels."""
    solve(Model(0.5), State((0, 1), (1, 2)), 0.01, progress=False)


def _master_equation_row(case: Case, limit: int) -> Row:
    """Measure the law that the case's window, tol or number of terms gives."""
    tol = case.value if case.over == "tol" else FINE_TOL
    prior = tol
    window = None
    if case.over == "window":
        margin = int(case.value)
        window = case.start.positions[0] - margin, case.start.positions[-1] + margin
        prior += prior_bound(case.model, case.start, case.t, window)

    began = time.perf_counter()
    if case.over == "series":
        law, tail = _short_series(case, limit)
        prior += tail
    else:
        options = Options(tol, window, case.lattice, max_memory=limit, progress=False)
        law = law_at(case.model, case.start, case.t, options)
    seconds = time.perf_counter() - began

    true_error, floor = _true_error(case, law)
    size = estimate(case.model, case.start, case.t, tol, window=window, lattice=case.lattice)
    return case.row(
        true_error=true_error,
        floor=floor,
        bound=law.error.bound,
        prior_bound=prior,
        states=law.probabilities.size,
        seconds=seconds,
        bytes=size.bytes,
    )


def _short_series(case: Case, limit: int) -> tuple[Distribution, float]:
    """Return the law from the first terms of the series, and the Poisson mass of the rest."""
    job, _ = prepare(
        case.model,
        case.start,
        [case.t],
        FINE_TOL,
        window=None,
        method="uniformization",
        lattice=case.lattice,
        memory=Ledger(limit),
    )
    job = replace(job, terms=int(case.value))
    chosen = plan(job, Ledger(limit), no_progress)
    ((_, space, values, error),) = chosen.laws(no_progress)
    law = Law(case.model, case.start, case.t, space, values, error, job.sector)
    tail = chosen.job.truncation(Fraction(0), case.t).series.tail
    return Distribution(law), tail


def _true_error(case: Case, law: Distribution) -> tuple[float, float]:
    """Return the law's ℓ¹ distance to the formula, and the floor below which that means nothing.

    The distance covers all states, including those that the law did not keep.
    """
    try:
        formula = choose_formula(case.model, case.start, case.lattice)
    except InputError:  # most problems on a lattice have no formula
        return _distance_to_scipy(case, law)
    found = formula.evaluate(contents(law))
    on_kept_states, _ = found.compare(contents(law))
    # The true mass of a kept tuple is the formula's, or the law's where that is not resolved.
    has_masses = found.resolved & (found.factors is None)
    masses = np.where(has_masses, found.values.sum(axis=1), law.probabilities.sum(axis=1))
    on_other_states = max(0.0, 1 - float(masses.sum()))
    # The formula's error enters both of those parts.
    return on_kept_states + on_other_states, 2 * found.error + _ROUNDING


def _distance_to_scipy(case: Case, law: Distribution) -> tuple[float, float]:
    """Return the ℓ¹ distance to SciPy's law on the same lattice, and the error of SciPy's."""
    other = solve(
        case.model,
        case.start,
        case.t,
        FINE_TOL,
        lattice=case.lattice,
        method="expm_multiply",
        progress=False,
    )
    return float(np.abs(other.probabilities - law.probabilities).sum()), other.error.bound


def _quadrature_row(case: Case, limit: int) -> Row:
    """Measure the quadrature with the case's number of nodes, on the likeliest state."""
    start = case.start
    nodes = int(case.value)
    law = law_at(case.model, start, case.t, Options(FINE_TOL, max_memory=limit, progress=False))
    ((end, truth),) = law.likeliest(1)
    floor = law.error.bound
    if paper_labels(case.model, start.species) is not None:  # there is a sharper reference
        truth = bethe.probability(case.model, start, end, case.t)
        floor = _ROUNDING

    began = time.perf_counter()
    integral = bethe.quadrature(case.model, start, end, case.t, nodes=nodes)
    seconds = time.perf_counter() - began

    particles = len(start.positions)
    shift = sum(end.positions) - sum(start.positions)
    model, t = in_units(case.model, case.t)
    contours = choose_contours(model, start.species, float(t), (shift, shift))
    prior = prior_error(model, start, end, float(t), contours, nodes)
    return case.row(
        true_error=abs(integral.value - truth),
        floor=floor,
        bound=integral.error,
        prior_bound=min(prior, NO_BOUND),
        states=1,
        seconds=seconds,
        bytes=working_bytes(particles, len(law.words), nodes),
    )
