"""How fast does the last particle's law approach Tracy and Widom's?

From the sites 0…N−1 at t = N/2, the exact law of x_N is standardised and set beside the GUE law.
With a file name as its argument, this goes on to N = 100 and draws the figure.
"""

import sys

import numpy as np
from scipy.special import airy

import pushasep as pa

MEAN, DEVIATION, SKEWNESS = -1.7710868074, 0.9017731382, 0.2240842036


def tracy_widom(s):
    """F₂(s) = det(I − K_Airy) on (s, ∞), by Gauss–Legendre quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(60)
    x, root = s + 8 * (nodes + 1), np.sqrt(8 * weights)
    ai, slope, *_ = airy(x)
    gaps = np.subtract.outer(x, x) + np.eye(len(x))
    kernel = (np.outer(ai, slope) - np.outer(slope, ai)) / gaps + np.diag(slope**2 - x * ai**2)
    return np.linalg.det(np.eye(len(x)) - np.outer(root, root) * kernel)


sizes = [6, 12, 25, 50, 100] if sys.argv[1:] else [6, 12, 25]
curves, distances = {}, []
for n in sizes:
    last = pa.marginals(pa.Model(0.7), pa.State(range(n)), t=n / 2).position(-1)
    mean, deviation = last.mean().value, last.variance().value ** 0.5
    skewness = last.moment(3, about=mean).value / deviation**3
    z = (last.values - mean) / deviation
    shown = np.abs(z) < 5
    limit = [tracy_widom(MEAN + DEVIATION * edge) for edge in z[shown] + 0.5 / deviation]
    distances.append(np.abs(np.cumsum(last.probabilities)[shown] - limit).max())
    curves[n] = z[shown], deviation * last.probabilities[shown]
    print(f"N = {n:3}: skewness {skewness:.4f}, distance {distances[-1]:.1e}")
rate = np.polyfit(np.log(sizes), np.log(distances), 1)[0]
print(f"Tracy and Widom: skewness {SKEWNESS:.4f}. The distance falls like N^{rate:.2f}.")

for name in sys.argv[1:]:
    from matplotlib import pyplot

    figure, (left, right) = pyplot.subplots(1, 2, figsize=(8, 3.3), layout="constrained")
    for n in sizes[::2]:
        left.plot(*curves[n], ".", label=f"N = {n}")
    grid = np.linspace(-4, 4.5, 120)
    density = np.gradient([tracy_widom(MEAN + DEVIATION * z) for z in grid], grid)
    left.plot(grid, density, "k", linewidth=1, label="Tracy–Widom")
    left.set(xlabel="$x_N$, standardised", ylabel="density")
    right.loglog(sizes, distances, "o", label="exact")
    right.loglog(
        sizes, distances[-1] * (np.array(sizes) / sizes[-1]) ** (-2 / 3), label="$N^{-2/3}$"
    )
    right.set(xlabel="$N$", ylabel="largest gap between the CDFs")
    for ax in (left, right):
        ax.legend(frameon=False, fontsize="x-small")
    figure.savefig(name, dpi=110)
