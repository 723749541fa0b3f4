"""The exact rates out of one state, for `Model.jumps` and for Taylor series."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import TypeAlias

from pushasep._core.arguments import check_type
from pushasep.generator.lattices.lattice import Lattice, check_on
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.checks import check_start
from pushasep.generator.models.model import Model
from pushasep.generator.piles import as_kept
from pushasep.generator.q.plain.clusters import Clusters
from pushasep.generator.q.plain.on_lattice import PlainLister
from pushasep.generator.state import State

Rates: TypeAlias = Callable[[State], dict[State, Fraction]]
"""Given a state, returns the rate to each other state."""


def rates_from(model: Model, state: State, lattice: Lattice | None) -> dict[State, Fraction]:
    """Return the rate to each other state, in the order of their positions and words."""
    rates = exact_rates(model, state, lattice)(state)
    return dict(sorted(rates.items(), key=lambda item: (item[0].positions, item[0].species)))


def exact_rates(model: Model, start: State, lattice: Lattice | None) -> Rates:
    """Check a user's `start`, and return the `Rates` of all the states that it can reach."""
    check_type(start, State, "state")
    jumps: Callable[[State], Iterator[tuple[State, Fraction]]]
    if lattice is None:
        check_start(model, start)
        jumps = partial(_on_z, Clusters(model))
    else:
        sector = Sector.of(model, lattice, start.species)
        check_on(start, lattice)
        jumps = PlainLister(model, sector).from_state

    def rates_out_of(state: State) -> dict[State, Fraction]:
        rates: dict[State, Fraction] = defaultdict(Fraction)
        for target, rate in jumps(state):
            rates[as_kept(model, target, lattice)] += rate
        rates.pop(as_kept(model, state, lattice), None)
        return rates

    return rates_out_of


def _on_z(clusters: Clusters, state: State) -> Iterator[tuple[State, Fraction]]:
    first = 0
    for cluster in state.piles.values():
        end = first + len(cluster)
        for jump in clusters.jumps(cluster):
            positions = list(state.positions)
            for place, shift in enumerate(jump.shifts, first):
                positions[place] += shift
            word = state.species[:first] + jump.word + state.species[end:]
            yield State(positions, word), jump.rate
        first = end
