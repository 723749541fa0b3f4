"""Vectorised simulators of the ASEP on a ring or an open segment, with switches for real mistakes.

A run is a row of occupations. Bond b leads from site b − 1 to site b, so that an open segment has
the bonds 0…L, and a ring the bonds 0…L − 1. Nothing here uses pushasep.
"""

import numpy as np


class Road:
    def __init__(self, length, alpha=None, beta=None, right=1.0, left=0.0, factors=None):
        """With no `alpha`, it is a ring. `factors` multiply the rates of some bonds."""
        self.length = length
        self.is_ring = alpha is None
        bonds = length if self.is_ring else length + 1
        self.right = np.full(bonds, float(right))
        self.left = np.full(bonds, float(left))
        if not self.is_ring:
            self.right[[0, -1]] = alpha, beta
            self.left[[0, -1]] = 0
        for bond, factor in (factors or {}).items():
            self.right[bond] *= factor
            self.left[bond] *= factor

    def rates(self, rows):
        """The rate of the one jump that each bond allows, and its direction."""
        if self.is_ring:
            before, after = np.roll(rows, 1, axis=1), rows
        else:
            before = np.c_[np.ones(len(rows), int), rows]
            after = np.c_[rows, np.zeros(len(rows), int)]
        direction = before - after
        return np.where(direction > 0, self.right, self.left) * (direction != 0), direction

    def jump(self, rows, runs, bonds):
        for sites in bonds - 1, bonds:
            sites = sites % self.length if self.is_ring else sites
            inside = (sites >= 0) & (sites < self.length)
            rows[runs[inside], sites[inside]] ^= 1

    def event(self, rows, random):
        """Draw a Gillespie event for each run: its waiting time, its bond and its direction."""
        rates, direction = self.rates(rows)
        totals = np.cumsum(rates, axis=1)
        bonds = (totals < random.random(len(rows))[:, None] * totals[:, -1:]).sum(axis=1)
        waits = random.exponential(size=len(rows)) / totals[:, -1]
        return waits, bonds, direction[np.arange(len(rows)), bonds]

    def at_time(self, start, t, count, seed):
        random = np.random.default_rng(seed)
        rows = np.tile(start, (count, 1))
        clocks = np.zeros(count)
        runs = np.arange(count)
        while len(runs):
            waits, bonds, _ = self.event(rows[runs], random)
            clocks[runs] += waits
            in_time = clocks[runs] <= t
            runs = runs[in_time]
            self.jump(rows, runs, bonds[in_time])
        return rows

    def after_events(self, start, events, count, seed):
        """The bug of recording by the number of events. `events` may differ between the runs."""
        random = np.random.default_rng(seed)
        rows = np.tile(start, (count, 1))
        events = np.broadcast_to(events, count)
        for event in range(events.max()):
            runs = np.flatnonzero(events > event)
            self.jump(rows, runs, self.event(rows[runs], random)[1])
        return rows

    def after_attempts(self, start, attempts, count, seed):
        """Random sequential updates: an attempt picks a bond, whose rate is its chance."""
        random = np.random.default_rng(seed)
        rows = np.tile(start, (count, 1))
        attempts = np.broadcast_to(attempts, count)
        for attempt in range(attempts.max()):
            bonds = random.integers(len(self.right), size=count)
            chances = self.rates(rows)[0][np.arange(count), bonds]
            runs = np.flatnonzero((random.random(count) < chances) & (attempts > attempt))
            self.jump(rows, runs, bonds[runs])
        return rows

    def one_event_late(self, start, t, count, seed):
        """The bug of applying the first event after t, with a clock on each bond."""
        attempts = np.random.default_rng([seed, 1]).poisson(len(self.right) * t, count) + 1
        return self.after_attempts(start, attempts, count, seed)

    def batch_means(self, start, batches, duration, count, seed):
        """For each batch of `count` long runs: the densities, and then the mean current."""
        random = np.random.default_rng(seed)
        rows = self.at_time(start, 10 * self.length, count, seed + 1)
        means = np.zeros((count, batches, self.length + 1))
        for batch in range(batches):
            left = np.full(count, float(duration))
            runs = np.arange(count)
            while len(runs):
                waits, bonds, directions = self.event(rows[runs], random)
                stays = np.minimum(waits, left[runs])
                means[runs, batch, :-1] += rows[runs] * stays[:, None] / duration
                left[runs] -= waits
                in_time = left[runs] > 0
                runs = runs[in_time]
                means[runs, batch, -1] += directions[in_time] / len(self.right) / duration
                self.jump(rows, runs, bonds[in_time])
        return means
