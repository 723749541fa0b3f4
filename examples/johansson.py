"""Does the engine reproduce Johansson's formula for the TASEP from a packed start?

Johansson (2000): the n-th particle has made m jumps or more with probability
det[γ(a + i + j + 1, t)] / det[Γ(a + i + j + 1)], where a = |m − n| and 0 ≤ i, j < min(m, n).
"""

import numpy as np
from scipy.special import gamma, gammainc

import pushasep as pa

t = 2.0
law = pa.solve(pa.Model(p=0), pa.State(range(4)), t)
agree = True
print("n  m  Johansson          master equation")
for n in (1, 2, 3, 4):
    for m in (1, 2, 3):
        a = abs(m - n) + 1 + np.add.outer(np.arange(min(m, n)), np.arange(min(m, n)))
        formula = np.linalg.det(gammainc(a, t) * gamma(a)) / np.linalg.det(gamma(a))
        ours = law.probability_of(lambda x, s, i=n - 1, m=m: x[i] <= i - m)
        agree &= ours.low - 1e-14 <= formula <= ours.high + 1e-14  # the determinants round too
        print(f"{n}  {m}  {formula:.15f}  {ours}")
print("all agree" if agree else "THEY DISAGREE")
raise SystemExit(not agree)
