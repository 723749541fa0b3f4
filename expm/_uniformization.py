"""Uniformization by Horner's rule, whose rounding is bounded entry by entry."""

from __future__ import annotations

from fractions import Fraction

from pushasep._core.progress import Stage
from pushasep.expm.method import Chain, Loss, Method, Truncation, horner


class Uniformization(Method):
    name = "uniformization"
    assembles = False

    def advance(
        self, chain: Chain, time: Fraction, truncation: Truncation, stage: Stage
    ) -> tuple[Loss, float, float]:
        relative, rounding = truncation.series.rounding(*chain.roundings())
        with chain.steps(truncation) as steps:
            return horner(steps, truncation, stage(len(truncation.series))), rounding, relative
