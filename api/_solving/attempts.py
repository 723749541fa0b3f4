"""The law after a fixed number of attempts, as a program with random sequential updates has it."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pushasep import generator
from pushasep._core.errors import InputError, TooLargeError
from pushasep._core.memory import Ledger, check_memory
from pushasep._core.text import roughly, show
from pushasep._law.law import Law
from pushasep.expm.attempts import attempted
from pushasep.generator.lattices.lattice import Lattice, check_on, is_open
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.checks import check_start
from pushasep.generator.models.model import Model, declares_moves, rates_of
from pushasep.generator.models.reactions import multisets_from
from pushasep.generator.piles import mixture_as_kept
from pushasep.generator.q.by_moves.on_line import Jumps
from pushasep.generator.q.lattice_size import check_sector
from pushasep.generator.q.on_lattice import LatticeJumps
from pushasep.generator.reach import count_words
from pushasep.generator.space import Space, window_size
from pushasep.generator.state import State
from pushasep.truncation import choose_window

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_UPDATES = 2 * 10**11  # attempts times entries of Q, which take some minutes
_FIXED_UPDATES = 10**4  # what an attempt is charged beside those entries
_BYTES_PER_STATE = 150  # for each particle, in Q, P and the copy between them
_MARGIN = 1 + 1e-12  # for the rounding of a state's total rate


class Attempts(NamedTuple):
    """So many attempts, in each of which a jump is made with the chance `step` times its rate."""

    count: int  # type: ignore[assignment]
    step: Fraction


def usual_step(lattice: Lattice | None, particles: int) -> Fraction:
    """Return 1 over the number of things of which an attempt usually picks one.

    Those are the particles on Z, the bonds of an open segment, and otherwise the sites.
    """
    if lattice is None:
        return Fraction(1, particles)
    return Fraction(1, lattice.L + is_open(lattice))


def after_attempts(
    model: Model,
    start: Mapping[State, Fraction],
    attempts: Attempts,
    lattice: Lattice | None,
    tol: float,
    limit: int,
) -> Law:
    """Return the law after some `attempts`, within `limit` bytes. On Z, it loses at most `tol`."""
    start = mixture_as_kept(model, start, lattice)
    first = next(iter(start))
    if lattice is None:
        sector = None
        space, q, roundings = _on_a_window(model, start, attempts, tol, limit)
        multisets = multisets_from(model, first.species)
        fastest = float(max(sum(sum(rates_of(model, a)) for a in labels) for labels in multisets))
    else:
        for state in start:
            check_on(state, lattice)
        sector = Sector.of(model, lattice, first.species)
        check_sector(model, sector, Ledger(limit))
        jumps = LatticeJumps(model, sector)
        space = jumps.space
        q = jumps.matrix
        roundings = jumps.roundings
        fastest = float(-q.diagonal().min())
    if fastest * attempts.step > _MARGIN:
        raise InputError(
            f"an attempt that lasts {show(attempts.step)} would make a jump with a chance of "
            f"{fastest * attempts.step:.4g}: give its length with --clock, at most 1/{fastest:.6g}"
        )
    if attempts.count * (q.nnz + _FIXED_UPDATES) > _MOST_UPDATES:
        raise TooLargeError(
            f"{roughly(attempts.count)} attempts on {roughly(len(space))} states would take too "
            f"long: {roughly(_MOST_UPDATES // (q.nnz + _FIXED_UPDATES))} would do, or --stationary"
        )

    vector = np.zeros(len(space))
    for state, weight in start.items():
        vector[space.index(state)] = weight
    values, error = attempted(q, roundings, vector, float(attempts.step), attempts.count)
    origin = first if len(start) == 1 else dict(start)
    time = attempts.count * attempts.step
    return Law(model, origin, time, space, values.reshape(space.shape), error, sector)


def _on_a_window(
    model: Model, start: Mapping[State, Fraction], attempts: Attempts, tol: float, limit: int
) -> tuple[Space, csr_array, int]:
    """Return the states of a window that is wide enough, Q on them, and its roundings."""
    # No attempt moves the first or the last particle by more than one site. And a Poisson number of
    # attempts with the mean `count` reaches `count` at least half the time. So these attempts leave
    # a window at most twice as often as the chain in continuous time does by `count`·`step`.
    lows = []
    highs = []
    for state in start:
        check_start(model, state)
        low, high = choose_window(model, state, attempts.count * attempts.step, tol / 2)
        lows.append(max(low, state.positions[0] - attempts.count))
        highs.append(min(high, state.positions[-1] + attempts.count))
    window = min(lows), max(highs)
    word = next(iter(start)).species
    particles = len(word)
    states = window_size(window, particles) * count_words(model, word, range(particles - 1))
    what = f"Q on the {roughly(states)} states that the attempts reach"
    check_memory(_BYTES_PER_STATE * particles * states, what, "use a larger tol", limit)
    q = generator.build(model, word, window)
    if declares_moves(model):
        return q.space, q.matrix, Jumps(model, q.space).roundings
    # The plain engine rounds each rate once, and adds up those out of a state on the diagonal. A
    # try may end with any word, and with any number of particles moved.
    return q.space, q.matrix, 1 + 2 * particles * (2 * particles + 1) * len(q.space.words)
