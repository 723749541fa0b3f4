"""What Q on a finite lattice takes in memory, and the refusal of a lattice that is too large."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable

from pushasep._core.errors import TooLargeError
from pushasep._core.memory import Ledger
from pushasep._core.text import roughly, show_bytes
from pushasep.generator.lattices.arrangements import LISTING_BYTES
from pushasep.generator.lattices.lattice import is_open
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model
from pushasep.generator.models.reactions import other_multisets
from pushasep.generator.q.on_lattice import CELLS_AT_A_TIME, lister_for
from pushasep.generator.rows import MOST_ROWS
from pushasep.generator.state import spell

_BYTES_PER_SITE = 400  # for the site's exact rates, and its rows of the automaton
_BYTES_PER_PARTICLE = 24  # of each state whose jumps are being listed
_LONGEST_REMEDY = 10**4  # sites


def lattice_bytes(model: Model, sector: Sector, per_jump: int = 26, per_state: int = 48) -> int:
    """Return the peak memory. The defaults hold the jumps twice over, as sorting them does."""
    lister = lister_for(model, sector)
    with_its_jumps = per_jump * lister.jumps_per_state() + per_state
    listing = LISTING_BYTES * len(sector.labels) * sum(sector.shape)
    listing += _BYTES_PER_PARTICLE * min(sector.size * len(sector.labels), CELLS_AT_A_TIME)
    tables = _BYTES_PER_SITE * sector.lattice.L
    return sector.size * int(with_its_jumps) + listing + tables + lister.scratch_bytes


def check_sector(
    model: Model,
    sector: Sector,
    memory: Ledger,
    need: Callable[[Model, Sector], int] = lattice_bytes,
) -> None:
    """Refuse a sector that is too large, with the largest of its kind that would fit."""

    def fits(other: Sector) -> bool:
        return other.size <= MOST_ROWS and memory.fits(need(model, other))

    if fits(sector):
        return
    lattice = sector.lattice
    labels = sector.labels

    def shorter(length: int) -> Sector:
        """Return a sector on fewer sites, with about the same density and mix of labels."""
        kept = len(labels)
        if labels and not is_open(lattice):
            kept = max(1, round(len(labels) * length / lattice.L))
        other = object.__new__(type(lattice))
        vars(other).update(vars(lattice), L=length)
        fewer = tuple(labels[k * len(labels) // kept] for k in range(kept))
        return Sector(other, fewer, other_multisets(model, fewer))

    longest = bisect_left(
        range(1, min(lattice.L, _LONGEST_REMEDY)),
        True,
        key=lambda length: not fits(shorter(length)),
    )
    size = (
        f"L = {lattice.L} has {roughly(sector.size)} states and needs "
        f"{show_bytes(need(model, sector))}, and the limit is {show_bytes(memory.limit)}."
    )
    if not longest:
        raise TooLargeError(f"{size} A larger max_memory would fit.")
    kept = shorter(longest).labels
    particles = "" if is_open(lattice) else f" with {len(kept)} particle" + "s" * (len(kept) != 1)
    which = f", with the labels {spell(kept)}" if len(sector.species) > 1 else ""
    raise TooLargeError(f"{size} L = {longest}{particles} would fit{which}.")
