"""The three phases of the open TASEP, as the density in the middle shows them.

With a file name as its argument, this also draws the diagram.
"""

import sys

import numpy as np

import pushasep as pa

L = 9


def middle_density(alpha: float, beta: float) -> float:
    return float(pa.stationary(pa.Model.tasep(), pa.Segment(L, alpha, beta)).density()[L // 2])


phases = {"low density": (0.2, 0.8), "high density": (0.8, 0.2), "maximal current": (0.8, 0.8)}
for phase, rates in phases.items():
    print(f"{phase}, (α, β) = {rates}: {middle_density(*rates):.4f}")

for name in sys.argv[1:]:
    import matplotlib.pyplot as plt

    grid = np.linspace(0.025, 0.975, 20)
    densities = [[middle_density(alpha, beta) for alpha in grid] for beta in grid]
    figure, ax = plt.subplots(figsize=(5, 4), layout="constrained")
    figure.colorbar(ax.pcolormesh(grid, grid, densities, vmin=0, vmax=1), label="middle density")
    ax.plot([0, 0.5, 1, 0.5, 0.5], [0, 0.5, 0.5, 0.5, 1], color="white")
    ax.set(xlabel="α", ylabel="β", title=f"Open TASEP, L = {L}, and the phases as L → ∞")
    figure.savefig(name, dpi=110)
