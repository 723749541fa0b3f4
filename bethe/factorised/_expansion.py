"""The sum over σ and over the monomials of A_σ, as a layered graph.

The contour formula is Σ_σ (A_σ)_{π,ν} Π_i ξ_σ(i)^(x_i − y_σ(i) − 1) exp(tε(ξ_i)), integrated over
each ξ. An entry of A_σ is a Laurent polynomial in the u = 1 − 1/ξ, and the power u^k turns the
integral over its ξ into the F_k of `bethe._integrals`.

Build σ place by place. Choosing σ(i) carries that variable leftwards past the unplaced smaller
ones, through one R each. After that its power of u and the label in place i are final, so its
integral F_k(x_i − y_σ(i)) splits off. What is left depends only on the unplaced variables, their
powers so far and the rest of the word, and all choices that agree in these share one node. This is
to the N! terms what expansion by minors is to a determinant.

The graph depends on the words alone: it serves every p, t, X and Y.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import cache, lru_cache
from itertools import combinations
from typing import NamedTuple, TypeAlias

from pushasep._core.errors import TooLargeError
from pushasep._core.text import roughly
from pushasep.bethe.scattering._factorised import r_matrix
from pushasep.generator.reach import earlier_places
from pushasep.generator.state import Word, spell

MOST_EDGES = 4_000_000
_MOST_PARTICLES = 14
_MOST_IN_SMALL = 6  # particles for one end word, or one fewer for all; many such graphs are cached
_SAMPLED_NODES = 8  # of a layer, to forecast the edges that leave it

# The powers of u of the unplaced variables are the digits of one integer, with the leftmost
# variable's as the lowest. Each power is below N, and so fits in this many bits.
_DIGIT_BITS = 4

# The next three are plain tuples, because millions of them are made and unpacked.
Edge: TypeAlias = tuple[int, int, int, int, int]
"""(source, target, j, k, coefficient) is an edge into some layer i.

The node `target` gains coefficient · F_k(x_i − y_j) times the node `source` of the layer before.
"""
_Node: TypeAlias = tuple[Word, tuple[int, ...], Word, int]
"""(placed, variables, rest, powers) is what some choices of σ(1), …, σ(i) have in common.

`placed` is the first i labels of the word, and `rest` is the others. `variables` lists the unplaced
variables in increasing order, and `powers` has their powers of u as its digits.
"""
_Carried: TypeAlias = tuple[Word, Word, int, int, int]
"""(label, rest, gains, paid, coefficient) is a term of the R that carry a variable to the front.

`label` is the word of length 1 that ends at the front, and `rest` follows it. Each digit of `gains`
is the power of u, 0 or 1, that a passed variable gains. The carried one loses their sum, `paid`.
"""
_Carry: TypeAlias = Callable[[Word, int], list[_Carried]]
"""Given the unplaced labels and the place of a variable among them, returns the terms."""


class Expansion(NamedTuple):
    """A graph with a layer for each particle. Before them comes one node, with the value 1."""

    layers: list[list[Edge]]
    """The edges into each layer, sorted by source."""
    sizes: list[int]
    """The number of nodes in each layer."""
    words: list[Word]
    """The word π of each node in the last layer, which holds P(X, π)."""


def expand(start: Word, end: Word | None = None) -> Expansion:
    """Return the graph for ν = `start` and π = `end`, or for every π if `end` is None.

    The labels must be the paper's: 1, 2, … without a gap.
    """
    most = _MOST_IN_SMALL - 1 if end is None else _MOST_IN_SMALL
    return _small(start, end) if len(start) <= most else _large(start, end)


def _build(start: Word, end: Word | None) -> Expansion:
    n = len(start)
    if n > _MOST_PARTICLES:
        raise _too_large(start, end, 2**n)
    carry = _carrier(start, end)
    middle = (n + 1) // 2 if end is None else n // 2

    root: _Node = ((), tuple(range(n)), start, 0)
    nodes = [root]
    layers: list[list[Edge]] = []
    sizes = []
    for layer in range(1, n + 1):
        # Layers grow until about the middle, so a wide early one is a sign of far worse to come.
        growth = 3 ** max(0, middle - layer)
        if sum(map(len, layers)) + _forecast_edges(nodes, carry) * growth > MOST_EDGES:
            raise _too_large(start, end, MOST_EDGES)
        nodes, edges = _next_layer(nodes, carry)
        layers.append(edges)
        sizes.append(len(nodes))
    return Expansion(layers, sizes, [placed for placed, *_ in nodes])


_small = lru_cache(maxsize=256)(_build)
_large = lru_cache(maxsize=1)(_build)


def _next_layer(nodes: list[_Node], carry: _Carry) -> tuple[list[_Node], list[Edge]]:
    """Choose the next σ(i) in every way, and return the nodes that result and the edges to them."""
    targets: dict[_Node, int] = {}
    edges: list[Edge] = []
    for source, (placed, variables, word, powers) in enumerate(nodes):
        for place, j in enumerate(variables):
            # Take variable j out of the list, and its digit out of the powers.
            others = variables[:place] + variables[place + 1 :]
            shift = _DIGIT_BITS * place
            from_own, before = divmod(powers, 1 << shift)
            after, own_power = divmod(from_own, 1 << _DIGIT_BITS)
            other_powers = (after << shift) + before

            for label, rest, gains, paid, coefficient in carry(word, place):
                node = (placed + label, others, rest, other_powers + gains)
                target = targets.setdefault(node, len(targets))
                edges.append((source, target, j, own_power - paid, coefficient))
    return list(targets), edges


def _forecast_edges(nodes: list[_Node], carry: _Carry) -> int:
    """Estimate the number of edges that leave these nodes, from an evenly spaced sample."""
    stride = len(nodes) // _SAMPLED_NODES + 1
    sample = [rest for _, _, rest, _ in nodes[stride // 2 :: stride]]
    edges = sum(len(carry(rest, place)) for rest in sample for place in range(len(rest)))
    return edges * len(nodes) // len(sample)


def _carrier(start: Word, end: Word | None) -> _Carry:
    """Return a function that carries a variable to the front, and remembers its answers.

    If there is an `end`, the function leaves out the terms that cannot lead to that word.
    """
    matrix = r_matrix(max(start))

    @cache
    def can_reach_end(word: Word) -> bool:
        """Say whether sorting can still turn `word` into the last places of `end`."""
        if end is None:
            return True
        places = earlier_places(word, end[-len(word) :])
        return all(word[b] < word[a] for a, b in combinations(places, 2) if a > b)

    @cache
    def carry(word: Word, place: int) -> list[_Carried]:
        wanted = None if end is None else end[-len(word)]  # the label that must end at the front
        if wanted is not None and wanted not in word[: place + 1]:
            return []

        # The variable β passes each α on its left through R_βα, whose terms have a power of
        # u_α/u_β. `terms` maps the word and the gains so far to a coefficient.
        terms = {(word, 0): 1}
        for bond in reversed(range(place)):
            crossed: dict[tuple[Word, int], int] = defaultdict(int)
            for (old, gains), coefficient in terms.items():
                for pair, power, factor in matrix[old[bond], old[bond + 1]]:
                    new = old[:bond] + pair + old[bond + 2 :]
                    if wanted is None or (wanted in new[: bond + 1] and can_reach_end(new)):
                        crossed[new, gains + (power << _DIGIT_BITS * bond)] += coefficient * factor
            terms = crossed
        return [
            (new[:1], new[1:], gains, gains.bit_count(), coefficient)
            for (new, gains), coefficient in terms.items()
            if coefficient
        ]

    return carry


def _too_large(start: Word, end: Word | None, terms: int) -> TooLargeError:
    return TooLargeError(
        f"the contour formula from the word {spell(start)} to "
        f"{'every word' if end is None else spell(end)} takes over {roughly(terms)} products. "
        "What would fit: any one state of 8 particles, a whole law of 6, or a state with an "
        "unchanged word, which is a determinant."
    )
