"""Which deterministic collision rules for two labels are integrable? Each one found is validated.

A rule sends each pair that collides right (B) or left (B′), with any labels. The search covers the
rules that only use B, and those that keep or swap each pair.
"""

from itertools import product

import numpy as np

import pushasep as pa

PAIRS = ["11", "12", "21", "22"]
START = pa.State(range(3), (1, 2, 1))


def model(rule: tuple[str, ...]) -> pa.Model:
    """A rule has a text for each pair before: the pair after, and > for B or < for B′."""
    tables = {">": np.zeros((4, 4), int), "<": np.zeros((4, 4), int)}
    for column, outcome in enumerate(rule):
        tables[outcome[2]][PAIRS.index(outcome[:2]), column] = 1
    return pa.Model.from_collision("7/10", B=tables[">"], B_prime=tables["<"])


def relabelled(rule: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(outcome.translate(str.maketrans("12", "21")) for outcome in reversed(rule))


reactions = product([f"{pair}>" for pair in PAIRS], repeat=4)
swaps = product(*({f"{after}{way}" for after in (p, p[::-1]) for way in "><"} for p in PAIRS))
rules = sorted({min(rule, relabelled(rule)) for rule in (*reactions, *swaps)})

print("11  12  21  22")
trapped = 0
verdicts = []
for rule in rules:
    try:
        dynamics = model(rule)
    except pa.InputError:  # a collision can last for ever
        trapped += 1
        continue
    if pa.bethe.integrability(dynamics):
        result = pa.validate(dynamics, START, t=0.05, tol=1e-5)
        verdicts.append(result.ok)
        print(*rule, f"  distance {result.distance:.0e}, with {result.bound:.0e} allowed")
print(f"Of {len(rules)} rules, {trapped} have a trap, and {len(verdicts)} are integrable.")
print(f"{sum(verdicts)} of those agree with the master equation.")
