"""Uniformization by Horner's rule, whose rounding is bounded entry by entry."""

from __future__ import annotations

from fractions import Fraction
from typing import cast

from pushasep._core.progress import Stage
from pushasep.expm.method import Advance, Chain, Method, SteppedChain, Truncation


class Uniformization(Method):
    """Sums the Poisson series. The chain takes the steps, since only it knows its states."""

    name = "uniformization"
    assembles = False

    def advance(
        self, chain: Chain, time: Fraction, truncation: Truncation, stage: Stage
    ) -> Advance:
        relative, rounding = truncation.series.rounding(*chain.roundings())
        loss = cast(SteppedChain, chain).sum_series(truncation, stage(len(truncation.series)))
        return Advance(loss, rounding, relative)
