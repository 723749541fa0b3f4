"""How do the species sort themselves? Follow the law of the word from 1234 towards 4321."""

import numpy as np

import pushasep as pa

start = pa.State(range(4), (1, 2, 3, 4))


def inversions(x: np.ndarray, s: np.ndarray) -> np.ndarray:
    """The number of pairs that have changed order."""
    return sum((s[i] > s[j]).astype(int) for j in range(4) for i in range(j))


print("    t  P(word 1234)  P(word 4321)  mean inversions, of 6")
for law in pa.trajectory(pa.Model(0.7), start, np.geomspace(0.125, 8, 7), tol=1e-9):
    word, mean = law.word(), law.mean(inversions, bounds=(0, 6))
    print(f"{law.t:5.3g}  {word[1, 2, 3, 4].value:12.8f}  {word[4, 3, 2, 1].value:12.8f}  {mean}")
