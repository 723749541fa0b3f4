"""The three kinds of state space that a law can be on, behind the one interface `Domain`.

| domain           | its states                                 | made from                      |
|------------------|--------------------------------------------|--------------------------------|
| `Line`           | N particles on Z                           | `Numbered`                     |
| `FixedLattice`   | N particles on a ring or a closed segment  | `Numbered` and `FiniteLattice` |
| `OccupiedSites`  | a segment with reservoirs, or no particles | `FiniteLattice`                |
"""

from __future__ import annotations

from pushasep._law.domains.domain import Domain
from pushasep._law.domains.finite import FixedLattice
from pushasep._law.domains.line import Line
from pushasep._law.domains.occupied_sites import OccupiedSites
from pushasep.generator.lattices.sector import Sector


def domain_of(sector: Sector | None) -> Domain:
    """Return the domain of a sector's states, or Z for None. Nothing else chooses the kind."""
    if sector is None:
        return Line()
    if sector.has_fixed_particles:
        return FixedLattice(sector)
    return OccupiedSites(sector)
