"""The kernel that lists the jumps of each configuration of one half.

A jump within a half is one *entry*. A jump across a cut is a pair of entries, one from each half,
which have the same *channel*. The half that starts the jump gives its rate, and the other half
gives a chance. A try across a cut that changes nothing is listed as a jump to the same state, so
that the rate of leaving a state is a sum of one number for each half.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import inline, kernel, widened
from pushasep._core.pointers import Pointer, address
from pushasep._core.simd import short_loops
from pushasep.generator.q.by_moves.dynamics import (
    NO_MORE_CHOICES,
    STAYS,
    SWAPS,
    LatticeDynamics,
    next_choices,
)
from pushasep.generator.q.dense._particles import (
    Numbers,
    Particles,
    code_at_end,
    copied,
    go_to,
    index_of,
    less_one,
    numbers_of,
    outermost,
    push,
    traded,
    with_code_at_end,
    with_one,
)
from pushasep.generator.q.dense.layout import ROWS, Group, Layout

# What lies beyond an end of a half.
CUT = 0
WALL = 1
RESERVOIR = 2
DRAIN = 3
"""The end of a window. What passes it is lost."""

CHANNEL_KINDS = 6
"""There are swaps at each of two cuts, and pushes from each half in each way."""
_WITHIN = widened(-1)  # This stands for the channel of a jump that crosses no cut.


class Ends(NamedTuple):
    """What happens at the ends of the halves. The cut c is at the left half's end c."""

    beyond: Integers
    """[half, end]: CUT, WALL, RESERVOIR or DRAIN, at the left (0) or the right (1) end."""
    tries: Floats
    """[cut, half, code]: the rate at which a half with that code at the cut tries to swap it."""
    most_tries: Floats
    """[cut]: the highest rate of the two halves' tries together."""
    outcomes: Floats
    """[cut, a, b, STAYS or SWAPS]: the rate of that outcome over `most_tries`, if the left half has
    the code a and the right half has b."""
    codes: int
    details: int
    """The number of channels of each kind for each code that is carried."""
    fades: bool
    lists_failures: bool


class Entries(NamedTuple):
    """The entries, in the lists that `tables.Tables` describes. The kernel runs twice over them."""

    cursors: Integers
    """[list]: where its next entry goes. So the first run, which begins with zeros, counts."""
    sources: Integers
    rates: Floats
    keys: Integers
    is_counting: bool
    is_transposed: bool
    scale: float
    """What multiplies every rate, but no chance."""
    leaving: Floats
    escaping: Floats
    places: Integers


class _Recorder(NamedTuple):
    """What `_record` needs, as single words, since it is passed on for each entry."""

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
    sources: Pointer[int]
    rates: Pointer[float]
    keys: Pointer[int]
    first_key: int
    is_counting: bool
    is_transposed: bool


class _Origin(NamedTuple):
    """The configuration whose jumps are being listed."""

    particles: Particles
    block: int
    in_group: int
    """Its index in its group."""
    stage: int
    others: int
    """The number of particles in the other half, if that is known to be full, and otherwise 0."""
    first_site: int
    scale: float
    scratch: Particles


@inline
def _record(
    recorder: _Recorder,
    origin: _Origin,
    after: Particles,
    stage: int,
    channel: int,
    rate: float,
) -> None:
    """Record a jump to the particles `after`, which have the labels of this `stage`."""
    block = origin.block
    index = origin.in_group
    half = recorder.half
    target_index = index_of(recorder.numbers, after, recorder.sites, stage, widened(0))
    target_block = recorder.block_of[recorder.numbers.whole - stage if half else stage]
    if recorder.is_transposed:
        block, target_block = target_block, block
        index, target_index = target_index, index
    source = recorder.groups[2 * block + half]
    target = recorder.groups[2 * target_block + half]

    if channel == _WITHIN:
        listed = target.first + target_index
        key = 0
    elif target.are_rows:
        tile, row = divmod(target_index, ROWS)
        listed = recorder.first_of_tiles + (target.first_tile + tile) * recorder.channels + channel
        key = (target_block * recorder.channels + channel) * ROWS + row
    else:
        listed = recorder.configurations + target_block * recorder.channels + channel
        key = target_index
    at = recorder.cursors[listed]
    recorder.cursors[listed] = at + 1
    if recorder.is_counting:
        return
    source_address = source.offset + index * source.stride
    recorder.sources[at] = np.uint32(source_address)  # type: ignore[assignment]
    recorder.rates[at] = rate
    if channel != _WITHIN:
        recorder.keys[at - recorder.first_key] = np.int32(key)  # type: ignore[assignment]


@inline
def _swap_channel(ends: Ends, cut: int, a: int, b: int) -> int:
    """Name the swap of the left half's code a with the right half's b. If b is a, the try fails."""
    return (cut * ends.codes + a) * ends.details + b


@inline
def _push_channel(ends: Ends, starter: int, way: int, carried: int, detail: int) -> int:
    """Name a push that carries a code out of the half `starter`.

    If the push comes back around a ring, `detail` is the code that returns. Otherwise it is `_met`.
    """
    return ((2 + 2 * starter + way) * ends.codes + carried) * ends.details + detail


@inline
def _met(ends: Ends, met: int, fails: int) -> int:
    """Return the detail of a push that has met so many particles. Only fading depends on that."""
    return ends.codes + 2 * met + fails if ends.fades else 0


@inline
def _steps(
    dynamics: LatticeDynamics,
    ends: Ends,
    recorder: _Recorder,
    origin: _Origin,
    mover: int,
    way: int,
    rate: float,
) -> tuple[float, float]:
    """List a particle's jump that does not push. Returns its rates of leaving and of escaping."""
    x, codes, first, end = origin.particles
    step = 1 - 2 * way
    if not 0 <= x[mover] + step < recorder.sites:
        lost = rate if ends.beyond[recorder.half, 1 - way] == DRAIN else 0.0
        return lost, lost

    is_blocked = first <= mover + step < end and x[mover + step] == x[mover] + step
    if is_blocked:
        rate *= dynamics.outcomes[way, codes[mover - way], codes[mover - way + 1], SWAPS]
    if rate > 0:
        after = copied(origin.particles, origin.scratch)
        if is_blocked:
            after.codes[mover] = codes[mover + step]
            after.codes[mover + step] = codes[mover]
        else:
            after.sites[mover] += step
        _record(recorder, origin, after, origin.stage, _WITHIN, rate * origin.scale)
    return rate, 0.0


@inline
def _pushes_begun(
    dynamics: LatticeDynamics,
    ends: Ends,
    recorder: _Recorder,
    origin: _Origin,
    mover: int,
    way: int,
    rate: float,
) -> tuple[float, float]:
    """List the pushes that a particle starts. Returns their rates of leaving and of escaping."""
    half = recorder.half
    sites = recorder.sites
    front = 1 - way  # the end towards which the push goes

    # The positions alone decide how far the push goes.
    after = copied(origin.particles, origin.scratch)
    foremost, _, _ = push(dynamics, after, mover, way, widened(0), widened(0))
    met = abs(foremost - mover)
    leaves_half = not 0 <= after.sites[foremost] < sites
    beyond = ends.beyond[half, front]
    passes_other = leaves_half and beyond == CUT and origin.others > 0
    if passes_other:
        met += origin.others
        beyond = ends.beyond[1 - half, front]
    if leaves_half and (beyond == WALL or (beyond == RESERVOIR and met == 0)):
        return 0.0, 0.0
    if leaves_half and beyond == DRAIN:
        return rate * dynamics.shares[way, met], rate * dynamics.shares[way, met]
    crosses = leaves_half and beyond == CUT
    comes_back = crosses and passes_other

    # List each way that the labels can go, for each code that may come back.
    leaving = rate
    for back in range(1 if comes_back else 0, recorder.numbers.codes if comes_back else 1):
        choices = widened(0)
        while choices != NO_MORE_CHOICES:
            after = copied(origin.particles, origin.scratch)
            foremost, chance, decisions = push(dynamics, after, mover, way, choices, widened(0))
            carried = after.codes[foremost]
            if leaves_half:
                after = less_one(after, front)
            met_in_all = met
            if comes_back:
                after = with_one(after, way, way * (sites + 1) - 1, back)
                entering = outermost(after, way)
                foremost, on_return, decisions = push(
                    dynamics, after, entering, way, choices, decisions
                )
                chance *= on_return
                met_in_all += abs(foremost - entering)
            choices = next_choices(choices, decisions)

            stage = origin.stage
            channel = _WITHIN
            if crosses:
                stage = traded(recorder.numbers, stage, carried, back)
                channel = _push_channel(ends, half, way, carried, back or _met(ends, met, 0))
            if comes_back or not crosses:  # otherwise the other half knows the share
                leaving = rate * dynamics.shares[way, met_in_all]
            if stage >= 0:
                _record(recorder, origin, after, stage, channel, leaving * chance * origin.scale)

    if crosses and not comes_back and ends.fades and ends.lists_failures:
        channel = _push_channel(ends, half, way, 1, _met(ends, met, 1))
        _record(recorder, origin, origin.particles, origin.stage, channel, rate * origin.scale)
    return leaving, 0.0


@inline
def _pushes_received(
    dynamics: LatticeDynamics,
    ends: Ends,
    recorder: _Recorder,
    origin: _Origin,
    way: int,
    most_met: int,
) -> None:
    """List what becomes of each push that the other half may send in this way.

    Before it comes here, such a push has met up to `most_met` particles.
    """
    numbers = recorder.numbers
    starter = 1 - recorder.half
    sites = recorder.sites
    beyond = ends.beyond[recorder.half, 1 - way]
    for carried in range(1, numbers.codes):
        choices = widened(0)
        while choices != NO_MORE_CHOICES and traded(numbers, origin.stage, 0, carried) >= 0:
            after = copied(origin.particles, origin.scratch)
            after = with_one(after, way, way * (sites + 1) - 1, carried)
            entering = outermost(after, way)
            foremost, chance, decisions = push(dynamics, after, entering, way, choices, widened(0))
            choices = next_choices(choices, decisions)

            back = 0
            if not 0 <= after.sites[foremost] < sites:
                if beyond in (WALL, DRAIN):  # the other half has seen to that
                    return
                back = after.codes[foremost] if beyond == CUT else 0
                after = less_one(after, 1 - way)
            stage = numbers.whole - traded(numbers, numbers.whole - origin.stage, carried, back)

            for met in range(most_met + 1 if ends.fades and not back else 1):
                share = 1.0 if back else dynamics.shares[way, met + abs(foremost - entering)]
                channel = _push_channel(ends, starter, way, carried, back or _met(ends, met, 0))
                _record(recorder, origin, after, stage, channel, chance * share)
                if share < 1 and ends.lists_failures:
                    channel = _push_channel(ends, starter, way, carried, _met(ends, met, 1))
                    _record(recorder, origin, origin.particles, origin.stage, channel, 1 - share)


@inline
def _swaps_at_cut(
    ends: Ends, recorder: _Recorder, origin: _Origin, end: int, is_other_full: bool
) -> float:
    """List this half's part of the swaps at the cut at one `end`. Returns the rate of leaving."""
    half = recorder.half
    cut = end ^ half
    own = code_at_end(origin.particles, recorder.sites, end)
    rate = ends.most_tries[cut] * origin.scale  # The left half gives this, and the right a chance.
    may_stay = False
    for other in range(int(is_other_full), recorder.numbers.codes):
        if traded(recorder.numbers, origin.stage, 0, other) < 0:  # The other half has none.
            continue
        a = other if half else own
        b = own if half else other
        stays = ends.outcomes[cut, a, b, STAYS]
        swaps = ends.outcomes[cut, a, b, SWAPS]
        if swaps:
            after = copied(origin.particles, origin.scratch)
            after = with_code_at_end(after, recorder.sites, end, other)
            stage = traded(recorder.numbers, origin.stage, own, other)
            _record(
                recorder,
                origin,
                after,
                stage,
                _swap_channel(ends, cut, a, b),
                swaps if half else rate,
            )

        # The right half lists a failure for each code that it may meet, and the left half only one.
        if stays and ends.lists_failures and (half or not may_stay):
            channel = _swap_channel(ends, cut, a, a)
            _record(
                recorder, origin, origin.particles, origin.stage, channel, stays if half else rate
            )
            may_stay = True
    return ends.tries[cut, half, own]


@inline
def _by_reservoir(
    dynamics: LatticeDynamics, recorder: _Recorder, origin: _Origin, end: int
) -> float:
    """List the jump that fills or empties the site at one `end`, and return its rate."""
    code = code_at_end(origin.particles, recorder.sites, end)
    rate = dynamics.reservoirs[end, code]
    if rate > 0:
        after = copied(origin.particles, origin.scratch)
        after = with_code_at_end(after, recorder.sites, end, 1 - code)
        _record(recorder, origin, after, origin.stage, _WITHIN, rate * origin.scale)
    return rate


@inline
def _place(
    numbers: Numbers, sites: tuple[int, int], half: int, origin: _Origin, others: int
) -> int:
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


@kernel
def list_half(
    half: int,
    layout: Layout,
    dynamics: LatticeDynamics,
    ends: Ends,
    entries: Entries,
    room: Integers,
) -> None:
    """List the jumps of all the configurations of one half into `entries`.

    The halves write to different places, so they may run at the same time. `room` has four rows,
    each with two entries more than the half can have particles.
    """
    short_loops()
    numbers = numbers_of(layout)
    sites = layout.sites[half]
    other_sites = layout.sites[1 - half]
    channels = CHANNEL_KINDS * numbers.codes * ends.details
    recorder = _Recorder(
        half,
        sites,
        numbers,
        address(layout.groups),
        address(layout.block_of),
        layout.configurations,
        channels,
        layout.configurations + len(layout.groups) * channels,
        address(entries.cursors),
        address(entries.sources),
        address(entries.rates),
        address(entries.keys),
        len(entries.rates) - len(entries.keys),
        entries.is_counting,
        entries.is_transposed,
    )
    first_site = half * other_sites
    scratch = Particles(address(room[2]), address(room[3]), 1, 1)
    for block in range(len(layout.groups)):
        group = layout.groups[block, half]
        others = layout.groups[block, 1 - half].particles
        is_other_full = others == other_sites
        most_met = (others if layout.has_fixed_particles else other_sites) - 1
        particles = Particles(address(room[0]), address(room[1]), 1, 1 + group.particles)
        for index in range(group.count):
            particles = go_to(numbers, particles, sites, group.stage, index)
            origin = _Origin(
                particles,
                block,
                index,
                group.stage,
                others * is_other_full,
                first_site,
                entries.scale,
                scratch,
            )
            number = group.first + index
            entries.places[number] = _place(numbers, layout.sites, half, origin, others)

            # Each particle tries to jump in each way.
            leaving = 0.0
            for way in range(2):
                escaping = 0.0
                for mover in range(particles.first, particles.end):
                    rate = dynamics.rates[way, first_site + particles.sites[mover]]
                    rate *= dynamics.speeds[way, particles.codes[mover]]
                    if rate == 0:
                        continue
                    if dynamics.pushes[way]:
                        out, lost = _pushes_begun(
                            dynamics, ends, recorder, origin, mover, way, rate
                        )
                    else:
                        out, lost = _steps(dynamics, ends, recorder, origin, mover, way, rate)
                    leaving += out
                    escaping += lost
                if escaping:
                    entries.escaping[way, number] = escaping * entries.scale

            # Each end has its own jumps. A push in the way w comes in at the end w.
            for end in range(2):
                if ends.beyond[half, end] == RESERVOIR:
                    leaving += _by_reservoir(dynamics, recorder, origin, end)
                elif ends.beyond[half, end] == CUT:
                    leaving += _swaps_at_cut(ends, recorder, origin, end, is_other_full)
                    if dynamics.pushes[end]:
                        _pushes_received(dynamics, ends, recorder, origin, end, most_met)
            entries.leaving[number] = leaving * entries.scale
