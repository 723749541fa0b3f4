"""The stationary marginals of several species, from a formula for one.

Under a rule that sorts, the particles from any priority up move as one species. Such a set of
particles is a *level*. A species is the difference of two levels.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from flint import arb

from pushasep._core.balls import precision
from pushasep._core.errors import ConvergenceError
from pushasep._core.memory import Ledger
from pushasep._core.progress import Progress
from pushasep._law.bounded import Bounded, as_probability, of_ball
from pushasep.bethe.stationary.choice import Formula, NoFormulaError, formulas
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import (
    Model,
    at_rates_of,
    positions_ignore_labels,
    priorities,
    rule_of,
    with_rule,
)

_FIRST_BITS = 128
_MOST_BITS = 2**17
_KEPT_FORMULAS = 2  # A species needs two, and shares one with the next species.


class Levels:
    """Answers questions about a sector, or raises `NoFormulaError`.

    Its arguments have been checked. The label None stands for all the particles, and 0 for a hole.
    """

    def __init__(
        self, model: Model, sector: Sector, tol: float, memory: Ledger, progress: bool | None
    ) -> None:
        self._make = formulas(_one_species(model, sector), sector.lattice, memory)
        self._sites = sector.lattice.L
        self._counts = Counter(sector.labels)
        self._priorities = _strict_priorities(model, sector.species)
        self._tol = tol
        self._progress = progress
        self._bits = _FIRST_BITS
        self._formulas: dict[int, Formula] = {}
        self._profiles: dict[int, list[arb]] = {}

    def densities(self, label: int | None) -> list[Bounded]:
        return self._chances(lambda: self._of_species(label, self._profile))

    def flux(self, label: int | None) -> Bounded:
        def of_level(particles: int) -> list[arb]:
            return [self._formula(particles).flux()]

        (flux,) = self._within_tol(lambda: self._of_species(label, of_level))
        return flux

    def occupation(self, labels: Mapping[int, int | None]) -> Bounded:
        """Return the chance that each of one or more sites has its label."""

        def chance_in(particles: int) -> list[arb]:
            is_taken = {site: label != 0 for site, label in labels.items()}
            return [self._formula(particles).chance(is_taken)]

        # A level tells only whether a site holds one of its particles.
        asked = set(labels.values())
        named = asked - {None, 0}
        if not named or len(self._counts) == 1:
            label = None
        elif len(labels) == 1 or (len(asked) == 1 and self._is_highest(*named)):
            (label,) = named
        else:
            raise NoFormulaError("a question about several sites tells the species apart")
        (chance,) = self._chances(lambda: self._of_species(label, chance_in))
        return chance

    def _is_highest(self, label: int | None) -> bool:
        """Whether the level of this label holds no other label."""
        _, above = self._level_of(label)
        return not above

    def _level_of(self, label: int | None) -> tuple[int, int]:
        """Count the particles in the level of this label, and those in the level above."""
        if label is None or len(self._counts) == 1:
            return self._counts.total(), 0
        assert label in self._counts
        order = self._priorities
        if order is None:
            raise NoFormulaError("the rule does not sort the labels")
        above = sum(count for other, count in self._counts.items() if order[other] > order[label])
        return above + self._counts[label], above

    def _of_species(self, label: int | None, of_level: Callable[[int], list[arb]]) -> list[arb]:
        """Return some means for the level of this label, less those for the level above."""
        with_it, above = self._level_of(label)
        if not above:
            return of_level(with_it)
        return [a - b for a, b in zip(of_level(with_it), of_level(above), strict=True)]

    def _formula(self, particles: int) -> Formula:
        formula = self._formulas.pop(particles, None) or self._make(particles)
        self._formulas[particles] = formula
        if len(self._formulas) > _KEPT_FORMULAS:
            del self._formulas[next(iter(self._formulas))]
        return formula

    def _profile(self, particles: int) -> list[arb]:
        if particles not in self._profiles:
            with Progress(self._progress, "summing") as bar:
                self._profiles[particles] = self._formula(particles).densities(bar.part)
        return self._profiles[particles]

    def _chances(self, compute: Callable[[], list[arb]]) -> list[Bounded]:
        """Do as `_within_tol` does, for numbers that are known to lie in [0, 1]."""
        return list(map(as_probability, self._within_tol(compute)))

    def _within_tol(self, compute: Callable[[], list[arb]]) -> list[Bounded]:
        """Compute some balls with more and more bits, until none is wider than `tol`."""
        while True:
            with precision(self._bits):
                balls = compute()
                if all(ball.is_finite() and 2 * ball.rad() <= self._tol / 2 for ball in balls):
                    return list(map(of_ball, balls))
            if self._bits >= _MOST_BITS:
                raise ConvergenceError(
                    f"the formula for L = {self._sites} cancels over {_MOST_BITS:,} bits: use "
                    "fewer sites, or rates that are less extreme"
                )
            self._bits *= 2
            self._formulas.clear()
            self._profiles.clear()


def _one_species(model: Model, sector: Sector) -> Model:
    """Return the model by which all the particles of a sector move, taken as one species."""
    if not sector.labels:
        raise NoFormulaError("there are no particles")
    if len(sector.species) > 1:
        if not positions_ignore_labels(model, sector.species):
            raise NoFormulaError(f"under {model} the labels change how the particles move")
        return model
    (label,) = sector.species
    at_own_rates = at_rates_of(model, label)
    if at_own_rates is None:
        raise NoFormulaError(f"species {label} never jumps")
    alone = rule_of(at_own_rates).alone(label)
    return at_own_rates if alone is None else with_rule(at_own_rates, alone)


def _strict_priorities(model: Model, species: Sequence[int]) -> dict[int, int] | None:
    """Return the priorities of the labels, if the rule sorts them without ties."""
    order = priorities(model, species)
    return order if order and len(set(order.values())) == len(species) else None
