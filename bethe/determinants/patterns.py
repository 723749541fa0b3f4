"""The event that some sites are taken and others empty, as a signed sum of upper bounds.

The *count* of a site is the number of particles to its left. docs/proofs/marginals.md has the idea.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations
from typing import TypeAlias

from pushasep._core.errors import TooLargeError
from pushasep._core.memory import check_memory
from pushasep.bethe.determinants.joint import Limits, binding

Terms: TypeAlias = Mapping[tuple[tuple[int, int], ...], int]
"""The items of some `Limits`, each with the whole number that multiplies their chance."""

_MOST_TERMS = 200_000
_BYTES_PER_TERM = 200
_BYTES_PER_LIMIT = 100
_REMEDY = "fewer sites, or a larger tol, would fit"


def occupation_terms(
    is_taken: Mapping[int, bool], counts: Mapping[int, range], n: int, limit: int
) -> Terms:
    """Return the terms for n particles, using at most `limit` bytes.

    Only the states in which each site has one of its `counts` are included.
    """
    what = f"a question about {len(is_taken)} sites among {n} particles"
    determinants = 0
    size = 0
    for at_most, at_least in _boxes(is_taken, counts, n):
        of_box = 2 ** len(at_least)
        determinants += of_box
        size += of_box * (_BYTES_PER_TERM + _BYTES_PER_LIMIT * (len(at_most) + len(at_least)))
        if determinants > _MOST_TERMS:
            raise TooLargeError(f"{what} takes over {_MOST_TERMS:,} determinants: {_REMEDY}")
    check_memory(size, what, _REMEDY, limit)

    terms: Counter[tuple[tuple[int, int], ...]] = Counter()
    for at_most, at_least in _boxes(is_taken, counts, n):
        # By inclusion and exclusion, take away the states that break each lower bound.
        for number in range(len(at_least) + 1):
            for broken in combinations(at_least.items(), number):
                limits = dict(at_most)
                for particle, site in broken:
                    limits[particle] = min(site - 1, limits.get(particle, site))
                terms[tuple(binding(limits).items())] += (-1) ** number
    return {limits: factor for limits, factor in terms.items() if factor}


def _boxes(
    is_taken: Mapping[int, bool], counts: Mapping[int, range], n: int
) -> Iterator[tuple[Limits, Limits]]:
    """Yield the `_box` of each choice of counts that leaves room for the particles in between."""
    sites = sorted(is_taken)
    possible = _with_a_continuation(sites, is_taken, counts, n)
    waiting: list[tuple[int, ...]] = [(count,) for count in possible[0]]
    while waiting:
        chosen = waiting.pop()
        done = len(chosen)
        if done == len(sites):
            yield _box(zip(sites, chosen, strict=True), is_taken, n)
            continue
        least = chosen[-1] + is_taken[sites[done - 1]]
        most = least + sites[done] - sites[done - 1] - 1
        waiting += [(*chosen, count) for count in possible[done] if least <= count <= most]


def _with_a_continuation(
    sites: list[int], is_taken: Mapping[int, bool], counts: Mapping[int, range], n: int
) -> list[range]:
    """Keep of each site's `counts` those with which the later sites can have one of theirs.

    So the search of `_boxes` never meets a dead end.
    """
    kept: list[range] = []
    least = 0  # These two bound the particles up to and with a site, given the later sites.
    most = n
    for k in reversed(range(len(sites))):
        site = sites[k]
        start = max(counts[site].start, least - is_taken[site])
        stop = min(counts[site].stop, most - is_taken[site] + 1)
        if start >= stop:
            return [range(0)]
        kept.append(range(start, stop))
        sites_between = site - sites[k - 1] - 1 if k else 0
        least = start - sites_between
        most = stop - 1
    return kept[::-1]


def _box(
    counted_sites: Iterable[tuple[int, int]], is_taken: Mapping[int, bool], n: int
) -> tuple[Limits, Limits]:
    """Return the upper and the lower bounds on the positions that give the sites these counts."""
    at_most: Limits = {}
    at_least: Limits = {}
    for site, count in counted_sites:  # from the left, so the first upper bound is the tightest
        if is_taken[site]:
            at_most.setdefault(count, site)
            at_least[count] = site
            continue
        if count > 0:
            at_most.setdefault(count - 1, site - 1)
        if count < n:
            at_least[count] = site + 1
    # Lower bounds are upper bounds in the mirror image, where `binding` drops the idle ones.
    mirrored = binding({-particle: -site for particle, site in at_least.items()})
    return at_most, {-particle: -site for particle, site in mirrored.items()}
