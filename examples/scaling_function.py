"""Do the current's fluctuations on small rings approach Derrida and Lebowitz's scaling function G?

Let λ(s) be the generating function, J(ρ) the current of an infinite ring, and χ = ρ(1 − ρ). With
β = s·√(2πχL), the TASEP has

    λ(s) − J·s ≈ ½|J″|·√(χ/2πL³)·G(β).

Pushing makes J convex, where blocking makes it concave. That mirrors the curve into G(−β).
A file's name as an argument gets a picture.
"""

import math
import sys

import numpy as np
from flint import acb

import pushasep as pa

DENSITY = 1 / 4
LENGTHS = (8, 12, 16)
CHI = DENSITY * (1 - DENSITY)

# Each case has its model, J, J″, and the sign of β in G.
CASES = {
    "blocking": (pa.Model.tasep(), CHI, -2, 1),
    "pushing": (pa.Model.frog(), DENSITY / (1 - DENSITY), 2 / (1 - DENSITY) ** 3, -1),
}


def polylog(order: float, x: float) -> float:
    return float(acb(x).polylog(order).real)


# G is known through a parameter C above −1.
parameters = np.geomspace(0.05, 12, 15) - 1
betas = np.array([-polylog(1.5, -c) for c in parameters])
limit = np.array([-polylog(2.5, -c) for c in parameters])

curves = {}
for name, (model, current, curvature, sign) in CASES.items():
    for length in LENGTHS:
        s = sign * betas / math.sqrt(2 * math.pi * CHI * length)
        labels = [1] * round(DENSITY * length)
        values = np.array(pa.currents.generating_function(model, pa.Ring(length), s, labels), float)
        scale = abs(curvature) / 2 * math.sqrt(CHI / (2 * math.pi * length**3))
        curves[name, length] = (values - current * s) / scale
        distance = np.abs(curves[name, length] - limit).max()
        print(f"{name}, L = {length:2}: at most {distance:.2f} from G({'-' * (sign < 0)}β)")

if sys.argv[1:]:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, 2, figsize=(8, 3.2), sharey=True, layout="constrained")
    for ax, (name, (*_, sign)) in zip(axes, CASES.items(), strict=True):
        for length in LENGTHS:
            ax.plot(sign * betas, curves[name, length], "o", markersize=3, label=f"L = {length}")
        ax.plot(sign * betas, limit, "k", linewidth=1, label="G(β)" if sign > 0 else "G(−β)")
        ax.set(title=name, xlabel="β")
        ax.legend()
    axes[0].set(ylabel="λ(s) − J·s, scaled")
    figure.savefig(sys.argv[1], dpi=150)
