"""The jumps out of one configuration of a half.

Of the two entries of a jump across a cut, that of the half that starts it has its rate, and the
other has a chance. A try across a cut that changes nothing is listed as a jump to the same state,
so that the rate of leaving a state is a sum of one number for each half.
"""

from __future__ import annotations

from typing import NamedTuple

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import inline, widened
from pushasep._core.simd import short_loops
from pushasep.generator.q.by_moves.dynamics import (
    NO_MORE_CHOICES,
    STAYS,
    SWAPS,
    LatticeDynamics,
    next_choices,
)
from pushasep.generator.q.dense._particles import (
    Particles,
    change_of_index,
    code_at_end,
    copied,
    faces_hole,
    index_of,
    less_one,
    outermost,
    push,
    traded,
    with_code_at_end,
    with_one_outside,
)
from pushasep.generator.q.dense._recording import (
    Origin,
    Recorder,
    record_across,
    record_within,
    try_of,
)

# What lies beyond an end of a half.
CUT = 0
WALL = 1
RESERVOIR = 2
DRAIN = 3
"""The end of a window. What passes it is lost."""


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
    swap_channels: Integers
    """[cut]: the first channel of its swaps."""
    push_channels: Integers
    """[half, way]: the first channel of the pushes that leave this half in this way."""
    channels: int
    codes: int
    details: int
    """The number of channels that each of these has for one code."""
    fades: bool
    lists_failures: bool


@inline
def _index(recorder: Recorder, particles: Particles, stage: int) -> int:
    """Return the index of a configuration of this half, which has the labels of this `stage`."""
    return index_of(recorder.numbers, particles, recorder.sites, stage, widened(0))


@inline
def _record_failure(
    ends: Ends, recorder: Recorder, origin: Origin, channel: int, rate: float
) -> None:
    """Record this half's part of a try across a cut that changes nothing."""
    if ends.lists_failures:
        record_across(recorder, origin, origin.in_group, origin.stage, channel, rate)


@inline
def _swap_channel(ends: Ends, cut: int, a: int, b: int) -> int:
    """Name the swap of the left half's code a with the right half's b. If b is a, the try fails."""
    return ends.swap_channels[cut] + a * ends.details + b


@inline
def _push_channel(ends: Ends, starter: int, way: int, carried: int, detail: int) -> int:
    """Name a push that carries a code out of the half `starter`.

    If the push comes back around a ring, `detail` is the code that returns. Otherwise it is `_met`.
    """
    return ends.push_channels[starter, way] + carried * ends.details + detail


@inline
def _met(ends: Ends, met: int, fails: int) -> int:
    """Return the detail of a push that has met so many particles. Only fading depends on that."""
    return ends.codes + 2 * met + fails if ends.fades else 0


@inline
def _rate_of_try(dynamics: LatticeDynamics, origin: Origin, mover: int, way: int) -> float:
    site = origin.first_site + origin.particles.sites[mover]
    return dynamics.rates[way, site] * dynamics.speeds[way, origin.particles.codes[mover]]


@inline
def _steps_into_holes(
    dynamics: LatticeDynamics, recorder: Recorder, origin: Origin, way: int
) -> tuple[float, bool]:
    """List the steps in one way that meet nothing. On a sparse lattice, nearly all jumps are such.

    Returns their rate, and whether some particle tries another jump in that way.
    """
    short_loops()
    particles = origin.particles
    step = 1 - 2 * way
    leaving = 0.0
    has_others = False
    for mover in range(particles.first, particles.end):
        rate = _rate_of_try(dynamics, origin, mover, way)
        if rate == 0:
            continue
        if not faces_hole(particles, recorder.sites, mover, step):
            has_others = True
            continue
        change = change_of_index(
            recorder.numbers, particles, recorder.sites, origin.stage, mover, step
        )
        target = origin.in_group + change
        record_within(recorder, origin, target, rate * origin.scale, try_of(mover, way))
        leaving += rate
    return leaving, has_others


@inline
def _other_jumps(
    dynamics: LatticeDynamics, ends: Ends, recorder: Recorder, origin: Origin, way: int
) -> tuple[float, float]:
    """List what `_steps_into_holes` leaves out. Returns the rates of leaving and of escaping."""
    short_loops()
    particles = origin.particles
    step = 1 - 2 * way
    leaving = 0.0
    escaping = 0.0
    for mover in range(particles.first, particles.end):
        rate = _rate_of_try(dynamics, origin, mover, way)
        if rate == 0 or faces_hole(particles, recorder.sites, mover, step):
            continue
        if dynamics.pushes[way]:
            out, lost = _pushes_begun(dynamics, ends, recorder, origin, mover, way, rate)
        elif 0 <= particles.sites[mover] + step < recorder.sites:
            out = _swap(dynamics, recorder, origin, mover, way, rate)
            lost = 0.0
        else:  # A step over a cut, or into a reservoir, is listed with the jumps of that end.
            lost = rate if ends.beyond[recorder.half, 1 - way] == DRAIN else 0.0
            out = lost
        leaving += out
        escaping += lost
    return leaving, escaping


@inline
def _swap(
    dynamics: LatticeDynamics, recorder: Recorder, origin: Origin, mover: int, way: int, rate: float
) -> float:
    """List a particle's swap with its neighbour, which it tries at `rate`. Returns its own rate."""
    short_loops()
    left = mover - way
    a = origin.particles.codes[left]
    b = origin.particles.codes[left + 1]
    rate *= dynamics.outcomes[way, a, b, SWAPS]
    if rate > 0:
        after = copied(origin.particles, origin.scratch)
        after.codes[left] = b
        after.codes[left + 1] = a
        target = _index(recorder, after, origin.stage)
        record_within(recorder, origin, target, rate * origin.scale, try_of(mover, way))
    return rate


@inline
def _pushes_begun(
    dynamics: LatticeDynamics,
    ends: Ends,
    recorder: Recorder,
    origin: Origin,
    mover: int,
    way: int,
    rate: float,
) -> tuple[float, float]:
    """List the pushes that a particle starts. Returns their rates of leaving and of escaping."""
    short_loops()
    half = recorder.half
    sites = recorder.sites
    front = 1 - way  # the end towards which the push goes

    # The positions alone decide how far the push goes.
    after = copied(origin.particles, origin.scratch)
    foremost, _, _ = push(dynamics, after, mover, way, widened(0), widened(0))
    met = abs(foremost - mover)
    leaves_half = not 0 <= after.sites[foremost] < sites
    beyond = ends.beyond[half, front]
    passes_other = leaves_half and beyond == CUT and origin.is_other_full
    if passes_other:
        met += origin.most_others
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
                after = with_one_outside(after, sites, way, back)
                entering = outermost(after, way)
                foremost, on_return, decisions = push(
                    dynamics, after, entering, way, choices, decisions
                )
                chance *= on_return
                met_in_all += abs(foremost - entering)
            choices = next_choices(choices, decisions)

            if comes_back or not crosses:  # otherwise the other half knows the share
                leaving = rate * dynamics.shares[way, met_in_all]
            stage = origin.stage
            if crosses:
                stage = traded(recorder.numbers, stage, carried, back)
            if stage < 0:
                continue
            target = _index(recorder, after, stage)
            of_outcome = leaving * chance * origin.scale
            if crosses:
                channel = _push_channel(ends, half, way, carried, back or _met(ends, met, 0))
                record_across(recorder, origin, target, stage, channel, of_outcome)
            else:
                record_within(recorder, origin, target, of_outcome, try_of(mover, way))

    if crosses and not comes_back and ends.fades:
        channel = _push_channel(ends, half, way, 1, _met(ends, met, 1))
        _record_failure(ends, recorder, origin, channel, rate * origin.scale)
    return leaving, 0.0


@inline
def _pushes_received(
    dynamics: LatticeDynamics,
    ends: Ends,
    recorder: Recorder,
    origin: Origin,
    way: int,
) -> None:
    """List what becomes of each push that the other half may send in this way."""
    short_loops()
    numbers = recorder.numbers
    starter = 1 - recorder.half
    sites = recorder.sites
    beyond = ends.beyond[recorder.half, 1 - way]
    for carried in range(1, numbers.codes):
        choices = widened(0)
        while choices != NO_MORE_CHOICES and traded(numbers, origin.stage, 0, carried) >= 0:
            after = copied(origin.particles, origin.scratch)
            after = with_one_outside(after, sites, way, carried)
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
            target = _index(recorder, after, stage)

            for met in range(origin.most_others if ends.fades and not back else 1):
                share = 1.0 if back else dynamics.shares[way, met + abs(foremost - entering)]
                channel = _push_channel(ends, starter, way, carried, back or _met(ends, met, 0))
                record_across(recorder, origin, target, stage, channel, chance * share)
                if share < 1:
                    channel = _push_channel(ends, starter, way, carried, _met(ends, met, 1))
                    _record_failure(ends, recorder, origin, channel, 1 - share)


@inline
def _swaps_at_cut(ends: Ends, recorder: Recorder, origin: Origin, end: int) -> float:
    """List this half's part of the swaps at the cut at one `end`. Returns the rate of leaving."""
    short_loops()
    half = recorder.half
    cut = end ^ half
    own = code_at_end(origin.particles, recorder.sites, end)
    rate = ends.most_tries[cut] * origin.scale  # The left half gives this, and the right a chance.
    may_stay = False
    for other in range(int(origin.is_other_full), recorder.numbers.codes):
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
            target = _index(recorder, after, stage)
            channel = _swap_channel(ends, cut, a, b)
            record_across(recorder, origin, target, stage, channel, swaps if half else rate)

        # The right half lists a failure for each code that it may meet, and the left half only one.
        if stays and (half or not may_stay):
            channel = _swap_channel(ends, cut, a, a)
            _record_failure(ends, recorder, origin, channel, stays if half else rate)
            may_stay = True
    return ends.tries[cut, half, own]


@inline
def _by_reservoir(dynamics: LatticeDynamics, recorder: Recorder, origin: Origin, end: int) -> float:
    """List the jump that fills or empties the site at one `end`, and return its rate."""
    short_loops()
    code = code_at_end(origin.particles, recorder.sites, end)
    rate = dynamics.reservoirs[end, code]
    if rate > 0:
        after = copied(origin.particles, origin.scratch)
        after = with_code_at_end(after, recorder.sites, end, 1 - code)
        target = _index(recorder, after, origin.stage)
        record_within(recorder, origin, target, rate * origin.scale, try_of(0, end))
    return rate


@inline
def list_jumps(
    dynamics: LatticeDynamics, ends: Ends, recorder: Recorder, origin: Origin
) -> tuple[float, float, float]:
    """Record all the jumps. Returns the rates of leaving, and of escaping to the right and left."""
    short_loops()

    # Each particle tries to jump in each way.
    leaving = 0.0
    lost_right = 0.0
    lost_left = 0.0
    for way in range(2):
        out, has_others = _steps_into_holes(dynamics, recorder, origin, way)
        leaving += out
        if has_others:
            out, lost = _other_jumps(dynamics, ends, recorder, origin, way)
            leaving += out
            lost_right += lost * (1 - way)
            lost_left += lost * way

    # Each end has its own jumps. A push in the way w comes in at the end w.
    for end in range(2):
        if ends.beyond[recorder.half, end] == RESERVOIR:
            leaving += _by_reservoir(dynamics, recorder, origin, end)
        elif ends.beyond[recorder.half, end] == CUT:
            if origin.most_others or code_at_end(origin.particles, recorder.sites, end):
                leaving += _swaps_at_cut(ends, recorder, origin, end)
            if origin.most_others and dynamics.pushes[end]:
                _pushes_received(dynamics, ends, recorder, origin, end)
    return leaving, lost_right, lost_left
