"""How the listing kernel counts a jump, and then writes it to its place in the tables.

A jump within a half is one *entry*. A jump across a cut is a pair of entries, one from each half,
which have the same *channel*. In a thin block, like jumps of adjacent columns form one `Stretch`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import inline
from pushasep._core.pointers import Pointer, address
from pushasep._core.records import Record, Records
from pushasep.generator.q.dense._particles import Numbers, Particles, numbers_of
from pushasep.generator.q.dense.layout import ROWS, Group, Layout, Stretch


class StretchCursor(Record, size=128):
    """It is padded, so that the two threads keep off each other's cache lines."""

    at: int


class Entries(NamedTuple):
    """What the kernel writes, in the lists that `Tables` describes. It runs twice over them."""

    cursors: Integers
    """[list]: where its next entry goes. So the first run, which begins with zeros, counts."""
    stretch_cursors: Records
    """[block]: likewise, for its stretches."""
    sources: Integers
    rates: Floats
    keys: Integers
    stretches: Records
    is_counting: bool
    is_transposed: bool
    scale: float
    """What multiplies every rate, but no chance."""
    leaving: Floats
    escaping: Floats
    places: Integers


class Recorder(NamedTuple):
    """What it takes to record a jump, as single words, since it is passed on for each."""

    half: int
    sites: int
    numbers: Numbers
    groups: Pointer[Group]
    block_of: Pointer[int]
    configurations: int
    channels: int
    first_of_tiles: int
    """The first list that belongs to a tile."""
    cursors: Pointer[int]
    stretch_cursors: Pointer[StretchCursor]
    sources: Pointer[int]
    rates: Pointer[float]
    keys: Pointer[int]
    first_key: int
    stretches: Pointer[Stretch]
    growing: Pointer[Stretch]
    """[try]: the stretch that the next column may continue. `try_of` numbers the tries."""
    is_counting: bool
    is_transposed: bool


class Origin(NamedTuple):
    """The configuration whose jumps are being listed."""

    particles: Particles
    block: int
    in_group: int
    """Its index in its group."""
    repeats: int
    """So many configurations from this one on have the same jumps, each shifted by one column."""
    stage: int
    most_others: int
    """The most particles that the other half can have."""
    is_other_full: bool
    first_site: int
    scale: float
    scratch: Particles


@inline
def recorder_of(
    half: int, layout: Layout, channels: int, entries: Entries, growing: Records
) -> Recorder:
    return Recorder(
        half,
        layout.sites[half],
        numbers_of(layout),
        address(layout.groups),
        address(layout.block_of),
        layout.configurations,
        channels,
        layout.configurations + len(layout.groups) * channels,
        address(entries.cursors),
        address(entries.stretch_cursors),
        address(entries.sources),
        address(entries.rates),
        address(entries.keys),
        len(entries.rates) - len(entries.keys),
        address(entries.stretches),
        address(growing),
        entries.is_counting,
        entries.is_transposed,
    )


@inline
def try_of(mover: int, way: int) -> int:
    """Give a number to one particle's try to jump in one way. The mover 0 is a reservoir."""
    return 2 * mover + way


@inline
def record_within(recorder: Recorder, origin: Origin, target: int, rate: float, tried: int) -> None:
    """Record a jump to the index `target` in the same group, which the try `tried` has made."""
    group = recorder.groups[2 * origin.block + recorder.half]
    source = origin.in_group
    if recorder.is_transposed:
        source, target = target, source
    if not group.has_stretches:
        _add_entry(recorder, group.first + target, group.offset + source * group.stride, rate)
        return

    stretch = recorder.growing[tried]
    goes_on = source - stretch.source == stretch.length == target - stretch.target
    if not (goes_on and rate == stretch.rate):
        end_stretch(recorder, origin.block, stretch)
        stretch.rate = rate
        stretch.source = source
        stretch.target = target
    stretch.length += origin.repeats


@inline
def end_stretch(recorder: Recorder, block: int, stretch: Stretch) -> None:
    """Move a growing stretch to the tables, if it has any jump."""
    if stretch.length:
        cursor = recorder.stretch_cursors[block]
        if not recorder.is_counting:
            recorder.stretches[cursor.at] = stretch
        cursor.at += 1
        stretch.length = 0


@inline
def record_across(
    recorder: Recorder, origin: Origin, index: int, stage: int, channel: int, rate: float
) -> None:
    """Record this half's part of a jump, to the configuration `index` with the labels `stage`."""
    half = recorder.half
    source_block = origin.block
    source_index = origin.in_group
    block = recorder.block_of[recorder.numbers.whole - stage if half else stage]
    if recorder.is_transposed:
        source_block, block = block, source_block
        source_index, index = index, source_index
    source = recorder.groups[2 * source_block + half]
    target = recorder.groups[2 * block + half]

    listed = recorder.configurations + block * recorder.channels + channel
    key = index
    if target.are_rows:
        tile, row = divmod(index, ROWS)
        listed = recorder.first_of_tiles + (target.first_tile + tile) * recorder.channels + channel
        key = (block * recorder.channels + channel) * ROWS + row
    at = _add_entry(recorder, listed, source.offset + source_index * source.stride, rate)
    if not recorder.is_counting:
        recorder.keys[at - recorder.first_key] = np.int32(key)  # type: ignore[assignment]


@inline
def _add_entry(recorder: Recorder, listed: int, source_address: int, rate: float) -> int:
    """Add an entry to the end of a list, and return its number."""
    at = recorder.cursors[listed]
    recorder.cursors[listed] = at + 1
    if not recorder.is_counting:
        recorder.sources[at] = np.uint32(source_address)  # type: ignore[assignment]
        recorder.rates[at] = rate
    return at
