"""P(x_i ≤ a_i for the chosen i), to any digits."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from itertools import combinations
from typing import cast

from flint import arb, arb_mat

from pushasep._core.arguments import Number, as_index, as_integer, as_time
from pushasep._core.balls import precision
from pushasep._core.errors import InputError, InputTypeError, TooLargeError
from pushasep.bethe._integrals import MOST_BITS, Integrals, bits_for
from pushasep.generator.models.model import Model, check_start, declares_moves, moves, total_rate
from pushasep.generator.state import State

_MOST_PARTICLES = 400
_MOST_MIRRORED_BOUNDS = 10


def pushes_right(model: Model) -> bool | None:
    """Whether the positions move as in the paper's model, or else as in its mirror image.

    None if neither. They do not feel the labels, and a direction without jumps may as well push.
    """
    if not declares_moves(model):
        return None
    right, left = moves(model)
    for forward, backward, answer in ((right, left, True), (left, right, False)):
        if ((forward.pushes and not forward.fading) or not forward.rate) and not (
            backward.pushes and backward.rate
        ):
            return answer
    return None


def paper_form(model: Model, t: Fraction) -> tuple[Fraction, Fraction]:
    """p and t for the paper's model whose positions are these, or their mirror image."""
    clock = total_rate(model, 1)
    return (model.right if pushes_right(model) else model.left) / clock, t * clock


def joint_cdf(
    model: Model, start: State, bounds: Mapping[int, int], t: Number, digits: int = 50
) -> arb:
    """A ball that holds P(x[i] ≤ bounds[i] for each i), with `digits` correct significant digits.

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
    time, bits, n = as_time(t), bits_for(digits), len(start.positions)
    if not isinstance(bounds, Mapping):
        raise InputTypeError(
            f"bounds must map particles to sites, as in {{0: 3}}, not {bounds!r:.80}"
        )
    direction = pushes_right(model)
    if direction is None:
        raise InputError(
            f"{model} has no determinant, because every particle feels all the others: use "
            "`probability_of` on the result of solve"
        )
    limits: dict[int, int] = {}
    for particle, raw in bounds.items():
        index, site = as_index(particle, "particle", n), as_integer(raw, f"the bound on {particle}")
        limits[index] = min(site, limits.get(index, site))
    limits = _binding(limits)
    p, time = paper_form(model, time)
    if direction:
        terms, origins = [(1, limits)], start.positions
        impossible = any(site < origins[i] for i, site in limits.items()) and (p == 1 or not time)
    else:
        terms, origins = _mirrored_terms(limits, n), start.mirrored().positions
        stays = p == 0 or not time
        impossible = stays and any(site < start.positions[i] for i, site in limits.items())
    if impossible or not time or not limits:
        return arb(not impossible)
    size = max(max(chosen, default=0) for _, chosen in terms) + 1
    if size > _MOST_PARTICLES:
        raise TooLargeError(f"{size} particles take part: at most {_MOST_PARTICLES} would fit")
    sites = [*origins, *(site for _, chosen in terms for site in chosen.values())]
    working = bits + 64 + 8 * size + 2 * (max(sites) - min(sites)).bit_length()
    while working <= MOST_BITS:
        with precision(working):
            integrals = Integrals(p, time, size)
            value = sum(sign * _determinant(integrals, origins, chosen) for sign, chosen in terms)
        if cast(arb, value).rel_accuracy_bits() >= bits:
            return value
        working *= 2
    raise TooLargeError(
        f"the terms cancel beyond {MOST_BITS:,} bits, since the bounds lie so far in a tail: "
        "bounds nearer the start would fit"
    )


def _binding(limits: dict[int, int]) -> dict[int, int]:
    """Without those that follow from a later one, since x[i] < x[i + 1]."""
    kept, slack = {}, math.inf
    for index in sorted(limits, reverse=True):
        if limits[index] - index < slack:
            kept[index], slack = limits[index], limits[index] - index
    return kept


def _mirrored_terms(limits: dict[int, int], n: int) -> list[tuple[int, dict[int, int]]]:
    """In the mirror the bounds are from below: inclusion and exclusion turns them round."""
    if len(limits) > _MOST_MIRRORED_BOUNDS:
        raise TooLargeError(
            f"{len(limits)} bounds against the direction of the pushes take 2^{len(limits)} "
            f"determinants: at most {_MOST_MIRRORED_BOUNDS} would fit"
        )
    broken = [(n - 1 - index, -site - 1) for index, site in limits.items()]
    return [
        ((-1) ** k, dict(part)) for k in range(len(broken) + 1) for part in combinations(broken, k)
    ]


def _determinant(integrals: Integrals, origins: tuple[int, ...], limits: dict[int, int]) -> arb:
    """det[F_{i−j−1}(a_i − y_j)], with the bounds filled out to increase up to the last."""
    if not limits:
        return arb(1)
    sites = [limits[max(limits)]]
    for index in reversed(range(max(limits))):
        sites.insert(0, min(sites[0] - 1, limits.get(index, sites[0])))
    columns = list(enumerate(origins[: len(sites)]))
    table = integrals.at({a - y for a in sites for _, y in columns})
    return arb_mat(
        [[table[a - y][i - j - 1] for j, y in columns] for i, a in enumerate(sites)]
    ).det()
