"""The Taylor coefficients λ_m of the top eigenvalue of Q(s) = Σ Q_m·sᵐ, exactly or in balls.

Let the eigenvector be Σ v_m·sᵐ, where v₀ is the stationary law and each later v_m sums to 0. Then

    λ_m = the sum of the entries of Σ Q_j·v_{m−j},    Q₀·v_m = Σ (λ_j − Q_j)·v_{m−j},

over j = 1…m. A vector here is an array of flint's fractions or balls.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from flint import arb, fmpq, fmpq_mat
from numpy.typing import NDArray

from pushasep._core.arrays import Floats
from pushasep._core.balls import ball, precision
from pushasep._core.progress import no_progress
from pushasep._core.rationals import to_fmpq, to_fraction
from pushasep.expm.series import only_power
from pushasep.expm.stationary._krylov import Pace, correct, length
from pushasep.expm.stationary.candidate import too_slow
from pushasep.expm.stationary.exact import solve_with_total
from pushasep.expm.stationary.relaxation import DAMPING, Relaxation
from pushasep.generator.q.listed import Counted

Vector: TypeAlias = NDArray[np.object_]

BYTES_PER_JUMP = 400
BYTES_PER_STATE_AND_ORDER = 300

_SPARE_BITS = 64
_MOST_TRIES = 4
_GAIN_IN_FLOATS = 1e13  # One cycle in floats aims at dividing the residual by this.


class _Expansion:
    """The matrices Q_j, in the kind of number that `number` makes of a Fraction."""

    def __init__(self, jumps: Counted, states: int, number: Callable[[Fraction], Any]) -> None:
        self._zeros = np.full(states, number(Fraction(0)))
        self.jumps = jumps._replace(rates=np.array(list(map(cache(number), jumps.rates)), object))
        self._crossing = Counted(*(part[jumps.crossings != 0] for part in self.jumps))
        self.leaving = self._added(jumps.sources, self.jumps.rates)

    def times(self, order: int, vector: Vector) -> Vector:
        """Return Q_order·vector."""
        if order == 0:
            flows = self.jumps.rates * vector[self.jumps.sources]
            return self._added(self.jumps.targets, flows) - self.leaving * vector
        flows = self._rates(order) * vector[self._crossing.sources]
        return self._added(self._crossing.targets, flows)

    def norm(self, order: int) -> arb:
        """Return a ball that reaches above the ℓ¹ norm of Q_order, for an order from 1 up."""
        sums = self._added(self._crossing.sources, abs(self._rates(order)))
        largest: arb = max(total.upper() for total in sums)
        return largest

    def _rates(self, order: int) -> Vector:
        powers = self._crossing.crossings.astype(object) ** order
        return self._crossing.rates * powers / math.factorial(order)

    def _added(self, places: NDArray[Any], terms: Vector) -> Vector:
        totals = self._zeros.copy()
        np.add.at(totals, places, terms)
        return totals

    def moved(self, vectors: list[Vector]) -> Vector:
        """Return Σ Q_j·v_{m−j}, given the `vectors` v₀ to v_{m−1}."""
        return sum((self.times(j, v) for j, v in enumerate(reversed(vectors), 1)), self._zeros)


def _right_side(values: list[Any], vectors: list[Vector], moved: Vector) -> Vector:
    """Return Σ (λ_j − Q_j)·v_{m−j}, given the `values` λ₁ to λ_m."""
    terms = (vector * value for value, vector in zip(values, reversed(vectors), strict=True))
    return sum(terms, -moved)


def exact_cumulants(jumps: Counted, states: int, order: int) -> list[Fraction]:
    """Return the cumulants up to `order`, for exact `jumps` within a closed class."""
    expansion = _Expansion(jumps, states, to_fmpq)
    generator = fmpq_mat(states, states)
    for source, target, rate, _ in zip(*(part.tolist() for part in expansion.jumps), strict=True):
        generator[target, source] += rate
        generator[source, source] -= rate

    vectors = [np.array(solve_with_total(generator, [fmpq(0)] * states, total=1))]
    values: list[fmpq] = []
    while True:
        moved = expansion.moved(vectors)
        values.append(moved.sum())
        if len(values) == order:
            return [to_fraction(value * math.factorial(m)) for m, value in enumerate(values, 1)]
        right_side = _right_side(values, vectors, moved).tolist()
        vectors.append(np.array(solve_with_total(generator, right_side, total=0)))


class BallCumulants:
    """Finds the cumulants of exact `jumps` between the states of a closed class.

    Each v_m is corrected in floats, again and again, by what its residual in balls still lacks. Its
    error in ℓ¹ is then at most twice that residual times the `longest_time` to reach one state.
    """

    def __init__(
        self, jumps: Counted, chain: Relaxation, law: Floats, longest_time: float, basis: int
    ) -> None:
        self._jumps = jumps
        self._chain = chain
        self._law = law
        self._longest_time = longest_time
        self._basis = basis
        self._pace = Pace()

    def up_to(self, order: int, tol: float, tick: Callable[[], object]) -> list[arb]:
        """Return the cumulants, and `tick` for each.

        Each is within `tol` times its size, or times the lesser of 1 and the highest rate.
        """
        fastest = float(self._chain.leaving.max())
        unit = min(fastest, 1.0)

        # Each order multiplies the error by about `growth`, so the first must be the finest.
        growth = math.ceil(math.log2(2 + 8 * self._longest_time * fastest))
        last = math.ceil(math.log2(math.factorial(order)) - math.log2(tol))
        for _ in range(_MOST_TRIES):
            bits = [last + growth * (order - m) for m in range(order)]
            with precision(bits[0] + growth * order + _SPARE_BITS + int(math.log2(fastest / unit))):
                found = self._with_residuals([unit * arb(2) ** -each for each in bits], tick)
                if all(2 * each.rad() <= tol * abs(each.mid()).max(unit) for each in found):
                    return found
            growth *= 2
            tick = no_progress(order)
        raise too_slow()

    def _with_residuals(self, residuals: list[arb], tick: Callable[[], object]) -> list[arb]:
        """Solve for each v_m until it has its residual."""
        expansion = _Expansion(self._jumps, len(self._law), ball)
        vectors: list[Vector] = []
        errors: list[arb] = []  # of the vectors, in ℓ¹
        values: list[arb] = []  # λ₁, λ₂, …, with their errors
        norms: list[arb] = []  # of Q₁, Q₂, …
        right_side = np.full(len(self._law), arb(0))
        of_right_side = arb(0)  # its error in ℓ¹
        for residual in residuals:
            vector, error = self._solved(expansion, right_side, vectors, residual)
            vectors.append(vector)
            errors.append(error + 2 * self._longest_time * of_right_side)
            norms.append(expansion.norm(len(vectors)))

            moved = expansion.moved(vectors)
            of_moved = sum((n * e for n, e in zip(norms, reversed(errors), strict=True)), arb(0))
            values.append(moved.sum() + arb(0, of_moved.upper()))
            right_side = _right_side([value.mid() for value in values], vectors, moved)
            of_right_side = of_moved
            for value, vector, error in zip(values, vectors[::-1], errors[::-1], strict=True):
                of_right_side += abs(value) * error + value.rad() * abs(vector).sum()
            tick()
        return [value * math.factorial(m) for m, value in enumerate(values, 1)]

    def _solved(
        self, expansion: _Expansion, right_side: Vector, earlier: list[Vector], goal: arb
    ) -> tuple[Vector, arb]:
        """Solve Q₀·v = `right_side` for the v after the `earlier` ones, and bound its error."""
        law = earlier[0] if earlier else _as_balls(self._law)
        total = 0 if earlier else 1
        vector = law * total
        before = None
        has_converged = True
        while True:
            vector = _midpoints(vector + law * ((total - vector.sum()) / law.sum()))
            residual = right_side - expansion.times(0, vector)
            size = abs(residual).sum().upper()
            if size <= goal:
                return vector, 2 * self._longest_time * size + abs(vector.sum() - total)
            if before is not None:
                self._pace.note(float(before / size), has_converged)
            if not self._pace.is_worth_going_on:
                raise too_slow()
            before = size
            change, has_converged = self._in_floats((residual / size).astype(float))
            vector = vector + _as_balls(change) * size
            if not earlier:
                law = vector

    def _in_floats(self, right_side: Floats) -> tuple[Floats, bool]:
        """Solve Q₀·x = `right_side` by one cycle of GMRES on strides of Jacobi's step."""
        chain = self._chain
        steps = self._pace.stride

        def stride(vector: Floats) -> Floats:
            return chain.series(only_power(steps), vector, transposed=False)

        basis = np.empty((self._basis, len(right_side)))
        of_one_step = -DAMPING * right_side / chain.leaving
        from_zero = chain.series(np.ones(steps), of_one_step, transposed=False)
        basis[0] = from_zero
        solution = np.zeros(len(right_side))
        enough = length(from_zero) / _GAIN_IN_FLOATS
        has_converged = correct(solution, stride, basis, enough, lambda _: None)
        return stride(solution) + from_zero, has_converged


def _as_balls(floats: Floats) -> Vector:
    return np.array(list(map(arb, floats.tolist())))


def _midpoints(balls: Vector) -> Vector:
    return np.array([each.mid() for each in balls])
