"""How slowly does a half-full ring relax? Its gap falls like L^(−3/2), as KPZ scaling says.

The TASEP, at p = 0, shows that early. With pushing, the exponent climbs towards it more slowly.
"""

import math

import pushasep as pa

for p in (0, 0.7):
    gaps = {
        length: -pa.bethe.roots(pa.Model(p), pa.Ring(length), length // 2).energies[0].real
        for length in range(4, 16, 2)
    }
    for length in range(6, 16, 2):
        exponent = math.log(gaps[length - 2] / gaps[length], length / (length - 2))
        print(f"p = {p}, L = {length:2}: gap {gaps[length]:.6f}, exponent {exponent:.2f}")
