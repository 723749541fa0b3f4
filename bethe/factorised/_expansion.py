"""The sum over σ and over the monomials of A_σ, as a layered graph.

Build σ place by place. Choosing σ(i) carries that variable leftwards past the unplaced smaller
ones, through one R each. After that its power of u and the label in place i are final, so its
integral F_k(x_i − y_σ(i)) splits off. What is left depends only on the unplaced variables, their
powers so far and the rest of the word, and all choices that agree in these share one node. This is
to the N! terms what expansion by minors is to a determinant.

The graph depends on the words alone: it serves every p, t, X and Y.
"""

from __future__ import annotations

from collections import defaultdict
from functools import cache, lru_cache
from itertools import combinations
from typing import NamedTuple, TypeAlias

from pushasep._core.errors import TooLargeError
from pushasep._core.text import roughly
from pushasep.bethe.scattering._factorised import r_matrix
from pushasep.generator.reach import origins
from pushasep.generator.state import Word, spell

MOST_EDGES = 4_000_000
_MOST_PARTICLES = 14
_BITS = 4  # for each unplaced variable's power of u, which is below N

Edge: TypeAlias = tuple[int, int, int, int, int]
"""(from, to, j, k, c): node `to` of layer i gains c · F_k(x_i − y_j) · node `from`."""
_Node: TypeAlias = tuple[Word, tuple[int, ...], Word, int]


class Expansion(NamedTuple):
    layers: list[list[Edge]]
    sizes: list[int]
    words: list[Word]
    """The word π of each node in the last layer, which holds P(X, π)."""


def expand(start: Word, end: Word | None = None) -> Expansion:
    """The graph for ν = `start` and π = `end`, or for every π. Labels are ranks from 1."""
    return (_small if len(start) + (end is None) <= 6 else _large)(start, end)


def _build(start: Word, end: Word | None) -> Expansion:
    n = len(start)
    if n > _MOST_PARTICLES:
        raise _too_large(start, end, 2**n)
    matrix = r_matrix(max(start))

    @cache
    def viable(word: Word) -> bool:
        """Whether sorting can still turn `word` into the last places of `end`."""
        if end is None:
            return True
        places = origins(word, end[n - len(word) :])
        return all(word[b] < word[a] for a, b in combinations(places, 2) if a > b)

    @cache
    def carry(word: Word, place: int) -> list[tuple[Word, Word, int, int, int]]:
        """Carry a variable from `place` to the front. Each term is the first label, the rest of the
        word, the powers that the others gain, their sum, and a coefficient."""
        wanted = None if end is None else end[n - len(word)]
        terms = {(word, 0): 1} if wanted is None or wanted in word[: place + 1] else {}
        for bond in reversed(range(place)):
            crossed: dict[tuple[Word, int], int] = defaultdict(int)
            for (old, gains), coefficient in terms.items():
                for pair, power, factor in matrix[old[bond], old[bond + 1]]:
                    new = old[:bond] + pair + old[bond + 2 :]
                    if wanted is None or (wanted in new[: bond + 1] and viable(new)):
                        crossed[new, gains + (power << _BITS * bond)] += coefficient * factor
            terms = crossed
        return [(w[:1], w[1:], gains, gains.bit_count(), c) for (w, gains), c in terms.items() if c]

    nodes: dict[_Node, int] = {((), tuple(range(n)), start, 0): 0}
    layers: list[list[Edge]] = []
    sizes, spent = [], 0
    for _ in range(n):
        stride = len(nodes) // 8 + 1
        sample = [word for _, _, word, _ in list(nodes)[stride // 2 :: stride]]
        branches = sum(len(carry(word, j)) for word in sample for j in range(len(word)))
        expected = branches * len(nodes) // len(sample)
        # Layers grow until about the middle, so a wide early one is a sign of far worse to come.
        if spent + expected * 3 ** max(0, (n + (end is None)) // 2 - 1 - len(layers)) > MOST_EDGES:
            raise _too_large(start, end, MOST_EDGES)
        following: dict[_Node, int] = {}
        edges: list[Edge] = []
        for (done, variables, word, powers), source in nodes.items():
            for place, j in enumerate(variables):
                above, below = divmod(powers, 1 << _BITS * place)
                above, own = divmod(above, 1 << _BITS)
                kept, others = (
                    (above << _BITS * place) + below,
                    variables[:place] + variables[place + 1 :],
                )
                for label, rest, gains, paid, coefficient in carry(word, place):
                    node = (done + label, others, rest, kept + gains)
                    target = following.setdefault(node, len(following))
                    edges.append((source, target, j, own - paid, coefficient))
        nodes, spent = following, spent + len(edges)
        layers.append(edges)
        sizes.append(len(nodes))
    return Expansion(layers, sizes, [done for done, *_ in nodes])


_small, _large = lru_cache(maxsize=256)(_build), lru_cache(maxsize=1)(_build)


def _too_large(start: Word, end: Word | None, terms: int) -> TooLargeError:
    return TooLargeError(
        f"the contour formula from the word {spell(start)} to "
        f"{'every word' if end is None else spell(end)} takes over {roughly(terms)} products. "
        "What would fit: any one state of 8 particles, a whole law of 6, or a state with an "
        "unchanged word, which is a determinant."
    )
