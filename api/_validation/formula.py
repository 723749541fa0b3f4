"""The contour formula on the states of a computed law, by whichever method its rule allows."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pushasep._core.arguments import check_type
from pushasep._core.arrays import Floats
from pushasep._core.errors import InputError, TooLargeError
from pushasep._core.text import show
from pushasep._law.law import PIECE_BYTES, Law
from pushasep.bethe.factorised.paper_form import paper_labels
from pushasep.bethe.factorised.table import probabilities
from pushasep.bethe.integral.contours import choose_contours
from pushasep.bethe.integral.refinement import integrate
from pushasep.bethe.ring import check_ring, spectral_sum
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.model import Model, in_units
from pushasep.generator.state import State

# A tuple is compared if the quadrature errs on it by less than this, or this share of its mass.
_RESOLVED, _RESOLVED_SHARE = 1e-11, 1e-7
_BAND = 8  # in total displacement
_RARE = 1e-5  # less mass gets little work from the quadrature, and from N = 4 on, none
_SPECTRAL_SUM_BYTES = 2**23


class FormulaValues(NamedTuple):
    values: Floats
    """Shape (M, W); NaN for the tuples that the quadrature cannot resolve."""
    error: float
    """Its own error in ℓ¹ on the others."""
    method: str

    def compare(self, law: Law) -> tuple[float, int]:
        """The ℓ¹ distance to `law` on the resolved tuples, and the index where they differ most."""
        distance, largest, worst = 0.0, -1.0, 0
        for first, block in law.blocks():
            gaps = np.abs(block - self.values[first : first + len(block)])
            if self.method == "quadrature":
                gaps = np.nan_to_num(gaps)
            distance += float(gaps.sum())
            if gaps.max() > largest:
                largest, worst = gaps.max(), first * block.shape[1] + int(gaps.argmax())
        return distance, worst

    @property
    def resolved(self) -> Any:
        return ~np.isnan(self.values[:, 0])


def check_spectral_sum(model: Model, start: State, lattice: Lattice) -> None:
    """Raise, with the reason, if there is none for this problem."""
    check_ring(model, lattice)
    check_type(start, State, "start")
    if len(set(start.species)) != 1:
        raise InputError(
            f"the spectral sum is for particles of one species, not the labels {start.species}: "
            "validate the particles from some label up, as one species"
        )


def formula_bytes(law: Law, start: State, with_quadrature: bool) -> int:
    """The most that the formula and the comparison take beside the law, as measured."""
    tuples, words = law.space.shape
    values = 8 * tuples * words
    positions = (40 * len(start.positions) + 48) * tuples
    need = values + positions + min(4 * values, PIECE_BYTES)
    quadrature = 2**20 * (12 + 2 * words)  # a piece of its grid, for each word
    if law.lattice is not None:
        return need + _SPECTRAL_SUM_BYTES
    if paper_labels(law.model, start.species) is None:
        return need + 4 * values + quadrature
    return max(need, values + positions + quadrature) if with_quadrature else need


def evaluate_formula(law: Law, start: State) -> FormulaValues:
    """The law decides only where the formula is evaluated, never its values."""
    if law.lattice is not None:
        total, error = spectral_sum(law.model, law.lattice, start, law.positions, law.time)
        return FormulaValues(total[:, None], error, "spectral sum")
    if paper_labels(law.model, start.species) is not None:
        values, rounding = probabilities(law.model, start, law.positions, law.words, law.time)
        return FormulaValues(values, float(rounding.sum()), "factorised")
    model, t = in_units(law.model, law.time)
    n = len(start.positions)
    masses = np.abs(law.values).sum(axis=1)
    wanted = masses >= (min(_RARE, masses.max()) if n > 3 else 0)
    shifts = (law.positions - start.positions).sum(axis=1)
    bands = shifts // _BAND if n <= 3 else (shifts >= 0).astype(int)  # each gets its own circles
    words = [tuple(word) for word in law.words.tolist()]
    values, error = np.full(law.values.shape, np.nan), 0.0
    for band in np.unique(bands[wanted]):
        rows = np.flatnonzero((bands == band) & wanted)
        likely = shifts[rows[masses[rows] >= 1e-4 * masses[rows].max()]]
        ends = int(likely.min()), int(likely.max())
        contours = choose_contours(model, n, float(t), ends, growth=2 if n <= 3 else 20)
        rare = masses[rows].sum() < _RARE
        problem = model, start, law.positions[rows], words, float(t), contours
        try:
            found, errors, _ = integrate(*problem, None, 0.02 if rare else 1)
        except TooLargeError:
            if not rare:
                raise
            continue
        good = errors.sum(axis=1) <= np.maximum(_RESOLVED, _RESOLVED_SHARE * masses[rows])
        values[rows[good]] = found[good]
        error += float(errors[good].sum())
    if np.isnan(values[masses.argmax(), 0]):
        raise InputError(
            f"the quadrature cannot resolve even the likeliest state at t = {show(law.time)}, "
            "because its terms cancel too much: use a shorter time"
        )
    return FormulaValues(values, error, "quadrature")
