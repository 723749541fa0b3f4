"""The laws that a simulator gives if its clock is wrong."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction

import numpy as np

from pushasep import generator
from pushasep._core.arrays import Floats
from pushasep._law.law import Law
from pushasep.expm.budget import ErrorBudget
from pushasep.generator.lattices.arrangements import arrangements
from pushasep.generator.models.model import total_rate
from pushasep.generator.state import State

_MOST_STATES, _MOST_UPDATES = 10**6, 10**9
_MOST_LOST = 1e-4  # a law that has lost more would fit too much
_LATE = "one event applied after t{} (test the new time against t before you move a particle)"
_ANY_JUMP = _LATE.format(", which may be a blocked jump")
_REAL_JUMP = _LATE.format(", which is never a blocked jump")


def clock_bugs(law: Law, start: Mapping[State, Fraction], fits: Callable[[Law], bool]) -> list[str]:
    found = [name for name, other in _wrong_clocks(law, start) if fits(other)]
    return [_LATE.format(""), *found[2:]] if found[:2] == [_ANY_JUMP, _REAL_JUMP] else found


def _wrong_clocks(law: Law, start: Mapping[State, Fraction]) -> Iterator[tuple[str, Law]]:
    n, lattice = law.words.shape[1], law.lattice
    sites = [x for state in start for x in state.positions]
    low, high = min(int(law.positions.min()), *sites), max(int(law.positions.max()), *sites)
    labels = next(iter(start)).species
    if (
        math.comb(high - low + 3, n) * arrangements(Counter(labels).values()) > _MOST_STATES
        or len({tuple(sorted(state.species)) for state in start}) > 1
        or (lattice and lattice.site_rates)
    ):
        return
    q = generator.build(
        law.model, labels, None if lattice else (low - 1, high + 1), lattice=lattice
    )
    space, matrix, rate = q.space, q.matrix, float(total_rate(law.model, n))

    def as_law(name: str, values: Floats) -> Iterator[tuple[str, Law]]:
        lost = max(1 - math.fsum(values), 0.0)
        error = ErrorBudget(series=lost, rounding=law.error.rounding + 1e-13, relative=None)
        if lost < _MOST_LOST:
            values = np.maximum(values, 0).reshape(space.shape)
            yield name, replace(law, space=space, values=values, error=error)

    at_t = law.lookup(*space.states(np.arange(len(space))))
    leaving = -matrix.diagonal()
    yield from as_law(_ANY_JUMP, at_t + matrix @ at_t / rate)
    moved = matrix @ np.divide(at_t, leaving, out=np.zeros(len(space)), where=leaving > 0)
    yield from as_law(_REAL_JUMP, at_t + moved)

    mean, chain = total_rate(law.model, n) * law.time, np.zeros(len(space))
    for state, weight in start.items():
        chain[space.index(state)] = weight
    for steps in range(math.ceil(mean) + 1 if mean * matrix.nnz < _MOST_UPDATES else 0):
        if steps >= max(math.floor(mean), 1):
            remedy = f"draw their number from a Poisson law of mean {float(mean):g}"
            yield from as_law(f"exactly {steps} attempts to jump ({remedy})", chain)
        chain = chain + matrix @ chain / rate
