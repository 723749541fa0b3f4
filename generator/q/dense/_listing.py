"""The kernel that goes through the configurations of one half, and lists the jumps of each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Integers
from pushasep._core.jit import inline, kernel
from pushasep._core.pointers import address
from pushasep._core.records import Records
from pushasep._core.simd import short_loops
from pushasep.generator.q.by_moves.dynamics import (
    LatticeDynamics,
)
from pushasep.generator.q.dense._jumps import Ends, list_jumps
from pushasep.generator.q.dense._particles import (
    Numbers,
    Particles,
    are_all_free,
    go_to,
    index_of,
)
from pushasep.generator.q.dense._recording import (
    Entries,
    Origin,
    end_stretch,
    recorder_of,
)
from pushasep.generator.q.dense.layout import Layout, Stretch

_SPARE_ROOM = 16  # particles, which also keep the two threads off each other's cache lines


class Alike(NamedTuple):
    """What makes no difference to the rate of a try."""

    species: bool
    sites: bool


class Room(NamedTuple):
    """The arrays in which one thread works."""

    sites: Integers
    codes: Integers
    scratch_sites: Integers
    scratch_codes: Integers
    growing: Records
    """See `Recorder`."""

    @classmethod
    def for_particles(cls, most: int) -> Room:
        length = most + _SPARE_ROOM
        sites, codes, scratch_sites, scratch_codes = np.empty((4, length), np.int64)
        return cls(sites, codes, scratch_sites, scratch_codes, np.zeros(2 * length, Stretch.dtype))


@inline
def _place(numbers: Numbers, sites: tuple[int, int], half: int, origin: Origin, others: int) -> int:
    """Return a configuration's part of the index that a law gives to a state."""
    if not numbers.has_fixed_particles:
        return origin.in_group << origin.first_site
    if not half:
        return index_of(numbers, origin.particles, sites[0] + sites[1], numbers.whole, others)

    # The left half has counted these particles as if they were on the last sites.
    count = origin.particles.end - origin.particles.first
    tuples = numbers.tuples[(sites[1] - count + 1) * numbers.tuples_width + count]
    positions, word = divmod(origin.in_group, numbers.orders[origin.stage])
    return (positions + 1 - tuples) * numbers.orders[numbers.whole] + word


@inline
def _repeats(alike: Alike, particles: Particles, sites: int, words: int, index: int) -> int:
    """Return `Origin.repeats` for a configuration that has all the particles, and so many `words`.

    While no particle meets anything, neither the word nor the last particle's site matters.
    """
    if not (alike.species and index % words == 0 and are_all_free(particles, sites)):
        return 1
    return words * (sites - 1 - particles.sites[particles.end - 1] if alike.sites else 1)


@kernel
def list_half(
    half: int,
    layout: Layout,
    dynamics: LatticeDynamics,
    ends: Ends,
    alike: Alike,
    entries: Entries,
    room: Room,
) -> None:
    """List the jumps of all the configurations of one half into `entries`.

    The halves write to different places, so they may run at the same time.
    """
    short_loops()
    recorder = recorder_of(half, layout, ends.channels, entries, room.growing)
    numbers = recorder.numbers
    sites = recorder.sites
    other_sites = layout.sites[1 - half]
    scratch = Particles(address(room.scratch_sites), address(room.scratch_codes), 1, 1)
    for block in range(len(layout.groups)):
        group = layout.groups[block, half]
        others = layout.groups[block, 1 - half].particles
        particles = Particles(address(room.sites), address(room.codes), 1, 1 + group.particles)
        has_all_particles = group.has_stretches and layout.has_fixed_particles and others == 0
        words = numbers.orders[group.stage]
        index = 0
        while index < group.count:
            particles = go_to(numbers, particles, sites, group.stage, index)
            repeats = _repeats(alike, particles, sites, words, index) if has_all_particles else 1
            origin = Origin(
                particles,
                block,
                index,
                repeats,
                group.stage,
                others if layout.has_fixed_particles else other_sites,
                others == other_sites,
                half * other_sites,
                entries.scale,
                scratch,
            )
            leaving, lost_right, lost_left = list_jumps(dynamics, ends, recorder, origin)

            number = group.first + index
            if lost_right or lost_left:
                entries.escaping[0, number] = lost_right * entries.scale
                entries.escaping[1, number] = lost_left * entries.scale
            for k in range(repeats):
                entries.leaving[number + k] = leaving * entries.scale
            if not entries.is_counting:
                place = _place(numbers, layout.sites, half, origin, others)
                for k in range(repeats):
                    entries.places[number + k] = place + k

            index += repeats
            if repeats > words:  # `go_to` needs the sites of the last of the repeats.
                particles.sites[particles.end - 1] += repeats // words - 1

        for tried in range(len(room.growing) if group.has_stretches else 0):
            end_stretch(recorder, block, recorder.growing[tried])
