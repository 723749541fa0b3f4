"""How do 30 species sort themselves? Each label starts to the right of all the lower ones.

With a file name as its argument, this also draws the density of every species.
"""

import sys

import pushasep as pa

law = pa.marginals(pa.Model(0.7), pa.State(range(30), range(1, 31)), t=10)

for species in (1, 5, 10, 20, 30):
    mean = law.species_position(species).mean()
    print(f"species {species:2} starts at {species - 1:2}, and its mean is now {mean}")
print(f"species 10 is at site 40 with probability {law.density(10)[40]}")

for name in sys.argv[1:]:
    pa.plot.density(law).figure.savefig(name, dpi=110)
