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


class Truncation(NamedTuple):
    """What one interval of time may leave out: the series' tail, and a share of the mass."""

    series: Series
    allowance: float

    @classmethod
    def within(cls, jumps: Fraction, budget: float) -> Truncation:
        """For this mean number of jumps, and a loss of less than `budget`."""
        return cls(poisson_series(jumps, budget / 32), 0.9 * budget)


class Loss(NamedTuple):
    """Mass lost in one interval of time, by the direction of its last jump or as terms left out."""

    right: float
    left: float
    series: float


class Chain(Protocol):
    """A generator Q on the states that are kept, and the present law v on them."""

    rate: Fraction
    """P = I + Q/rate has no negative entry."""

    def roundings(self) -> tuple[int, int]:
        """The most that a term meets in each step, and beside the steps."""

    def law(self) -> tuple[Space, Floats]:
        """Return the states that are kept now, and v on them."""


class SteppedChain(Chain, Protocol):
    """The chain that a method gets unless it `assembles`."""

    def sum_series(self, truncation: Truncation, tick: Callable[[], object]) -> Loss:
        """v ← Σ weights[k] Pᵏ v, by Horner's rule and less what may be dropped. `tick` is called
        once for each term."""


class AssembledChain(Chain, Protocol):
    """The chain that a method gets if it `assembles`."""

    matrix: csr_array
    vector: Floats

    def loss(self, truncation: Truncation) -> Loss:
        """The mass that leaves the states under this series. The law stays as it is."""


class Method(ABC):
    name: ClassVar[str]
    assembles: ClassVar[bool]
    """Whether it works on the matrix, and so keeps the same states at all times."""

    @abstractmethod
    def advance(
        self, chain: Chain, time: Fraction, truncation: Truncation, stage: Stage
    ) -> tuple[Loss, float, float | None]:
        """Take the chain's law through `time`. Returns the mass lost, the rounding in ℓ¹, and a
        bound on each entry's relative rounding, if one is proven."""


def evolve(
    method: Method,
    chain: Chain,
    error: ErrorBudget,
    time: Fraction,
    truncation: Truncation,
    stage: Stage,
) -> ErrorBudget:
    """Take the chain's law, which has this `error`, through `time`. Returns its new error."""
    counting = truncation.series.rounding(*chain.roundings())[0] + (error.relative or 0)
    (right, left, series), rounding, relative = method.advance(chain, time, truncation, stage)
    rounding += 2 * counting * (right + left + series)
    return followed_by(error, ErrorBudget(left, right, series, rounding + UNDERFLOW, relative))
