"""The chance that some particles lie at or left of given sites, to any digits.

In the paper's model, from the sites y_j and for the bounds a₁ < … < a_N,

    P(x₁ ≤ a₁, …, x_N ≤ a_N) = det[F_{i−j−1}(a_i − y_j)].

`bethe._integrals` defines F, and docs/proofs/marginals.md has the proof.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from itertools import combinations
from typing import TypeAlias

from flint import arb, arb_mat

from pushasep._core.arguments import Number, as_index, as_integer, as_time
from pushasep._core.balls import precision
from pushasep._core.errors import InputError, InputTypeError, TooLargeError
from pushasep.bethe._integrals import MOST_BITS, Integrals, bits_for
from pushasep.generator.models.checks import check_start
from pushasep.generator.models.model import Model, declares_moves, moves, total_rate
from pushasep.generator.models.move import Move
from pushasep.generator.state import State

_MOST_PARTICLES = 400
_MOST_MIRRORED_BOUNDS = 10

Limits: TypeAlias = dict[int, int]
"""The event that x[i] ≤ limits[i] for each particle i that is listed."""
_Term: TypeAlias = tuple[int, Limits]
"""A sign, and the event whose chance it multiplies."""


def pushes_right(model: Model) -> bool | None:
    """Say whether the positions move as in the paper's model (True) or its mirror image (False).

    The answer is None if they do neither, or if the rule declares no moves.
    """
    if not declares_moves(model):
        return None
    right, left = moves(model)
    if _always_pushes(right) and _never_pushes(left):
        return True
    if _always_pushes(left) and _never_pushes(right):
        return False
    return None


def _always_pushes(move: Move) -> bool:
    return not move.rate or (move.pushes and not move.fading)


def _never_pushes(move: Move) -> bool:
    return not move.rate or not move.pushes


def paper_p_and_t(model: Model, t: Fraction) -> tuple[Fraction, Fraction]:
    """Return p and t for the paper's model that has these positions, or their mirror image."""
    clock = total_rate(model, 1)
    pushing_rate = model.right if pushes_right(model) else model.left
    return pushing_rate / clock, t * clock


def joint_cdf(
    model: Model, start: State, bounds: Mapping[int, int], t: Number, digits: int = 50
) -> arb:
    """Return a ball around P(x[i] ≤ bounds[i] for each i), to `digits` significant digits.

    Particles count from 0 at the left, or from −1 at the right, and their labels do not matter.
    Bounds that cannot be met give exactly 0.

    Parameters
    ----------
    model : Model
    start : State
        The state at time 0.
    bounds : mapping from particles to sites
    t : number
        The time. Text such as "1/3" is exact.
    digits : int
        Correct significant digits.

    Returns
    -------
    flint.arb

    Raises
    ------
    TooLargeError
        If the job does not fit. The message says what would.

    Examples
    --------
    >>> from pushasep import Model, State
    >>> joint_cdf(Model(1), State((0, 1)), {1: 2}, t=2).str(15, radius=False)
    '0.128209472221139'
    """
    check_start(model, start)
    time = as_time(t)
    bits = bits_for(digits)
    n = len(start.positions)
    if not isinstance(bounds, Mapping):
        raise InputTypeError(
            f"bounds must map particles to sites, as in {{0: 3}}, not {bounds!r:.80}"
        )
    rightwards = pushes_right(model)
    if rightwards is None:
        raise InputError(
            f"{model} has no determinant, which needs the positions to move as in the paper's "
            "model: use `probability_of` on the result of solve"
        )
    limits = binding(_as_limits(bounds, n))
    p, time = paper_p_and_t(model, time)

    # The question becomes a signed sum of chances in the paper's model.
    if rightwards:
        terms = [(1, limits)]
        start_sites = start.positions
        can_move_left = p != 1
    else:
        terms = _mirrored_terms(limits, n)
        start_sites = start.mirrored().positions
        can_move_left = p != 0

    must_move_left = any(site < start.positions[i] for i, site in limits.items())
    if must_move_left and not (can_move_left and time):
        return arb(0)
    if not time or not limits:
        return arb(1)
    return _signed_sum(terms, start_sites, p, time, bits)


def _as_limits(bounds: Mapping[int, int], n: int) -> Limits:
    """Check a user's bounds. If both i and i − n name a particle, the lower bound counts."""
    limits: Limits = {}
    for particle, bound in bounds.items():
        i = as_index(particle, "particle", n)
        site = as_integer(bound, f"the bound on {particle}")
        limits[i] = min(site, limits.get(i, site))
    return limits


def _signed_sum(
    terms: list[_Term], start_sites: tuple[int, ...], p: Fraction, t: Fraction, bits: int
) -> arb:
    """Add up the terms' determinants, doubling the precision until the sum has so many `bits`."""
    size = max(max(limits, default=0) for _, limits in terms) + 1
    if size > _MOST_PARTICLES:
        raise TooLargeError(f"{size} particles take part: at most {_MOST_PARTICLES} would fit")
    sites = [*start_sites, *(site for _, limits in terms for site in limits.values())]
    working = bits + likely_loss(size, sites)
    while working <= MOST_BITS:
        with precision(working):
            integrals = Integrals(p, t, size)
            value = arb(0)
            for sign, limits in terms:
                value += sign * determinant(integrals, start_sites, limits)
        if value.rel_accuracy_bits() >= bits:
            return value
        working *= 2
    raise TooLargeError(
        f"the terms cancel beyond {MOST_BITS:,} bits, since the bounds lie so far in a tail: "
        "bounds nearer the start would fit"
    )


def likely_loss(size: int, sites: list[int]) -> int:
    """Guess the bits that a determinant loses, if its starts and bounds are among the `sites`."""
    return 64 + 8 * size + 2 * (max(sites) - min(sites)).bit_length()


def binding(limits: Limits) -> Limits:
    """Drop each limit that follows from a later one, given that x[i] − i never falls with i."""
    kept = {}
    tightest = math.inf  # the least limits[i] − i so far
    for i in sorted(limits, reverse=True):
        if limits[i] - i < tightest:
            kept[i] = limits[i]
            tightest = limits[i] - i
    return kept


def _mirrored_terms(limits: Limits, n: int) -> list[_Term]:
    """Write the event as a signed sum of events about the mirror image.

    A limit x[i] ≤ a is broken just if the image, particle n − 1 − i, is at or left of −a − 1.
    Inclusion and exclusion gives the chance that no limit is broken.
    """
    if len(limits) > _MOST_MIRRORED_BOUNDS:
        raise TooLargeError(
            f"{len(limits)} bounds against the direction of the pushes take 2^{len(limits)} "
            f"determinants: at most {_MOST_MIRRORED_BOUNDS} would fit"
        )
    broken = [(n - 1 - i, -site - 1) for i, site in limits.items()]
    return [
        ((-1) ** k, dict(part)) for k in range(len(broken) + 1) for part in combinations(broken, k)
    ]


def determinant(integrals: Integrals, start_sites: tuple[int, ...], limits: Limits) -> arb:
    """Return det[F_{i−j−1}(a_i − y_j)] over the particles up to the last that has a limit."""
    return arb_mat(matrix_rows(integrals, start_sites, limits)).det() if limits else arb(1)


def matrix_rows(
    integrals: Integrals, start_sites: tuple[int, ...], limits: Limits
) -> list[list[arb]]:
    """Return the rows of the matrix of `determinant`."""
    # A bound on a particle also bounds each particle to its left, so the gaps can be filled in.
    last = max(limits)
    bounds = [limits[last]]
    for i in reversed(range(last)):
        implied = bounds[0] - 1
        bounds.insert(0, min(implied, limits.get(i, implied)))

    starts = start_sites[: last + 1]
    table = integrals.at({a - y for a in bounds for y in starts})
    return [[table[a - y][i - j - 1] for j, y in enumerate(starts)] for i, a in enumerate(bounds)]
