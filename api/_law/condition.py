"""A law, given an event. docs/errors.md proves its bound."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, cast

import numpy as np

from pushasep._core.errors import InputError
from pushasep._core.memory import check_memory
from pushasep._core.ranks import gather
from pushasep._law.law import Law
from pushasep._law.observables import StateFunction, evaluate, probability_of
from pushasep.expm.budget import UNDERFLOW, ErrorBudget
from pushasep.expm.series import UNIT_ROUNDOFF, gamma


def given(law: Law, event: StateFunction) -> Law:
    check_memory(17 * law.values.size, "the conditional law", "use `probability_of` twice")
    numbered = replace(law, values=cast(Any, np.arange(law.values.size).reshape(law.values.shape)))
    values = np.zeros(law.values.shape)
    chance = probability_of(law, event)
    for indices, holds in evaluate(numbered, event):
        chosen = indices[holds].astype(np.int64)
        values.flat[chosen] = law.values.flat[chosen]
    values[np.abs(values) < UNDERFLOW / UNIT_ROUNDOFF] = 0.0  # what underflow may have spoilt
    if not chance.low > 0:
        raise InputError(
            f"the event's probability is at most {chance.high:.1e}, and may be 0: if it can occur, "
            "solve with a smaller tol"
        )
    values /= chance.high
    total = math.fsum(gather(law.ranks, math.fsum(values.sum(axis=1))))
    noise, relative = gamma(law.space.shape[1] + 8), law.error.relative
    if relative is None:
        rounding = law.error.rounding / chance.high * (1 + noise) + noise
    else:
        relative = rounding = relative * (1 + noise) + noise
    missing = max(1 - total + rounding + noise, 0.0)
    error = ErrorBudget(
        0.0, 0.0, missing, rounding, relative, relative is None and law.error.proven
    )
    return replace(law, start=None, values=values, error=error, is_stationary=False)
