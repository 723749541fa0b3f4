"""Is each (A_σ)_{π,ν} a single product for ν = 12…N, 12…2 and 1…12, as the paper expects?

A product of the entries S, T and −1 of R has only linear factors in the u_i = 1 − 1/ξ_i.
"""

from itertools import permutations, product

from pushasep.bethe import amplitude

FAMILIES = {
    "12…N": lambda n: tuple(range(1, n + 1)),
    "12…2": lambda n: (1,) + (2,) * (n - 1),
    "1…12": lambda n: (1,) * (n - 1) + (2,),
}


def counterexample(nu: tuple[int, ...]) -> str | None:
    sigmas, words = permutations(range(1, len(nu) + 1)), sorted(set(permutations(nu)))
    for sigma, pi in product(sigmas, words):
        if not (entry := amplitude(sigma, pi, nu)).is_product:
            return f"σ = {sigma}, π = {pi} gives {entry}"
    return None


for name, word in FAMILIES.items():
    for n in (2, 3, 4, 5):
        found = counterexample(word(n))
        print(f"ν = {name}, N = {n}: " + (f"FAILS, first at {found}" if found else "holds"))
        if found:
            break
