"""Where is the second-class particle? It starts at the origin, behind three first-class ones.

With a file name as its argument, this also draws the particle's law in space and time.
"""

import sys

import numpy as np

import pushasep as pa

model, start = pa.Model(0.7), pa.State((0, 1, 2, 3), (1, 2, 2, 2))

for law in pa.trajectory(model, start, [1, 2, 4], tol=1e-10):
    where = law.species_position(1)
    print(f"t = {law.t:g}: mean {where.mean()}, variance {where.variance()}")
    print(f"       ahead of all with probability {law.probability_of(lambda x, s: s[-1] == 1)}")

for name in sys.argv[1:]:
    laws = pa.trajectory(model, start, np.linspace(0, 4, 41), tol=1e-6)
    pa.plot.space_time(laws, species=1).figure.savefig(name, dpi=200)
