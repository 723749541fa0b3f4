"""Split a generator into blocks, solve each in the way that suits it, and join the results.

A block is a set of states in which each reaches all the others. In a suitable order of the states
the generator is block triangular, so its eigenvalues are those of its blocks. Solving them apart
removes the long Jordan chains that one-way jumps make.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from flint import fmpq_mat

from pushasep._core.arrays import Floats, Integers
from pushasep.expm.classes import communicating_classes
from pushasep.expm.eigenvalues._balancing import balanced
from pushasep.expm.eigenvalues._enclosed import Allowance, enclosed_eigenvalues
from pushasep.expm.eigenvalues._listing import Eigenvalues
from pushasep.expm.eigenvalues.in_floats import float_eigenvalues
from pushasep.expm.series import gamma

if TYPE_CHECKING:
    from scipy.sparse import csc_array

ExactBlock: TypeAlias = Callable[[Integers], fmpq_mat]
"""Given some states in increasing order, returns Q between them in exact rationals."""

_MOST_ENCLOSED = 150
"""The most states in a block whose eigenvalues Arb may be asked to enclose."""
_GOOD_ENOUGH = 1e-9  # a relative error for which floats are kept
_SECONDS_FOR_MORE_DIGITS = 8
_SECONDS_FOR_A_DIGIT = 60
ONE_DIGIT = 0.1
"""The relative error from which no digit of a value can be trusted."""


def slowest_eigenvalues(
    jumps: csc_array, roundings: int, count: int, exact_block: ExactBlock
) -> Eigenvalues:
    """Return the `count` eigenvalues of Q that have the largest real parts.

    `jumps` [to, from] has Q's rates between different states. Each has at most so many `roundings`.
    """
    classes, is_closed = communicating_classes(jumps)
    sizes = np.bincount(classes)
    leaving = jumps.sum(axis=0)
    roundings += int(np.diff(jumps.indptr).max())  # for the sums in `leaving`

    # A block of one state has the eigenvalue on the diagonal.
    alone = leaving[sizes[classes] == 1]
    of_single_states = Eigenvalues(0j - alone, gamma(roundings) * alone).slowest(count)

    # Every other block is solved in floats first.
    by_class = np.argsort(classes, kind="stable")
    ends = np.cumsum(sizes)
    blocks = [by_class[ends[c] - sizes[c] : ends[c]] for c in np.flatnonzero(sizes > 1)]
    of_blocks = []
    for states in blocks:
        found = _in_floats(jumps, leaving, states, roundings, count)
        of_blocks.append(found.with_zero() if is_closed[classes[states[0]]] else found)

    # A small block is solved again exactly, if floats left doubt about a value that may be wanted.
    last_wanted = Eigenvalues.joined([of_single_states, *of_blocks]).slowest(count).values[-1]
    for_a_digit = Allowance(_SECONDS_FOR_A_DIGIT)
    for_more_digits = Allowance(_SECONDS_FOR_MORE_DIGITS)
    for k, states in enumerate(blocks):
        values, errors = of_blocks[k]
        may_be_wanted = values.real + errors >= last_wanted.real
        has_few_digits = np.any(may_be_wanted & (errors > _GOOD_ENOUGH * np.abs(values)))
        has_no_digit = np.any(may_be_wanted & (errors > ONE_DIGIT * np.abs(values)))
        if has_few_digits and len(states) <= _MOST_ENCLOSED:
            allowance = for_a_digit if has_no_digit else for_more_digits
            of_blocks[k] = enclosed_eigenvalues(exact_block(states), allowance) or of_blocks[k]
    return Eigenvalues.joined([of_single_states, *of_blocks]).slowest(count)


def _in_floats(
    jumps: csc_array, leaving: Floats, states: Integers, roundings: int, count: int
) -> Eigenvalues:
    """Return up to `count` of the slowest eigenvalues of the block that has these `states`."""
    is_whole = len(states) == len(leaving)
    inside = jumps if is_whole else jumps[:, states][states]
    block = balanced(inside, leaving[states], roundings)
    return float_eigenvalues(block, min(count, len(states)))
