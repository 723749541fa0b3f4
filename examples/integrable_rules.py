"""Which rules are integrable? Swap a rising pair with probability a, and a falling one with b."""

from fractions import Fraction
from itertools import product

import pushasep as pa

PAIRS = list(product((1, 2, 3), repeat=2))
CHANCES = [Fraction(i, 4) for i in range(5)]


def model(a: Fraction | int, b: Fraction | int) -> pa.Model:
    B = [[0] * 9 for _ in range(9)]
    for column, (left, right) in enumerate(PAIRS):
        swap = a if left < right else b
        B[PAIRS.index((right, left))][column] += swap
        B[column][column] += 1 - swap
    return pa.Model.from_exchange("7/10", B)


print("a \\ b " + "".join(f"{b!s:>5}" for b in CHANCES))
for a in CHANCES:
    marks = ("yes" if pa.bethe.integrability(model(a, b)).ok else "." for b in CHANCES)
    print(f"{a!s:>5} " + "".join(f"{mark:>5}" for mark in marks))

print("\nThe plain swap, a = b = 1:", pa.bethe.integrability(model(1, 1)), sep="\n")
print("\nLazy sorting, a = 1/2 and b = 0:")
print(pa.validate(model(Fraction(1, 2), 0), pa.State(range(3), (1, 2, 3)), t=0.5, tol=1e-9))
