"""A plain Gillespie simulation in numba, as a user would write it: one thread, 10⁵ runs."""

import numba
import numpy as np


@numba.njit
def simulate(word: np.ndarray, p: float, t: float, runs: int) -> tuple[np.ndarray, np.ndarray]:
    """The end positions and words of runs from the sites 0…N−1."""
    n = len(word)
    positions, words = np.empty((runs, n), np.int32), np.empty((runs, n), np.int32)
    for run in range(runs):
        x, s = np.arange(n), word.copy()
        now = np.random.exponential(1 / n)  # noqa: NPY002
        while now < t:
            i = np.random.randint(n)  # noqa: NPY002
            if np.random.random() < p:  # noqa: NPY002
                x[i] += 1
                while i + 1 < n and x[i + 1] == x[i]:
                    s[i], s[i + 1] = max(s[i], s[i + 1]), min(s[i], s[i + 1])
                    i += 1
                    x[i] += 1
            elif i == 0 or x[i - 1] < x[i] - 1:
                x[i] -= 1
            elif s[i - 1] < s[i]:
                s[i - 1], s[i] = s[i], s[i - 1]
            now += np.random.exponential(1 / n)  # noqa: NPY002
        positions[run], words[run] = x, s
    return positions, words
