"""The formula's side of a validation, on the states of a computed law.

There are three ways to evaluate the formula, and `choose_formula` picks one for a problem.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arguments import check_type
from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError, TooLargeError
from pushasep._core.text import show
from pushasep._law.law import PIECE_BYTES, Law
from pushasep.bethe.factorised.paper_form import paper_labels
from pushasep.bethe.factorised.table import probabilities
from pushasep.bethe.integral.cluster_factors import ClusterFactors
from pushasep.bethe.integral.contours import choose_contours
from pushasep.bethe.integral.refinement import check_formula, integrate
from pushasep.bethe.ring import check_ring, spectral_sum
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.checks import check_start
from pushasep.generator.models.model import Model, in_units
from pushasep.generator.state import State

_SPECTRAL_SUM_BYTES = 2**23

# A tuple is compared if the quadrature errs on it by less than this, or this share of its mass.
_RESOLVED = 1e-11
_RESOLVED_SHARE = 1e-7
# A band of tuples with less mass than this gets only a share of the usual work.
_RARE = 1e-5
_EFFORT_IF_RARE = 0.02
# The circles of a band are fitted to its tuples with at least this share of the largest mass.
_LIKELY_SHARE = 1e-4
_FEW_PARTICLES = 3
_BAND_WIDTH = 8  # in total displacement, for few particles


class FormulaValues(NamedTuple):
    """What a formula gives on the states of a law."""

    values: Floats
    """The probabilities, in the shape (M, W) of the law's."""
    error: float
    """The formula's own error in ℓ¹ on the resolved tuples."""
    may_skip: bool = False
    """Whether a row of NaN marks a tuple that was not resolved. Otherwise NaN is a failure."""
    factors: ClusterFactors | None = None
    """If given, the formula cannot tell all the probabilities, but only what these have `seen`."""

    def compare(self, law: Law) -> tuple[float, int]:
        """Return the ℓ¹ distance to `law`, and the index of the state where they differ most."""
        distance = 0.0
        largest = -1.0
        worst = 0
        for first, block in law.blocks():
            if self.factors is not None:
                block = self._seen(law, first, block, self.factors)
            gaps = np.abs(block - self.values[first : first + len(block)])
            if self.may_skip:
                gaps = np.nan_to_num(gaps)
            distance += float(gaps.sum())
            if gaps.max() > largest:
                largest = gaps.max()
                worst = first * block.shape[1] + int(gaps.argmax())
        return distance, worst

    @staticmethod
    def _seen(law: Law, first: int, block: Floats, factors: ClusterFactors) -> Floats:
        places = _places_in(factors, law)
        on_all_words = np.zeros((len(block), len(factors.words)))
        on_all_words[:, places] = block
        return factors.seen(law.positions[first : first + len(block)], on_all_words)[:, places]

    @property
    def resolved(self) -> NDArray[np.bool_]:
        """Whether each position tuple has its values."""
        return ~np.isnan(self.values[:, 0])


def _places_in(factors: ClusterFactors, law: Law) -> list[int]:
    """Return the place of each of the law's words among all that its start can reach."""
    return [factors.words.index(tuple(word)) for word in law.words.tolist()]


@dataclass(frozen=True)
class Formula(ABC):
    """One way to evaluate the formula from a start."""

    start: State

    name: ClassVar[str]
    """The name that `Validation.formula` reports."""
    is_contour_integral: ClassVar[bool] = True
    """Whether a validation can add `digits` or `quadrature`, which need the formula on Z."""

    @abstractmethod
    def evaluate(self, law: Law) -> FormulaValues:
        """Evaluate the formula on the states of `law`, which decides where but never the values."""

    @abstractmethod
    def bytes_needed(self, law: Law, then_quadrature: bool) -> int:
        """Return the most that `evaluate` and the comparison take beside the law, as measured.

        `then_quadrature` says whether the quadrature of a third check follows.
        """

    def _result_bytes(self, law: Law) -> int:
        """Return the bytes of the values, and of the position tuples with their work arrays."""
        tuples, _ = law.space.shape
        bytes_per_tuple = 40 * len(self.start.positions) + 48
        return _value_bytes(law) + bytes_per_tuple * tuples

    def _comparison_bytes(self, law: Law) -> int:
        """Return the bytes that are held while `FormulaValues.compare` works on one block."""
        return self._result_bytes(law) + min(4 * _value_bytes(law), PIECE_BYTES)


def _value_bytes(law: Law) -> int:
    tuples, words = law.space.shape
    return 8 * tuples * words


def _grid_bytes(law: Law) -> int:
    """Return the bytes of one piece of the quadrature's grid, for all the words."""
    _, words = law.space.shape
    return 2**20 * (12 + 2 * words)


@dataclass(frozen=True)
class SpectralSum(Formula):
    """The sum over the Bethe roots of one species on a ring."""

    ring: Lattice

    name = "spectral sum"
    is_contour_integral = False

    def evaluate(self, law: Law) -> FormulaValues:
        total, error = spectral_sum(law.model, self.ring, self.start, law.positions, law.time)
        return FormulaValues(total[:, None], error)

    def bytes_needed(self, law: Law, then_quadrature: bool) -> int:
        return self._comparison_bytes(law) + _SPECTRAL_SUM_BYTES


class Factorised(Formula):
    """The contour formula as products of single integrals, for a rule that declares that."""

    name = "factorised"

    def evaluate(self, law: Law) -> FormulaValues:
        values, rounding = probabilities(law.model, self.start, law.positions, law.words, law.time)
        return FormulaValues(values, float(rounding.sum()))

    def bytes_needed(self, law: Law, then_quadrature: bool) -> int:
        need = self._comparison_bytes(law)
        if then_quadrature:
            return max(need, self._result_bytes(law) + _grid_bytes(law))
        return need


class Quadrature(Formula):
    """The contour formula as a literal integral over N circles, by the trapezoid rule.

    The best circles depend on a tuple's total displacement from the start. So the tuples are
    divided into bands of similar displacements, and each band gets circles of its own.
    """

    name = "quadrature"

    def evaluate(self, law: Law) -> FormulaValues:
        masses = np.abs(law.values).sum(axis=1)
        shifts = (law.positions - self.start.positions).sum(axis=1)
        values = np.full(law.values.shape, np.nan)
        error = 0.0
        check_formula(law.model, self.start.species)
        model, _ = in_units(law.model)
        factors = ClusterFactors.if_needed(model, self.start.species)
        for rows in self._bands(masses, shifts):
            integrals = self._integrate(law, factors, rows, masses[rows], shifts[rows])
            if integrals is None:
                continue
            found, errors = integrals
            good = errors.sum(axis=1) <= np.maximum(_RESOLVED, _RESOLVED_SHARE * masses[rows])
            values[rows[good]] = found[good]
            error += float(errors[good].sum())
        if np.isnan(values[masses.argmax(), 0]):
            raise InputError(
                f"the quadrature cannot resolve even the likeliest state at t = {show(law.time)}, "
                "because its terms cancel too much: use a shorter time"
            )
        is_singular = factors is not None and factors.is_singular(law.positions)
        return FormulaValues(values, error, may_skip=True, factors=factors if is_singular else None)

    def bytes_needed(self, law: Law, then_quadrature: bool) -> int:
        return self._comparison_bytes(law) + 4 * _value_bytes(law) + _grid_bytes(law)

    @property
    def _has_few_particles(self) -> bool:
        return len(self.start.positions) <= _FEW_PARTICLES

    def _bands(self, masses: Floats, shifts: Integers) -> list[Integers]:
        """Return the rows of each band, given the mass and the displacement of every tuple.

        With many particles each integral is costly. There are then only two bands, one for each
        direction, and rare tuples are in neither.
        """
        if self._has_few_particles:
            bands = shifts // _BAND_WIDTH
            least_mass = 0.0
        else:
            bands = np.where(shifts >= 0, 1, 0)
            least_mass = min(_RARE, masses.max())
        wanted = masses >= least_mass
        return [np.flatnonzero((bands == band) & wanted) for band in np.unique(bands[wanted])]

    def _integrate(
        self,
        law: Law,
        factors: ClusterFactors | None,
        rows: Integers,
        masses: Floats,
        shifts: Integers,
    ) -> tuple[Floats, Floats] | None:
        """Return the values and errors on one band, or None if it is both rare and too costly.

        `masses` and `shifts` are those of the band's `rows`.
        """
        model, t = in_units(law.model, law.time)
        likely = shifts[masses >= _LIKELY_SHARE * masses.max()]
        contours = choose_contours(
            model,
            self.start.species,
            float(t),
            (int(likely.min()), int(likely.max())),
            growth=2 if self._has_few_particles else 20,
        )
        words = factors.words if factors else [tuple(word) for word in law.words.tolist()]
        is_rare = masses.sum() < _RARE
        nodes = None  # `integrate` adds nodes until the values settle
        effort = _EFFORT_IF_RARE if is_rare else 1
        try:
            found, errors, _ = integrate(
                model, self.start, law.positions[rows], words, float(t), contours, nodes, effort
            )
        except TooLargeError:
            if is_rare:
                return None
            raise
        if factors is None:
            return found, errors
        found, errors = factors.undone(law.positions[rows], found, errors)
        places = _places_in(factors, law)
        return found[:, places], errors[:, places]


def choose_formula(model: Model, start: State, lattice: Lattice | None) -> Formula:
    """Check the problem, and return the way to evaluate its formula.

    On a lattice that has no spectral sum for the problem, an `InputError` gives the reason.
    """
    if lattice is not None:
        _check_spectral_sum(model, start, lattice)
        return SpectralSum(start, lattice)
    check_start(model, start)
    if paper_labels(model, start.species) is None:
        return Quadrature(start)
    return Factorised(start)


def _check_spectral_sum(model: Model, start: State, lattice: Lattice) -> None:
    check_ring(model, lattice)
    check_type(start, State, "start")
    if len(set(start.species)) != 1:
        raise InputError(
            f"the spectral sum is for particles of one species, not the labels {start.species}: "
            "validate the particles from some label up, as one species"
        )
    check_start(model, start)
