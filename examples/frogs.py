"""How fast is each frog on a ring? Bukh and Cox give the speed of the m-th strongest."""

from fractions import Fraction

import pushasep as pa

L, FROGS = 6, 4
law = pa.stationary(pa.Model.frog(), pa.Ring(L), range(1, FROGS + 1), exact=True)

for m in range(1, FROGS + 1):
    speed = L * law.flux(species=FROGS + 1 - m).value
    published = Fraction(L * (L + 1), (L - m + 1) * (L - m + 2))
    print(f"frog {m}: speed {speed}, published {published}")
