"""The paper's contour formula against the master equation."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from pushasep import bethe
from pushasep._core.arguments import Number, as_integer, as_time
from pushasep._core.arrays import Floats, FrozenArrays
from pushasep._core.balls import rational
from pushasep._core.calls import called_as
from pushasep._core.errors import InputError
from pushasep._core.memory import check_memory, memory_limit
from pushasep._core.text import roughly
from pushasep._distribution.distribution import Distribution, contents
from pushasep._law.caption import describe_law
from pushasep._solving.in_time import Options, laws_on_own_states
from pushasep._solving.prepare import BY_FORMULA, Window
from pushasep._validation.digits import master_intervals
from pushasep._validation.formula import Formula, SpectralSum, choose_formula
from pushasep.bethe.algebra.relations import yang_baxter_failure
from pushasep.bethe.factorised.paper_form import require_paper_labels
from pushasep.expm.methods import MethodName, as_method
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.model import Model
from pushasep.generator.state import State

_STATES_WITH_DIGITS = 20
_STATES_BY_QUADRATURE = 3
_SPARE_DIGITS = 5  # that the formula's balls have beyond those that are compared
_OF_SINGULAR = "quadrature of G·P"
_MOST_DIGITS = 1000  # any more are refused alike, without forming their power of ten


@dataclass(frozen=True, eq=False)
class Validation(FrozenArrays):
    """How the formula and the master equation compare. The object is true when they agree.

    Attributes
    ----------
    distance : float
        The ℓ¹ distance between the two sides on the states compared; NaN if there is no formula.
    bound : float
        The most that the distance can be if both sides are right: their two errors, added.
    worst_state : State | None
        Where the two sides differ most.
    states : int
        How many states were compared.
    mass : float
        The probability of those states.
    formula : str
        How the contour formula was evaluated.
    law : Distribution
        The master equation's side, in floats.
    bethe : ndarray | None
        The formula's side, shaped like `law.probabilities`, with NaN where it was not compared.
        None with `digits`, or if there is no formula. Where a collision rule's cluster factor G is
        singular, it holds G·P over the norm of G, and the law is compared in that form.
    digits : int | None
        How many significant digits were compared; None for a comparison in floats.
    quadrature_distance : float | None
        With `quadrature=True`, the integral's distance to the master equation on the likeliest
        states.
    quadrature_bound : float | None
        The most that `quadrature_distance` can be if both are right.
    reason : str | None
        Why the model has no contour formula, if it has none.
    """

    distance: float
    bound: float
    worst_state: State | None
    states: int
    mass: float
    formula: str
    law: Distribution = field(repr=False)
    bethe: Floats | None = field(default=None, repr=False)
    digits: int | None = None
    quadrature_distance: float | None = None
    quadrature_bound: float | None = None
    reason: str | None = None

    @property
    def ok(self) -> bool:
        """Whether each distance is within its bound."""
        if not self.distance <= self.bound < math.inf:
            return False
        if self.quadrature_distance is None or self.quadrature_bound is None:
            return True
        return self.quadrature_distance <= self.quadrature_bound

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        if self.reason:
            return f"<Validation: NOT CONFIRMED, because {self.reason}>"
        verdict = "AGREE" if self.ok else "DISAGREE"
        return (
            f"<Validation: {verdict} on {self.states:,} states, at a "
            f"distance of {self.distance:.1e} with {self.bound:.1e} allowed>"
        )

    def __str__(self) -> str:
        lines = [describe_law(contents(self.law))]
        if self.reason:
            return f"{lines[0]}\nNOT CONFIRMED: there is no contour formula, because {self.reason}"
        lines.append(f"compared      {self.states:,} states, with probability {self.mass:.15g}")
        if self.digits is None:
            lines.append(f"master error  {self.law.error}")
            lines.append(f"Bethe error   {self.bound - self.law.error.bound:.2e} ({self.formula})")
        else:
            lines.append(
                f"arithmetic    integers against balls, {self.digits} digits for each state"
            )
        lines.append(f"distance      {self.distance:.2e} in l1, with {self.bound:.2e} allowed")
        lines.append(f"worst state   {self.worst_state}")
        if self.formula == _OF_SINGULAR:
            lines.append("caution       G is singular in clusters, so only G·P is compared there")
        if self.quadrature_distance is not None:
            lines.append(
                f"quadrature    {self.quadrature_distance:.2e} on the likeliest states, with "
                f"{self.quadrature_bound:.2e} allowed"
            )
        name = self.formula if self.formula == SpectralSum.name else "contour formula"
        verdict = f"AGREE: the {name} matches" if self.ok else "DISAGREE: it does not match"
        return "\n".join([*lines, f"{verdict} the master equation"])


@called_as("validate(model, start, t=1)")
def validate(
    model: Model,
    start: State,
    t: Number,
    tol: Number = 1e-12,
    *,
    method: MethodName = "expm_multiply",
    window: Window | None = None,
    lattice: Lattice | None = None,
    digits: int | None = None,
    quadrature: bool = False,
    max_memory: Number | None = None,
    progress: bool | None = None,
) -> Validation:
    """Compare the contour formula with the master equation on every kept state, in ℓ¹.

    With `digits`, compare the 20 likeliest states to that many significant digits instead, in
    exact and ball arithmetic. `quadrature=True` adds the literal contour integral as a third
    check. The other arguments are those of `solve`.

    Parameters
    ----------
    model : Model
    start : State
        The state at time 0.
    t : number
        The time. Text such as "1/3" is exact.
    tol : number
        The most mass that may be lost.
    method : "uniformization" or "expm_multiply"
        Ours, whose bound is proven, or SciPy's on the assembled matrix.
    window : (int, int), optional
        The first and the last site. An end that is None is open, and `tol` governs it.
    lattice : Ring or Segment, optional
        In place of Z.
    digits : int, optional
        How many significant digits to compare.
    quadrature : bool
        Whether to add the third check.
    max_memory : int or str, optional
        Bytes, or text such as "4 GiB"; by default, 90% of what is free.
    progress : bool, optional
        Whether to show a bar; by default, on a terminal or in Jupyter.

    Returns
    -------
    Validation

    Raises
    ------
    TooLargeError
        If the job does not fit. The message says what would.

    Examples
    --------
    >>> from pushasep import Model, State
    >>> validate(Model(0.7), State((0, 1, 2), (1, 2, 3)), t=1).ok
    True
    """
    (result,) = validations(
        model,
        start,
        [as_time(t)],
        tol,
        method=method,
        window=window,
        lattice=lattice,
        digits=digits,
        quadrature=quadrature,
        max_memory=max_memory,
        progress=progress,
    )
    return result


def validations(
    model: Model,
    start: State,
    times: Sequence[Fraction],
    tol: Number,
    *,
    method: MethodName,
    window: Window | None,
    lattice: Lattice | None,
    digits: int | None,
    quadrature: bool,
    max_memory: Number | None,
    progress: bool | None,
) -> Iterator[Validation]:
    """Do as `validate` does at each of some non-decreasing times, with one trajectory."""
    formula = choose_formula(model, start, lattice)
    if not formula.is_contour_integral and (digits is not None or quadrature):
        raise InputError("digits and quadrature are for the contour formula on Z: leave them out")
    if str(method) == BY_FORMULA:
        raise InputError(
            "method='bethe' is the formula itself, so nothing would be validated: use "
            "'uniformization' or 'expm_multiply'"
        )
    as_method(method)
    if digits is not None:
        digits = as_integer(digits, "digits", 1)
        method = "uniformization"  # the law in floats only picks the states
        require_paper_labels(model, start.species)
    limit = memory_limit(max_memory)
    options = Options(tol, window, lattice, method, max_memory, progress)
    laws = laws_on_own_states(model, start, times, options)
    reason = yang_baxter_failure(model, start.species)
    for law in laws:
        if reason:
            yield _without_formula(law, reason)
            continue
        if not law.probabilities.any():
            raise InputError(f"no mass is left in window = {window} to compare: widen the window")
        held = contents(law).nbytes
        if digits is None:
            need = held + formula.bytes_needed(contents(law), quadrature)
            what = f"the formula on {roughly(law.probabilities.size)} states"
            check_memory(need, what, "a larger tol or a shorter time would fit", limit)
            result = _in_floats(law, formula)
        else:
            result = _to_digits(law, start, digits, max(limit - held, 1), progress)
        yield _with_quadrature(result, start) if quadrature else result


def _without_formula(law: Distribution, reason: str) -> Validation:
    return Validation(
        distance=math.nan,
        bound=law.error.bound,
        worst_state=None,
        states=0,
        mass=0.0,
        formula="none",
        law=law,
        reason=reason,
    )


def _in_floats(law: Distribution, formula: Formula) -> Validation:
    """Compare the law with the formula on every state that the formula resolves."""
    found = formula.evaluate(contents(law))
    distance, worst = found.compare(contents(law))
    rows = found.resolved
    return Validation(
        distance=distance,
        bound=law.error.bound + found.error,
        worst_state=contents(law).space.state(worst),
        states=int(rows.sum()) * len(law.words),
        mass=float(law.probabilities.sum(axis=1)[rows].sum()),
        formula=formula.name if found.factors is None else _OF_SINGULAR,
        law=law,
        bethe=found.values,
    )


def _to_digits(
    law: Distribution, start: State, digits: int, limit: int, progress: bool | None
) -> Validation:
    """Compare the likeliest states: the master equation in integers, and the formula in balls."""
    states, values = zip(*law.likeliest(_STATES_WITH_DIGITS), strict=True)
    width = Fraction(values[-1]) / 10 ** min(digits + 1, _MOST_DIGITS)
    time = contents(law).time
    intervals = master_intervals(law.model, start, time, states, width, limit, progress)
    gaps = []
    radii = []
    for state, (low, _) in zip(states, intervals, strict=True):
        ball = bethe.enclosure(law.model, start, state, time, digits + _SPARE_DIGITS)
        middle, radius = rational(ball)
        gaps.append(abs(middle - low))
        radii.append(radius)
    # Every interval has the same width, which is what all the lower bounds lack together.
    low, high = intervals[0]
    return Validation(
        distance=float(sum(gaps)),
        bound=float(high - low + sum(radii)),
        worst_state=states[gaps.index(max(gaps))],
        states=len(states),
        mass=sum(values),
        formula="balls",
        law=law,
        digits=digits,
    )


def _with_quadrature(result: Validation, start: State) -> Validation:
    """Add the third check: the literal integral against the law, on its likeliest states."""
    law = result.law
    distance = 0.0
    bound = law.error.bound
    for state, value in law.likeliest(_STATES_BY_QUADRATURE):
        integral = bethe.quadrature(law.model, start, state, contents(law).time)
        distance += abs(integral.value - value)
        bound += integral.error
    return replace(result, quadrature_distance=distance, quadrature_bound=bound)
