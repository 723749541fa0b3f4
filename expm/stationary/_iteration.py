"""Find a stationary law by Jacobi's steps, with GMRES for the slow modes. It needs no factors.

Both the law and the times to reach an anchor are fixed points of a *stride*, which is many steps.
A *cycle* corrects the vector by GMRES on strides. The `Pace` lengthens the stride if a cycle gains
little, and ends the search if several gain nothing.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from pushasep._core.arrays import Floats
from pushasep._core.progress import Stage, no_progress
from pushasep.expm.series import only_power
from pushasep.expm.stationary._krylov import GOOD_GAIN, LEAST_GAIN, Pace, correct, length
from pushasep.expm.stationary.candidate import Candidate, Effort
from pushasep.expm.stationary.relaxation import DAMPING, Relaxation

_NOISE = 2e-16  # A stride changes even the fixed point by this share of its length.

# A residual under this share of the flow is only rounding. The second holds once it stops falling.
_ROUNDING = 3e-16
_ROUNDING_IF_STUCK = 1e-14

_SPARE = 1.25  # The law aims at a bound that is this factor under `tol`.
_SETTLED = 1e-11  # of the flow; a law with a larger residual is rough
_SAFE_DESCENT = 0.9  # The true times have −Qᵀh = 1, and this allows for an error in the law.
_GOOD_SHARE = 0.8  # The bound is divided by the least −Qᵀh, which should be this share of its aim.
_TRIAL_STEPS = 1500  # The times of a rough law get at least so many.
_ROUGHNESS = 0.05  # The first cycle on the times aims at this mean error in −Qᵀh,
_SMOOTHER = 4  # and each later one at so many times less.


def by_iteration(
    chain: Relaxation, tol: float, effort: Effort, stage: Stage
) -> Iterator[Candidate]:
    """Yield a law that should meet `tol`, and then a better one if floats allow that.

    The bound is the residual times the longest time. That time needs an anchor, which needs a rough
    law. So it is guessed at first, from the time between two visits to the anchor.
    """
    law = _Law(chain, effort, stage)
    law.refine(tol)
    if law.is_rough:
        # If the times take long, the chain is so slow that a rough law will not do.
        steps = min(max(_TRIAL_STEPS, 2 * law.steps), effort.steps)
        times = _Times(chain, effort._replace(steps=steps), stage, law)
        times.refine()
        if times.longest < math.inf:
            law.refine(tol, times.longest)
            yield Candidate(law.vector, times.vector, times.anchor)
        del times
        stage = no_progress
        law.refine(tol=0.0)

    times = _Times(chain, effort, stage, law)
    times.refine()
    law.refine(tol, times.longest)
    yield Candidate(law.vector, times.vector, times.anchor)


class _FixedPoint(ABC):
    """A `vector` that is brought nearer to the fixed point of an affine stride."""

    vector: Floats
    _transposed: bool
    _DIGITS: int
    """The progress bar counts so many of the residual."""

    def __init__(self, chain: Relaxation, effort: Effort, stage: Stage) -> None:
        self._chain = chain
        self._effort = effort
        self.steps = 0
        self._pace = Pace()
        self._tick = stage(self._DIGITS)
        self._digits = 0
        self._gained = 1.0
        self._residual = self._measure()

    @abstractmethod
    def _linear(self, vector: Floats) -> Floats:
        """Return the linear part of a stride from `vector`."""

    @abstractmethod
    def _whole(self, vector: Floats) -> Floats:
        """Return a stride from `vector`."""

    @abstractmethod
    def _measure(self) -> float:
        """Take stock of the vector, and return a norm of its residual."""

    @property
    def _may_go_on(self) -> bool:
        is_finite = math.isfinite(self._residual)
        return is_finite and self._pace.is_worth_going_on and self.steps < self._effort.steps

    def _power(self, vector: Floats, steps: int) -> Floats:
        self.steps += steps
        return self._chain.series(only_power(steps), vector, self._transposed)

    def _times_q(self) -> Floats:
        """Return Q or Qᵀ times the vector."""
        change = self._power(self.vector, 1)
        change -= self.vector
        change *= self._chain.leaving
        change /= DAMPING
        return change

    def _cycle(self, gain: float = math.inf, enough: float = 0.0) -> None:
        """Correct the vector until a stride changes it `gain` times less, or under `enough`."""
        basis = np.empty((self._effort.basis, len(self.vector)))
        change = np.subtract(self._whole(self.vector), self.vector, out=basis[0])
        enough = max(enough, length(change) / gain, _NOISE * length(self.vector))
        has_converged = correct(self.vector, self._linear, basis, enough, self._report)
        del basis, change
        self.vector = self._whole(self.vector)  # This damps what GMRES has stirred up.

        before = self._residual
        self._residual = self._measure()
        gained = before / self._residual if self._residual else math.inf
        self._gained *= gained
        self._pace.note(gained, has_converged)

    def _report(self, share: float) -> None:
        while self._digits < self._DIGITS and share * 10**self._digits < self._gained:
            self._digits += 1
            self._tick()


class _Law(_FixedPoint):
    """Solves Qv = 0 with Σv = 1."""

    _transposed = False
    _DIGITS = 15

    def __init__(self, chain: Relaxation, effort: Effort, stage: Stage) -> None:
        self.vector = chain.in_class.astype(float)
        self._typical_rate = float(np.median(chain.leaving[chain.in_class], overwrite_input=True))
        super().__init__(chain, effort, stage)

    def _linear(self, vector: Floats) -> Floats:
        self.steps += self._pace.stride
        return self._chain.smoothed(vector, self._pace.stride)

    _whole = _linear

    def _measure(self) -> float:
        np.abs(self.vector, out=self.vector)
        self.vector /= self.vector.sum()
        self._flow = float(np.einsum("i,i", self.vector, self._chain.leaving))
        change = self._times_q()
        return float(np.abs(change, out=change).sum())

    def anchor(self) -> tuple[int, float]:
        """Return the state that is visited most often, and the time between two visits.

        A state that is left unusually fast may be entered in rare bursts, so it gets no credit.
        """
        visits = np.minimum(self._chain.leaving, self._typical_rate)
        visits *= self.vector
        state = int(visits.argmax())
        return state, float(1 / visits[state])

    @property
    def is_rough(self) -> bool:
        """Whether the residual could hide a large error in a mode that decays very slowly."""
        return not self._residual < _SETTLED * self._flow

    def _allowed(self, tol: float, longest_time: float) -> float:
        """Return the residual at which the bound is within `tol`, with the proof's rounding."""
        return tol / (2 * _SPARE * longest_time) - 2 * _ROUNDING * self._flow

    def refine(self, tol: float, longest_time: float | None = None) -> None:
        """Go on until the bound would be within `tol`, if it can be.

        If the `longest_time` is not known, it is taken as twice that between visits to the anchor.
        """
        while self._may_go_on:
            rounding = self._flow * (_ROUNDING_IF_STUCK if self._pace.in_vain else _ROUNDING)
            goal = max(self._allowed(tol, longest_time or 2 * self.anchor()[1]), rounding)
            if self._residual <= goal:
                return
            # A cycle that aims at little would stop before it has found the slow modes.
            self._cycle(gain=max(LEAST_GAIN * self._residual / goal, GOOD_GAIN))


class _Times(_FixedPoint):
    """Solves Poisson's equation for the times h to reach the anchor of a `law`.

    No value of h is held fixed during the steps, so they converge as fast as the chain mixes. h has
    a source of `_descent` everywhere, and a sink of 1/(its probability) at the anchor. The sink is
    the stronger, so h also drifts down by a constant in each step. That only raises −Qᵀh, in
    proportion to each state's rate of leaving.

    A rough law cannot tell which is the stronger, so it gets no source, and h counts the jumps.
    """

    _transposed = True
    _DIGITS = 4
    longest: float
    """The bound that the present h would give on the longest time, or inf."""
    _is_good: bool
    """Whether −Qᵀh is everywhere near its aim."""

    def __init__(self, chain: Relaxation, effort: Effort, stage: Stage, law: _Law) -> None:
        self.anchor, _ = law.anchor()
        self._sink = float(1 / law.vector[self.anchor])
        self._descent = 0.0 if law.is_rough else _SAFE_DESCENT
        self.vector = np.zeros(len(chain.leaving))
        self._of_source: dict[int, Floats] = {}
        super().__init__(chain, effort, stage)

    def _anchored(self, vector: Floats) -> Floats:
        """Subtract the constant that brings the anchor to 0."""
        return np.subtract(vector, vector[self.anchor], out=vector, where=self._chain.in_class)

    def _source(self) -> Floats:
        """Return what one step adds to h."""
        chain = self._chain
        source = np.where(chain.in_class, DAMPING * self._descent / chain.leaving, 0)
        source[self.anchor] -= DAMPING * self._sink / chain.leaving[self.anchor]
        return source

    def _linear(self, vector: Floats) -> Floats:
        return self._anchored(self._power(vector, self._pace.stride))

    def _whole(self, vector: Floats) -> Floats:
        if self._pace.stride not in self._of_source:
            self._of_source.clear()
            added = self._chain.series(np.ones(self._pace.stride), self._source(), transposed=True)
            self._of_source[self._pace.stride] = self._anchored(added)
        result = self._linear(vector)
        result += self._of_source[self._pace.stride]
        return result

    def _measure(self) -> float:
        chain = self._chain
        change = self._times_q()
        at_anchor = change[self.anchor]
        change[self.anchor] = -math.inf
        least = -float(change.max(where=chain.in_class, initial=-math.inf))
        self.longest = float(self.vector.max()) / least if least > 0 else math.inf

        # The residual is what a step would change, apart from the drift.
        change[self.anchor] = at_anchor
        change *= DAMPING
        np.divide(change, chain.leaving, out=change, where=chain.in_class)
        change += self._source()
        drift = float(change.mean(where=chain.in_class))
        np.subtract(change, drift, out=change, where=chain.in_class)
        self._is_good = least > _GOOD_SHARE * self._descent and least > 0
        if not self._descent:
            self._is_good &= change.max() < (_GOOD_SHARE - 1) * drift
        return length(change)

    def refine(self) -> None:
        """Go on until the times are good for a bound, if they can be."""
        chain = self._chain
        roughness = _ROUGHNESS
        of_one_step = DAMPING * math.sqrt(np.count_nonzero(chain.in_class)) / chain.leaving.max()
        while self._may_go_on and not self._is_good:
            self._cycle(enough=roughness * self._pace.stride * of_one_step)
            roughness /= _SMOOTHER
