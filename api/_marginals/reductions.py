"""Which smaller system answers each question about marginals. docs/proofs/marginals.md says why.

A reduction is taken only if the rule declares what it needs:

- If the rule declares `moves` or `priorities`, all the particles together move as one species.
- If the rule declares `priorities`, the particles from any priority up move as one species too.
  So a species that has a priority to itself is the difference of two systems of one species.

If the rule declares neither, every question goes to the joint law of the whole start.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

from pushasep._distribution.distribution import Distribution
from pushasep._law.bounded import Bounded, as_probability, exactly
from pushasep._law.marginal import Marginal, Variable, covariance_from
from pushasep._law.observables import species_travel
from pushasep._law.occupation import Pattern
from pushasep._marginals.differences import (
    MeanOnly,
    as_position,
    density_difference,
    mean_difference,
)
from pushasep._marginals.systems import System, Systems, density_error
from pushasep.expm.series import gamma
from pushasep.generator.models.model import Model, positions_ignore_labels, priorities, total_rate
from pushasep.generator.models.reactions import labels_from
from pushasep.generator.state import State


class Reductions:
    """The smaller systems that the rule's declarations allow for one start."""

    def __init__(self, model: Model, start: State, t: Fraction, systems: Systems) -> None:
        self.model = model
        self.start = start
        self.t = t
        self.systems = systems
        self.labels = labels_from(model, start.species)
        """The labels that the particles can have."""
        self._moves_as_one_species = positions_ignore_labels(model, start.species)
        self._priorities = priorities(model, start.species)
        """The priority of each label, or None if the labels cannot be peeled off one by one."""
        if self._moves_as_one_species and len(set(start.species)) == 1:
            self._priorities = {start.species[0]: 1}  # a single label needs no sorting

    def all_particles(self, particles: Sequence[int] | None = None) -> System:
        """Return the smallest system that has the positions of all the particles.

        The system is ready for questions about the given particles, by default about all.
        """
        if self._moves_as_one_species:
            return self.systems.one_species(self.start.positions, particles)
        why = f"the positions of {self.model} may depend on the labels"
        return self.systems.joint(self.start, why)

    def species(self, label: int | None) -> Species:
        """Choose how questions about the particles of a label, or about all, are answered."""
        if label is None:
            return AllParticles(self)
        if self._priorities is None:
            return EntangledSpecies(self, label)
        priority = self._priorities[label]
        is_tied = list(self._priorities.values()).count(priority) > 1
        if is_tied:
            return EntangledSpecies(self, label)
        from_it_up = _sites_from(priority, self.start, self._priorities)
        above_it = _sites_from(priority + 1, self.start, self._priorities)
        if not above_it:
            return HighestSpecies(self, from_it_up)
        return LowerSpecies(self, label, from_it_up, above_it)

    def covariance(self, left: int, right: int) -> Bounded:
        """Return the covariance of the positions of two particles with `left` < `right`."""
        system = self.all_particles([left, right])
        separation = self.systems.separation(system, left, right)
        return covariance_from(system.position(left), system.position(right), separation)

    def occupation(self, pattern: Pattern) -> Bounded:
        """Return the chance that each of one or more sites has its label."""
        asked = set(pattern.values())
        named = {label for label in asked if label}
        if not named <= set(self.labels):
            return exactly(0.0)
        if len(pattern) == 1:
            ((site, label),) = pattern.items()
            density = self.species(label or None).density()[site]
            return as_probability(1 - density) if label == 0 else density

        # A system of one species tells only whether a site holds one of its particles.
        is_taken = {site: label != 0 for site, label in pattern.items()}
        if not named or len(self.labels) == 1:
            return self.systems.occupation(self.all_particles(), is_taken)
        if len(asked) == 1 and isinstance(species := self.species(*named), HighestSpecies):
            return self.systems.occupation(self.whole_level(species.sites), is_taken)
        why = "a question about several sites tells the species apart"
        return self.systems.joint(self.start, why).occupation(pattern)

    def whole_level(self, sites: tuple[int, ...]) -> System:
        """Return the system of the particles from some priority up, which start on these sites.

        An executor computes the systems of all the priorities at the first such request.
        """
        known = self._priorities or {}
        levels = (_sites_from(priority, self.start, known) for priority in set(known.values()))
        self.systems.compute_ahead(levels)
        return self.systems.one_species(sites)

    def joint_law(self, label: int) -> Distribution:
        """Return the smallest joint law that still tells this species from the others.

        Under a rule that sorts, the lower priorities are left out and the higher ones are merged.
        """
        priority = self._priorities
        if priority is None:
            why = f"the rule of {self.model} is not known to sort, so no label can be left out"
            return self.systems.joint(self.start, why)
        top_label = max(priority, key=priority.__getitem__)
        sites = []
        labels = []
        for site, other in zip(self.start.positions, self.start.species, strict=True):
            if priority[other] >= priority[label]:
                sites.append(site)
                labels.append(other if priority[other] == priority[label] else top_label)
        why = f"no one-species system singles out this part of species {label}"
        return self.systems.joint(State(sites, labels), why)


def _sites_from(least: int, start: State, priority: dict[int, int]) -> tuple[int, ...]:
    """Return the sites on which the particles of priority `least` or more start."""
    particles = zip(start.positions, start.species, strict=True)
    return tuple(site for site, label in particles if priority[label] >= least)


class Species(Protocol):
    """The particles of one label, or all the particles, from one start."""

    def density(self) -> Marginal: ...

    def density_error(self) -> float:
        """Bound the error of `density`, added up over all sites."""

    def position(self, nth: int) -> Variable: ...

    def current(self, site: int) -> Variable | MeanOnly: ...


@dataclass(frozen=True)
class AllParticles:
    """All the particles, whatever their labels."""

    reductions: Reductions

    def density(self) -> Marginal:
        return self.reductions.all_particles().density()

    def density_error(self) -> float:
        return density_error(self.reductions.all_particles())

    def position(self, nth: int) -> Variable:
        return self.reductions.all_particles([nth]).position(nth)

    def current(self, site: int) -> Variable:
        return self.reductions.all_particles().current(site)


@dataclass(frozen=True)
class HighestSpecies:
    """A species that has the highest priority to itself, and so moves as if it were alone."""

    reductions: Reductions
    sites: tuple[int, ...]

    def density(self) -> Marginal:
        return self.reductions.whole_level(self.sites).density()

    def density_error(self) -> float:
        return density_error(self.reductions.whole_level(self.sites))

    def position(self, nth: int) -> Variable:
        return self.reductions.systems.one_species(self.sites, [nth]).position(nth)

    def current(self, site: int) -> Variable:
        return self.reductions.whole_level(self.sites).current(site)


@dataclass(frozen=True)
class LowerSpecies:
    """A species with a priority to itself: the particles from it up, less those above it."""

    reductions: Reductions
    label: int
    from_it_up: tuple[int, ...]
    """The sites on which this species and the higher ones start."""
    above_it: tuple[int, ...]
    """The sites on which the higher species start."""

    def density(self) -> Marginal:
        both, higher = self._two_systems()
        return density_difference(both.density(), higher.density())

    def density_error(self) -> float:
        of_subtraction = gamma(1) * len(self.from_it_up)
        return sum(map(density_error, self._two_systems())) + of_subtraction

    def position(self, nth: int) -> Variable:
        """Return the law of one particle. The density gives it only if the particle is alone."""
        start = self.reductions.start
        if start.species.count(self.label) > 1:
            return self.reductions.joint_law(self.label).species_position(self.label, nth)
        mean_jumps = total_rate(self.reductions.model, len(start.positions)) * self.reductions.t
        travel = species_travel([start], self.label, nth, mean_jumps)
        return as_position(self.density(), self.density_error(), travel)

    def current(self, site: int) -> MeanOnly:
        both, higher = self._two_systems()
        return mean_difference(both.current(site), higher.current(site), self.label)

    def _two_systems(self) -> tuple[System, System]:
        both = self.reductions.whole_level(self.from_it_up)
        higher = self.reductions.whole_level(self.above_it)
        return both, higher


@dataclass(frozen=True)
class EntangledSpecies:
    """A species that needs a joint law, because it shares its priority or the rule has none."""

    reductions: Reductions
    label: int

    def density(self) -> Marginal:
        return self.reductions.joint_law(self.label).density(self.label)

    def density_error(self) -> float:
        return density_error(self.reductions.joint_law(self.label))

    def position(self, nth: int) -> Variable:
        return self.reductions.joint_law(self.label).species_position(self.label, nth)

    def current(self, site: int) -> Variable:
        return self.reductions.joint_law(self.label).current(site, self.label)
