"""The exact rates out of one state, for `Model.jumps`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

from pushasep._core.arguments import check_type
from pushasep.generator.lattices.lattice import Lattice, check_on
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.checks import check_start
from pushasep.generator.models.model import Model
from pushasep.generator.piles import as_kept
from pushasep.generator.q.plain.clusters import Clusters
from pushasep.generator.q.plain.on_lattice import PlainLister
from pushasep.generator.state import State


def rates_from(model: Model, state: State, lattice: Lattice | None) -> dict[State, Fraction]:
    """Return the rate to each other state, in the order of their positions and words."""
    check_type(state, State, "state")
    if lattice is None:
        check_start(model, state)
        jumps = _on_z(model, state)
    else:
        sector = Sector.of(model, lattice, state.species)
        check_on(state, lattice)
        jumps = PlainLister(model, sector).from_state(state)
    rates: dict[State, Fraction] = defaultdict(Fraction)
    for target, rate in jumps:
        rates[as_kept(model, target, lattice)] += rate
    rates.pop(as_kept(model, state, lattice), None)
    return dict(sorted(rates.items(), key=lambda item: (item[0].positions, item[0].species)))


def _on_z(model: Model, state: State) -> Iterator[tuple[State, Fraction]]:
    clusters = Clusters(model)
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
