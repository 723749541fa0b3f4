"""The configurations of one half: how they are numbered, and how a push changes them.

A configuration is held as a list of particles, so that no work grows with the number of holes.
"""

from __future__ import annotations

from typing import NamedTuple

from pushasep._core.jit import helper, inline
from pushasep._core.pointers import Pointer, address
from pushasep._core.simd import short_loops
from pushasep.generator.q.by_moves.dynamics import LatticeDynamics, decide
from pushasep.generator.q.dense.layout import Layout


class Particles(NamedTuple):
    """The particles `first:end` of two arrays, which have room for one more on each side."""

    sites: Pointer[int]
    """They count from the half's first site."""
    codes: Pointer[int]
    first: int
    end: int


class Numbers(NamedTuple):
    """The tables of a `Layout` that number the configurations, as pointers to their rows."""

    has_fixed_particles: bool
    tuples: Pointer[int]
    tuples_width: int
    skipped: Pointer[int]
    following: Pointer[int]
    orders: Pointer[int]
    codes: int
    whole: int
    """The stage that has all the labels. Those that the stage s lacks are the stage whole − s."""


@inline
def numbers_of(layout: Layout) -> Numbers:
    words = layout.words
    return Numbers(
        layout.has_fixed_particles,
        address(layout.tuples),
        layout.tuples.shape[1],
        address(words.skipped),
        address(words.following),
        address(words.orders),
        words.following.shape[1],
        len(words.following) - 1,
    )


@inline
def without(numbers: Numbers, stage: int, code: int) -> int:
    """Return the stage with one label fewer, or −1 if it has no such label. A hole is no label."""
    return numbers.following[stage * numbers.codes + code]


@inline
def traded(numbers: Numbers, stage: int, given: int, taken: int) -> int:
    """Return a half's stage after it has given a code to the other half, and then taken one.

    The result is −1 if a half lacks the label that it should give.
    """
    kept = without(numbers, stage, given)
    other = without(numbers, numbers.whole - kept, taken) if kept >= 0 else -1
    return numbers.whole - other if other >= 0 else -1


@inline
def index_of(numbers: Numbers, particles: Particles, sites: int, stage: int, beyond: int) -> int:
    """Return the index of a configuration on so many `sites`, with the labels of this `stage`.

    The order is that of a law: by the positions, and then by the words. If there are particles
    `beyond` those given, they count as if they were on the last sites, in the first of their words.
    """
    short_loops()
    if not numbers.has_fixed_particles:
        bits = 0
        for i in range(particles.first, particles.end):
            bits += 1 << particles.sites[i]
        return bits

    count = particles.end - particles.first + beyond
    earlier_tuples = numbers.tuples[(sites - count + 1) * numbers.tuples_width + count] - 1
    words = numbers.orders[stage]
    earlier_words = 0
    for i in range(particles.first, particles.end):
        to_come = particles.end - i + beyond
        holes = sites - particles.sites[i] - to_come
        earlier_tuples -= numbers.tuples[holes * numbers.tuples_width + to_come]
        earlier_words += numbers.skipped[stage * numbers.codes + particles.codes[i]]
        stage = without(numbers, stage, particles.codes[i])
    return earlier_tuples * words + earlier_words


@inline
def faces_hole(particles: Particles, sites: int, mover: int, step: int) -> bool:
    """Say whether the site that is one `step` from a particle is empty, and one of the `sites`."""
    ahead = particles.sites[mover] + step
    if particles.first <= mover + step < particles.end:
        return particles.sites[mover + step] != ahead
    return 0 <= ahead < sites


@inline
def are_all_free(particles: Particles, sites: int) -> bool:
    """Say whether each particle has a hole on both sides, among the `sites`."""
    short_loops()
    first_free = 1
    for i in range(particles.first, particles.end):
        if particles.sites[i] < first_free:
            return False
        first_free = particles.sites[i] + 2
    return first_free <= sites


@inline
def change_of_index(
    numbers: Numbers, particles: Particles, sites: int, stage: int, mover: int, step: int
) -> int:
    """Return what is added to `index_of` the particles when one of them steps into a hole."""
    site = particles.sites[mover]
    if not numbers.has_fixed_particles:
        return (1 << (site + step)) - (1 << site)
    to_come = particles.end - mover
    before = (sites - site - to_come) * numbers.tuples_width + to_come
    after = before - step * numbers.tuples_width
    return (numbers.tuples[before] - numbers.tuples[after]) * numbers.orders[stage]


@helper
def go_to(numbers: Numbers, particles: Particles, sites: int, stage: int, index: int) -> Particles:
    """Return the configuration with this `index`, given the one before it, in the same arrays.

    For the index 0, only the number of the `particles` matters.
    """
    short_loops()
    x, codes, first, end = particles
    if not numbers.has_fixed_particles:
        end = first
        for site in range(sites):
            if index >> site & 1:
                x[end] = site
                codes[end] = 1
                end += 1
        return Particles(x, codes, first, end)

    # After the last word, the last particle that can move does, and the later ones close up.
    word = index % numbers.orders[stage]
    if word == 0 and end > first:
        moving = first
        if index:
            moving = end - 1
            while x[moving] == sites - (end - moving):
                moving -= 1
        site = x[moving] + 1 if index else 0
        for i in range(moving, end):
            x[i] = site + i - moving

    # Each place has the highest label that does not skip too many words.
    for i in range(first, end):
        row = stage * numbers.codes
        code = numbers.codes - 1
        while numbers.following[row + code] < 0 or numbers.skipped[row + code] > word:
            code -= 1
        codes[i] = code
        word -= numbers.skipped[row + code]
        stage = numbers.following[row + code]
    return particles


@inline
def copied(particles: Particles, into: Particles) -> Particles:
    """Return the same configuration in the arrays of `into`."""
    short_loops()
    for i in range(particles.first, particles.end):
        into.sites[i] = particles.sites[i]
        into.codes[i] = particles.codes[i]
    return Particles(into.sites, into.codes, particles.first, particles.end)


@inline
def outermost(particles: Particles, end: int) -> int:
    """Return the place of the particle that is nearest to the left (0) or the right (1) end."""
    return particles.end - 1 if end else particles.first


@inline
def code_at_end(particles: Particles, sites: int, end: int) -> int:
    """Return the code on the first (0) or the last (1) of the `sites`."""
    i = outermost(particles, end)
    is_there = particles.end > particles.first and particles.sites[i] == end * (sites - 1)
    return particles.codes[i] if is_there else 0


@inline
def less_one(particles: Particles, end: int) -> Particles:
    """Return the particles without the outermost one at this end."""
    x, codes, first, stop = particles
    return Particles(x, codes, first + 1 - end, stop - end)


@inline
def with_one(particles: Particles, end: int, site: int, code: int) -> Particles:
    """Return the particles with a new outermost one at this end."""
    x, codes, first, stop = particles
    longer = Particles(x, codes, first - 1 + end, stop + end)
    x[outermost(longer, end)] = site
    codes[outermost(longer, end)] = code
    return longer


@inline
def with_one_outside(particles: Particles, sites: int, end: int, code: int) -> Particles:
    """Return the particles with a new one that stands just beyond this end of the `sites`."""
    return with_one(particles, end, sites if end else -1, code)


@inline
def with_code_at_end(particles: Particles, sites: int, end: int, code: int) -> Particles:
    """Return the particles after the first (0) or the last (1) of the `sites` has got this code."""
    if code_at_end(particles, sites, end):
        particles = less_one(particles, end)
    return with_one(particles, end, end * (sites - 1), code) if code else particles


@inline
def push(
    dynamics: LatticeDynamics,
    particles: Particles,
    mover: int,
    way: int,
    choices: int,
    decisions: int,
) -> tuple[int, float, int]:
    """Move a particle, and all that stand directly ahead of it, by one site.

    The foremost may pass the end. Returns its place, the chance of the `choices` for the labels,
    and the number of decisions so far.
    """
    short_loops()
    x, codes, first, end = particles
    step = 1 - 2 * way
    chance = 1.0
    x[mover] += step
    while first <= mover + step < end and x[mover + step] == x[mover]:
        left = mover - way
        a = codes[left]
        b = codes[left + 1]
        swaps, of_outcome, decisions = decide(dynamics, way, a, b, choices, decisions)
        if swaps:
            codes[left] = b
            codes[left + 1] = a
        chance *= of_outcome
        mover += step
        x[mover] += step
    return mover, chance, decisions
