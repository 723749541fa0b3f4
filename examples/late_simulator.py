"""A simulator as people write them, with the commonest bug. docs/testing.md finds it.

Usage: late_simulator.py FILE [fixed]. It writes the label or 0 on the sites −12…19 for each run.
"""

import random
import sys

RUNS, P, T, FIRST, SITES = 20_000, 0.7, 1.0, -12, 32


def run(fixed: bool) -> list[int]:
    row, now = [0] * SITES, 0.0
    row[-FIRST : 3 - FIRST] = 1, 2, 3
    while now < T:
        now += random.expovariate(3)
        if fixed and now > T:
            break
        x = random.choice([site for site, label in enumerate(row) if label])
        if random.random() < P:
            carried, row[x] = row[x], 0
            while carried:
                x += 1
                if row[x] < carried:
                    row[x], carried = carried, row[x]
        elif row[x - 1] < row[x]:
            row[x - 1], row[x] = row[x], row[x - 1]
    return row


random.seed(1)
rows = ["".join(map(str, run("fixed" in sys.argv[2:]))) for _ in range(RUNS)]
print(f"{len(rows):,} runs")
for name in sys.argv[1:2]:
    with open(name, "w") as file:
        print(*rows, sep="\n", file=file)
