"""A vectorised Gillespie simulator of Definition 1.1, with switches for real mistakes."""

from collections import Counter

import numpy as np

from pushasep import State


def simulate(count, seed, p=0.7, t=1.0, start=((0, 1, 2), (1, 2, 3)), mistake=None):
    """Counts of end states. Each run is a row of labels by site."""
    random, n, origin = np.random.default_rng(seed), len(start[0]), 28 + int(t)
    lattice = np.zeros((count, 64 + 3 * n + int(6 * t)), np.int8)
    lattice[:, origin + np.array(start[0])] = start[1]
    rings = random.poisson(n * t, count) + (mistake == "one event late")
    if mistake == "fixed steps":
        rings[:] = round(n * t)
    owed = np.full(count, mistake == "one move late")
    for ring in range(rings.max() + 60 * owed.any()):
        runs, before = np.flatnonzero((rings > ring) | owed), lattice.copy() if owed.any() else None
        sites = np.nonzero(lattice[runs])[1].reshape(-1, n)
        x = sites[np.arange(len(runs)), random.integers(n, size=len(runs))]
        step = np.where(random.random(len(runs)) < p, 1, -1)
        pushes = (step == 1) & (mistake != "blocks")
        r, here, there = runs[~pushes], x[~pushes], (x + step)[~pushes]
        mover, other = lattice[r, here], lattice[r, there]
        lattice[r, there], lattice[r, here] = np.maximum(mover, other), np.minimum(mover, other)
        r, x = runs[pushes], x[pushes]
        carried, lattice[r, x] = lattice[r, x], 0
        while len(r):
            x = x + 1
            met = lattice[r, x]
            lands = (met < carried) | (mistake == "does not sort")
            lattice[r, x], carried = np.where(lands, carried, met), np.where(lands, met, carried)
            r, x, carried = r[carried > 0], x[carried > 0], carried[carried > 0]
        if before is not None:  # past t, it tries until something has moved
            owed &= (rings > ring) | (lattice == before).all(axis=1)
    runs, sites = np.nonzero(lattice)
    rows = np.c_[sites.reshape(-1, n) - origin, lattice[runs, sites].reshape(-1, n)]
    counts = Counter(map(tuple, rows.tolist()))
    return Counter({State(row[:n], row[n:]): times for row, times in counts.items()})
