"""Rows with the label or 0 at each site, as a table with a header."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from itertools import chain

from pushasep._core.arguments import as_integer
from pushasep._core.errors import InputError
from pushasep.oracle._cells import integer
from pushasep.oracle._columns import Choices
from pushasep.oracle._text import Blocks, FileError


def from_occupations(
    name: str, data: Blocks, particles: int, choices: Choices, numbered: bool, after: list[str]
) -> tuple[Blocks, str]:
    """`data` has semicolons between its cells. If it is `numbered`, the first of each row is not a
    site, and nor are the last, whose names are `after`."""
    first_site, widths = as_integer(choices.first_site, "first_site"), list[int]()

    @lru_cache(maxsize=2**14)
    def converted(line: str) -> str:
        cells = line.split(";")[numbered:]
        sites, rest = cells[: len(cells) - len(after)], cells[len(cells) - len(after) :]
        labels = [integer(cell, True) for cell in (sites[0] if len(sites) == 1 else sites)]
        widths[:] = widths or [len(labels)]
        if len(labels) != widths[0]:
            raise InputError(f"rows have {widths[0]} and {len(labels)} sites: keep leading zeros")
        if choices.partial:
            return ";".join([*map(str, labels), *rest])
        taken = {first_site + k: label for k, label in enumerate(labels) if label}
        if len(taken) != particles:
            raise InputError(
                f"it has {len(taken)} particles, not {particles}: add --partial if the sites are "
                "only a window, or name the columns after them with --columns"
            )
        return ";".join([*map(str, [*taken, *taken.values()]), *rest])

    def lines(first: int, block: list[str]) -> Iterator[str]:
        for number, line in enumerate(block, first):
            try:
                yield line and converted(line)
            except ValueError as error:
                raise FileError(name, number, str(error)) from None

    blocks = ((first, list(lines(first, block))) for first, block in data)
    head = next(block for block in blocks if any(block[1]))  # it sets the number of sites
    names = [f"{letter}{i + 1}" for letter in "xs" for i in range(particles)]
    if choices.partial:
        names = [f"site{first_site + k}" for k in range(widths[0])]
    table = chain([(head[0], [";".join(names + after)]), head], blocks)
    return table, f"Took each row for the labels on the sites from {first_site} on."
