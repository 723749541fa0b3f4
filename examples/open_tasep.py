"""An open TASEP's profile, with a bug that public programs have. docs/testing.md finds it.

Usage: open_tasep.py FILE [fixed]. It writes each site from 1 on, with its density and the standard
error of that, from the means of some long batches.
"""

import random
import statistics
import sys

SITES = 8
ALPHA = 0.8
BETA = 0.4
BATCHES = 20
EVENTS = 10_000  # in each batch


def batch(road: list[int], fixed: bool) -> list[float]:
    """Move the particles on the `road`, and return the mean occupation of each site."""
    totals = [0.0] * SITES
    total_weight = 0.0
    for _ in range(EVENTS):
        # Bond b leads from the site b − 1 to the site b.
        rates = [ALPHA * (1 - road[0])]
        rates += [road[b - 1] * (1 - road[b]) for b in range(1, SITES)]
        rates += [BETA * road[-1]]

        weight = random.expovariate(sum(rates)) if fixed else 1
        totals = [total + weight * site for total, site in zip(totals, road, strict=True)]
        total_weight += weight

        (bond,) = random.choices(range(SITES + 1), rates)
        if bond > 0:
            road[bond - 1] = 0
        if bond < SITES:
            road[bond] = 1
    return [total / total_weight for total in totals]


random.seed(1)
road = [0] * SITES
_warm_up, *means = (batch(road, "fixed" in sys.argv[2:]) for _ in range(1 + BATCHES))
lines = ["site density err"]
for site, values in enumerate(zip(*means, strict=True), 1):
    error = statistics.stdev(values) / BATCHES**0.5
    lines.append(f"{site} {statistics.mean(values):.5f} {error:.5f}")
print(f"{BATCHES} batches of {EVENTS:,} events")
for name in sys.argv[1:2]:
    with open(name, "w") as file:
        print(*lines, sep="\n", file=file)
