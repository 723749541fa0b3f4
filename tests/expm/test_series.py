import math
from fractions import Fraction

import pytest
from flint import arb
from scipy.special import gammainc

from pushasep._core.balls import precision
from pushasep.expm.series import poisson_series
from pushasep.expm.tails import binomial_tail, poisson_tail


def test_poisson_weights_do_not_underflow():
    series = poisson_series(Fraction(800), 1e-30)
    assert math.fsum(series.weights) == pytest.approx(1, rel=0, abs=3e-16)
    assert series.tail == pytest.approx(gammainc(len(series), 800), rel=1e-9, abs=0)
    assert series.tail <= 1e-30 < series.tail + series.weights[-1]


@pytest.mark.parametrize("least", [0, 1, 280, 300, 301, 350, 999, 1000, 1001])
def test_tails_bound_the_exact_sums_closely(least):
    binomial = sum(math.comb(1000, k) * 3**k * 7 ** (1000 - k) for k in range(least, 1001))
    with precision(4000):
        poisson = 1 - sum(arb(300) ** k / math.factorial(k) for k in range(least)) / arb(300).exp()
        for bound, truth in [
            (poisson_tail(arb(300), least), poisson),
            (binomial_tail(1000, arb(3) / 10, least), arb(binomial) / 10**1000),
        ]:
            assert truth.lower() <= bound.upper() <= 1.01 * truth.upper()
