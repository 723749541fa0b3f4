"""One row of a study: one model, start and time, at one setting of one parameter."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import Any, Literal, TypeAlias

import numpy as np

from pushasep import bethe
from pushasep._core.arguments import Number, as_float
from pushasep._core.errors import InputError
from pushasep._core.memory import Ledger
from pushasep._core.progress import no_progress
from pushasep._core.text import show
from pushasep._distribution.distribution import Distribution, contents
from pushasep._law.law import Law
from pushasep._solving.estimate import estimate
from pushasep._solving.prepare import prepare
from pushasep._solving.solve import solve
from pushasep._validation.formula import check_spectral_sum, evaluate_formula
from pushasep.bethe.factorised.paper_form import paper_labels
from pushasep.bethe.integral.contours import choose_contours, prior_error
from pushasep.bethe.integral.trapezoid import working_bytes
from pushasep.expm.series import poisson_series
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.model import Model, format_version, in_units, rule_of, total_rate
from pushasep.generator.state import State
from pushasep.truncation.job import as_tol, check_steps
from pushasep.truncation.planners import plan
from pushasep.truncation.window import choose_window, prior_bound

Over: TypeAlias = Literal["window", "tol", "series", "nodes"]
Row: TypeAlias = dict[str, Any]

VERSION = 2
IDENTITY = {
    "model": str,
    "p": float,
    "positions": str,
    "species": str,
    "t": float,
    "over": str,
    "value": float,
}
RESULTS = {
    "true_error": float,
    "floor": float,
    "bound": float,
    "prior_bound": float,
    "states": int,
    "seconds": float,
    "bytes": int,
    "failure": str,
}
COLUMNS = IDENTITY | RESULTS | {"version": int}

_FINE = 1e-16  # the tol of whatever is not under study


@dataclass(frozen=True)
class Case:
    model: Model
    start: State
    t: Fraction
    over: Over
    value: float
    lattice: Lattice | None = None

    def row(self, **results: Any) -> Row:
        model, clock = self.model, total_rate(self.model, 1)
        return {
            "model": rule_of(model).title()
            + (f" rate={show(clock)}" if clock != 1 else "")
            + (" mirrored" if model.is_mirrored else "")
            + (f" on {self.lattice}" if self.lattice else ""),
            "p": float(model.p),
            "positions": " ".join(map(str, self.start.positions)) or "none",
            "species": " ".join(map(str, self.start.species)) or "none",
            "t": as_float(self.t, "t"),
            "over": self.over,
            "value": float(self.value),
            **dict.fromkeys(RESULTS),
            **results,
            "version": 2 if self.lattice else format_version(model),
        }


def tols_down_to(tol: Number) -> list[float]:
    finest = as_tol(tol)
    powers = (float(f"1e-{digits}") for digits in range(2, 14))
    return [*(power for power in powers if power > finest), finest]


def default_values(
    model: Model, start: State, t: Fraction, over: Over, lattice: Lattice | None
) -> list[float]:
    """Up to a dozen settings, from coarse to where the error nears rounding."""
    if over == "tol":
        return tols_down_to(1e-13)
    if over == "nodes":
        return list(range(4, 44, 4))
    rate = total_rate(model, len(start.positions))
    if lattice is not None:
        rate = plan(
            prepare(model, start, [t], _FINE, None, "uniformization", lattice)[0],
            Ledger(),
            no_progress,
        ).job.rate
    check_steps(rate, t)
    if over == "window":
        low, high = choose_window(model, start, t)
        first, last = 1, max(2, start.positions[0] - low, high - start.positions[-1])
    else:
        first = int(rate * t) + 1
        last = len(poisson_series(rate * t, 1e-13))
    return list(range(first, last + 1, (last - first) // 12 + 1))


def compute_row(case: Case, limit: int) -> Row:
    """The row of a case that succeeds."""
    model, start, t, value = case.model, case.start, case.t, case.value
    _load_kernels()
    if case.over == "nodes":
        return _quadrature_row(case, limit)
    window, tol = None, value if case.over == "tol" else _FINE
    prior = tol
    if case.over == "window":
        window = start.positions[0] - int(value), start.positions[-1] + int(value)
        prior += prior_bound(model, start, t, window)
    began = time.perf_counter()
    if case.over == "series":
        law, tail = _short_series(case, limit)
        prior += tail
    else:
        law = solve(
            model,
            start,
            t,
            tol,
            window=window,
            lattice=case.lattice,
            max_memory=limit,
            progress=False,
        )
    seconds = time.perf_counter() - began
    true_error, floor = _true_error(law, start)
    return case.row(
        true_error=true_error,
        floor=floor,
        bound=law.error.bound,
        prior_bound=prior,
        states=law.probabilities.size,
        seconds=seconds,
        bytes=estimate(model, start, t, tol, window=window, lattice=case.lattice).bytes,
    )


@lru_cache(maxsize=1)
def _load_kernels() -> None:
    """So that no row's time includes it."""
    solve(Model(0.5), State((0, 1), (1, 2)), 0.01, progress=False)


def _short_series(case: Case, limit: int) -> tuple[Distribution, float]:
    """The law from the first terms of the series, and the Poisson mass of the rest."""
    job, _ = prepare(
        case.model, case.start, [case.t], _FINE, None, "uniformization", case.lattice, Ledger(limit)
    )
    job = replace(job, terms=int(case.value))
    chosen = plan(job, Ledger(limit), no_progress)
    ((_, space, values, error),) = chosen.laws(no_progress)
    tail = chosen.job.truncation(Fraction(0), case.t).series.tail
    return Distribution(Law(case.model, case.start, case.t, space, values, error, job.sector)), tail


def _true_error(law: Distribution, start: State) -> tuple[float, float]:
    """The ℓ¹ distance to the contour formula on all of Z, and the formula's own error."""
    if law.lattice is not None:
        try:
            check_spectral_sum(law.model, start, law.lattice)
        except InputError:  # no formula, so SciPy is the reference
            other = solve(
                law.model,
                start,
                contents(law).time,
                _FINE,
                lattice=law.lattice,
                method="expm_multiply",
                progress=False,
            )
            return float(np.abs(other.probabilities - law.probabilities).sum()), other.error.bound
    formula = evaluate_formula(contents(law), start)
    sums = formula.values.sum(axis=1), law.probabilities.sum(axis=1)
    kept = float(np.where(formula.resolved, *sums).sum())
    return formula.compare(contents(law))[0] + max(0.0, 1 - kept), 2 * formula.error + 1e-15


def _quadrature_row(case: Case, limit: int) -> Row:
    """The quadrature on the likeliest state."""
    model, start, t, nodes = case.model, case.start, case.t, int(case.value)
    law = solve(model, start, t, _FINE, max_memory=limit, progress=False)
    ((end, truth),) = law.likeliest(1)
    floor = law.error.bound
    if paper_labels(model, start.species) is not None:
        truth, floor = bethe.probability(model, start, end, t), 1e-15
    began = time.perf_counter()
    integral = bethe.quadrature(model, start, end, t, nodes=nodes)
    seconds = time.perf_counter() - began
    shift, n = sum(end.positions) - sum(start.positions), len(start.positions)
    model, t = in_units(model, t)
    contours = choose_contours(model, n, float(t), (shift, shift))
    return case.row(
        true_error=abs(integral.value - truth),
        floor=floor,
        bound=integral.error,
        prior_bound=min(prior_error(model, start, end, float(t), contours, nodes), 1e300),
        states=1,
        seconds=seconds,
        bytes=working_bytes(n, len(law.words), nodes),
    )
