"""What a method of evolution needs of a chain, and what it must do. `methods` lists them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from fractions import Fraction
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol

from pushasep._core.arrays import Floats
from pushasep._core.progress import Stage
from pushasep.expm.budget import UNDERFLOW, ErrorBudget, followed_by
from pushasep.expm.series import Series, poisson_series
from pushasep.generator.space import Space

if TYPE_CHECKING:
    from scipy.sparse import csr_array


_TAIL_SHARE = 1 / 32  # of a budget, for the terms of the series that are left out
_DROPPED_SHARE = 0.9  # of a budget, for the states that are dropped


class Truncation(NamedTuple):
    """What one interval of time may leave out: the series' tail, and a share of the mass."""

    series: Series
    allowance: float
    is_forward: bool = False
    """Whether the steps make the powers Pᵏv in turn, in place of their sum.

    The mass that step k drops then counts only by the chance of k jumps or more.
    """

    @classmethod
    def within(cls, jumps: Fraction, budget: float) -> Truncation:
        """Make the truncation for this mean number of `jumps` that loses less than `budget`."""
        return cls(poisson_series(jumps, _TAIL_SHARE * budget), _DROPPED_SHARE * budget)


class Loss(NamedTuple):
    """Mass lost in one interval of time, by the direction of its last jump or as terms left out."""

    right: float
    left: float
    series: float


class Advance(NamedTuple):
    """The error that a method has added in one interval of time."""

    loss: Loss
    rounding: float
    """The floating-point error in ℓ¹."""
    relative: float | None
    """A bound on each entry's relative rounding, or None if none is proven."""


class Chain(Protocol):
    """A generator Q on the states that are kept, and the present law v on them."""

    rate: Fraction
    """P = I + Q/rate has no negative entry."""

    def roundings(self) -> tuple[int, int]:
        """Return the most roundings that a term meets in each step, and outside the steps."""

    def law(self) -> tuple[Space, Floats]:
        """Return the states that are kept now, and v on them."""


class SteppedChain(Chain, Protocol):
    """The chain that a method gets unless it `assembles`."""

    def sum_series(self, truncation: Truncation, tick: Callable[[], object]) -> Loss:
        """Replace v by Σ weights[k] Pᵏ v, by Horner's rule, less the mass that may be dropped.

        `tick` is called once for each term.
        """


class AssembledChain(Chain, Protocol):
    """The chain that a method gets if it `assembles`."""

    matrix: csr_array
    vector: Floats

    def loss(self, truncation: Truncation) -> Loss:
        """Return the mass that would leave the states under this series. The law stays as it is."""


class Method(ABC):
    """A way to compute exp(tQ)·v."""

    name: ClassVar[str]
    assembles: ClassVar[bool]
    """Whether the method works on the matrix, and so keeps the same states at all times."""

    @abstractmethod
    def advance(
        self, chain: Chain, time: Fraction, truncation: Truncation, stage: Stage
    ) -> Advance:
        """Take the chain's law through `time`, and return the error that this has added."""


def evolve(
    method: Method,
    chain: Chain,
    error: ErrorBudget,
    time: Fraction,
    truncation: Truncation,
    stage: Stage,
) -> ErrorBudget:
    """Take the chain's law, which has this `error`, through `time`. Returns its new error."""
    # The lost mass is itself a computed sum, with this relative error.
    relative_to_loss, _ = truncation.series.rounding(*chain.roundings())
    relative_to_loss += error.relative or 0

    loss, rounding, relative = method.advance(chain, time, truncation, stage)
    rounding += 2 * relative_to_loss * (loss.right + loss.left + loss.series)
    added = ErrorBudget(loss.left, loss.right, loss.series, rounding + UNDERFLOW, relative)
    return followed_by(error, added)
