"""A whole law from the contour formula. Its cost follows the states, and not the time.

docs/long-times.md describes the method.
docs/proofs/formula.md proves the bound on the rounding.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import TooLargeError
from pushasep._core.memory import Ledger
from pushasep.bethe._integrals import check_time
from pushasep.bethe.factorised._choice import choice_bytes, likely_tuples
from pushasep.bethe.factorised._expansion import expand
from pushasep.bethe.factorised._mirror import mirror_image
from pushasep.bethe.factorised._table_kernels import NO_ROWS, NOT_WANTED, Output
from pushasep.bethe.factorised._walk import UNIT_ROUNDOFF, Walk, float_integrals
from pushasep.bethe.factorised.paper_form import in_paper_form, paper_word, require_paper_labels
from pushasep.generator.models.model import Model, in_units
from pushasep.generator.reach import reachable_words
from pushasep.generator.space import Space, sorted_space
from pushasep.generator.state import State, spell
from pushasep.generator.tuples import Tuples

_PLAIN_SUMS = 16  # The sums of so many runs are added plainly, and their totals exactly.
_SUM_ROUNDINGS = _PLAIN_SUMS + 12  # The others are within a run, and in forming the bound.
_BYTES_PER_EDGE = 200  # as Python's objects, and on its way to the arrays
_BYTES_PER_INTEGRAL = 300  # as a ball, and on its way to the table


class Evaluated(NamedTuple):
    """The formula's values on some states."""

    space: Space
    values: Floats
    total: float
    """The sum of the values."""
    rounding: float
    """This bounds the error of the values in ℓ¹, together with that of their sum."""


class PaperProblem:
    """A `model` and a `start`, with the start of the paper's model that stands for them.

    A problem whose `horizon`, its last time, is beyond the integrals is refused.
    """

    def __init__(self, model: Model, start: State, horizon: Fraction) -> None:
        relabelling = require_paper_labels(model, start.species)
        self.model, self.clock = in_units(model, Fraction(1))
        """The model with a total rate of 1, whose time is ours times `clock`."""
        check_time(horizon * self.clock)
        self.start = in_paper_form(self.model, relabelling, start)
        try:
            self.expansion = expand(self.start.species)
        except TooLargeError:
            raise TooLargeError(
                f"the contour formula for the word {spell(start.species)} has too many terms. It "
                "reaches 6 distinct species, or 14 particles of one: use the default method"
            ) from None
        self.edges = sum(map(len, self.expansion.layers))
        bonds = range(len(start.positions) - 1)
        self.words = reachable_words(model, np.array([start.species]), bonds)
        """The words that the user's start can reach."""
        self.paper_words = [paper_word(self.model, relabelling, w) for w in self.words.tolist()]

    def table_bytes(self, sites: int) -> int:
        """Return the peak memory of the integrals, if the particles' ranges have so many sites."""
        orders = 2 * len(self.start.positions) - 1
        return _BYTES_PER_INTEGRAL * orders * sites

    def law_bytes(self, tuples: int, runs: int) -> int:
        """Return the peak memory of a law on so many tuples, in so many runs."""
        of_tuple = 8 * (len(self.words) + self.model.is_mirrored)
        of_graph = _BYTES_PER_EDGE * self.edges
        return of_graph + of_tuple * tuples + choice_bytes(len(self.start.positions), runs)


class ChosenTuples:
    """The tuples that hold all but about `allowance` of the law of a `problem` at our time `t`.

    Particle i of the paper's model is looked for only on the sites `ranges[i]`.
    """

    def __init__(
        self,
        problem: PaperProblem,
        t: Fraction,
        ranges: Sequence[range],
        allowance: float,
        memory: Ledger,
    ) -> None:
        self._problem = problem
        self._memory = memory
        memory.require(problem.table_bytes(sum(map(len, ranges))))
        self._sites = np.unique(np.concatenate([np.arange(r.start, r.stop) for r in ranges]))
        self._table = float_integrals(
            self._sites.tolist(), problem.start.positions, problem.model.p, t * problem.clock
        )
        firsts = np.searchsorted(self._sites, [sites.start for sites in ranges]).tolist()
        columns = [range(first, first + len(r)) for first, r in zip(firsts, ranges, strict=True)]
        self.tuples = likely_tuples(self._table, columns, allowance, memory)
        """Their sites are columns of the table of integrals."""

    @property
    def bytes(self) -> int:
        """The peak memory of the law."""
        return self._problem.law_bytes(len(self.tuples), len(self.tuples.firsts))

    def evaluate(self) -> Evaluated:
        """Return the law on these tuples."""
        problem = self._problem
        self._memory.require(self.bytes)
        shown, rows = self._as_shown()
        runs = len(self.tuples.firsts)
        values = np.zeros((len(shown), len(problem.words)))
        output = Output(values, rows, NOT_WANTED, np.empty(runs), np.empty(runs))
        particles = len(problem.start.positions)
        walk = Walk(problem.expansion, self._table, particles, problem.paper_words)
        walk.evaluate_all(self.tuples, output)

        # No value is larger than its magnitude, so the magnitudes bound the error of the sum too.
        magnitude = float(output.run_magnitudes.sum()) / (1 - 2 * runs * UNIT_ROUNDOFF)
        rounding = (walk.relative_error + _SUM_ROUNDINGS * UNIT_ROUNDOFF) * magnitude
        total = math.nan
        if math.isfinite(rounding):
            parts = np.add.reduceat(output.run_sums, np.arange(0, runs, _PLAIN_SUMS))
            total = math.fsum(parts.tolist())
        return Evaluated(sorted_space(shown, problem.words), values, total, rounding)

    def _as_shown(self) -> tuple[Tuples, Integers]:
        """Return the tuples of the user's model at their true sites, and the `rows` of ours."""
        if not self._problem.model.is_mirrored:
            return Tuples(self._sites.take(self.tuples.firsts), self.tuples.starts), NO_ROWS
        image, rows = mirror_image(self.tuples)
        return Tuples(-self._sites.take(-image.firsts), image.starts), rows
