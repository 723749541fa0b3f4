"""Uniformization by Horner's rule, whose rounding is bounded entry by entry."""

from __future__ import annotations

from fractions import Fraction
from typing import cast

from pushasep._core.progress import Stage
from pushasep.expm.method import Chain, Loss, Method, SteppedChain, Truncation


class Uniformization(Method):
    name = "uniformization"
    assembles = False

    def advance(
        self, chain: Chain, time: Fraction, truncation: Truncation, stage: Stage
    ) -> tuple[Loss, float, float]:
        relative, rounding = truncation.series.rounding(*chain.roundings())
        loss = cast(SteppedChain, chain).sum_series(truncation, stage(len(truncation.series)))
        return loss, rounding, relative
