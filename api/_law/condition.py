"""A law, given an event. docs/proofs/observables.md proves its bound."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pushasep._core.errors import InputError
from pushasep._core.memory import check_memory
from pushasep._law.events import StateFunction, evaluate_event
from pushasep._law.law import PIECE_BYTES, Law
from pushasep._law.means import total_probability
from pushasep.expm.budget import UNDERFLOW, ErrorBudget
from pushasep.expm.series import UNIT_ROUNDOFF, gamma

_WORK_COPIES = 8
"""The work on a piece takes at most so many times the piece's own memory."""
_SPARE_ROUNDINGS = 8
"""The roundings allowed for the division, the sums over rows and ranks, and the bound itself."""


def given(law: Law, event: StateFunction) -> Law:
    """Keep the states where `event` holds, and divide by an upper bound on its probability."""
    need = law.values.nbytes + min(_WORK_COPIES * law.values.nbytes, PIECE_BYTES)
    check_memory(need, "the conditional law", "use `probability_of` twice")
    values = np.zeros(law.values.shape)
    sums = []
    for rows, block, holds in evaluate_event(law, event):
        sums.append(math.fsum(block.sum(axis=1, where=holds)))
        is_sound = np.abs(block) >= UNDERFLOW / UNIT_ROUNDOFF  # underflow may have spoilt the rest
        values[rows] = np.where(holds & is_sound, block, 0.0)
    chance = total_probability(law, sums)
    if not chance.low > 0:
        raise InputError(
            f"the event's probability is at most {chance.high:.1e}, and may be 0: if it can occur, "
            "solve with a smaller tol"
        )
    values /= chance.high
    conditional = replace(law, start=None, values=values, is_stationary=False)
    return replace(conditional, error=_error(conditional, chance.high))


def _error(conditional: Law, divisor: float) -> ErrorBudget:
    """Return the error of a `conditional` law, whose `error` is still that before the event."""
    before = conditional.error
    row_sums = (total for _, block in conditional.blocks() for total in block.sum(axis=1).tolist())
    total = math.fsum(conditional.ranks.gather(math.fsum(row_sums)))
    noise = gamma(conditional.space.shape[1] + _SPARE_ROUNDINGS)
    if before.relative is None:
        rounding = before.rounding / divisor * (1 + noise) + noise
        relative = None
    else:
        rounding = before.relative * (1 + noise) + noise
        relative = rounding
    missing = max(1 - total + rounding + noise, 0.0)
    certified = relative is None and before.proven
    return ErrorBudget(series=missing, rounding=rounding, relative=relative, certified=certified)
