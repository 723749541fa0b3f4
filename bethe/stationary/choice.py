"""Choose the formula for the stationary law of one species, by what the rule declares."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Protocol

from flint import arb

from pushasep._core.errors import InputError
from pushasep._core.memory import Ledger
from pushasep._core.progress import Stage
from pushasep.bethe.stationary._by_sites import closed_asep, pushing_ring
from pushasep.bethe.stationary._open_asep import OpenAsep, Rates, View, view_of
from pushasep.bethe.stationary._uniform import Uniform
from pushasep.generator.lattices.lattice import Lattice, is_open, reservoirs
from pushasep.generator.models.model import Model, moves, stationary_weights
from pushasep.generator.models.weights import Weights


class Formula(Protocol):
    """A stationary law of one species. It is made and used at one precision of the balls."""

    def densities(self, stage: Stage) -> list[arb]:
        """Return the chance that each site is taken."""

    def chance(self, is_taken: Mapping[int, bool]) -> arb:
        """Return the chance that each of one or more sites is taken or empty, as given."""

    def flux(self) -> arb:
        """Return the mean net number that cross a bond to the right in unit time."""


class NoFormulaError(InputError):
    """No formula answers. The text says why, as a clause."""


def formulas(model: Model, lattice: Lattice, memory: Ledger) -> Callable[[int], Formula]:
    """Return what makes the formula for a number of particles, which reservoirs ignore."""
    declared = stationary_weights(model)
    if not declared:
        raise NoFormulaError(f"no stationary weights are known for the rule {model.rule!r}")
    if lattice.site_rates and not all(lattice.site_rates):
        raise NoFormulaError("a site has the rate 0")

    if lattice.is_periodic:
        if lattice.site_rates is None and Weights.UNIFORM in declared:
            return partial(Uniform, moves(model), lattice.L)
        if Weights.BY_SITES in declared:
            return partial(pushing_ring, lattice, model.right - model.left, memory)
        raise NoFormulaError("a ring with site rates has one only for the frog model, with any B")

    if Weights.EXCLUSION not in declared:
        raise NoFormulaError("a segment has one only for the ASEP and the TASEP")
    if not is_open(lattice):
        return partial(closed_asep, lattice, model.right, model.left, memory)
    if lattice.site_rates:
        raise NoFormulaError("none is known for reservoirs together with site rates")
    view = view_of(Rates(model.right, model.left, *reservoirs(lattice)))
    if view is None:
        raise NoFormulaError("the particles go one way, and neither enter nor leave in that way")
    return partial(_with_reservoirs, view, lattice.L, memory)


def _with_reservoirs(view: View, sites: int, memory: Ledger, particles: int) -> Formula:
    return OpenAsep(view, sites, memory)
