"""The laws that a simulator gives if its clock is wrong, or if it records at the wrong moments."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pushasep import generator
from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import TooLargeError
from pushasep._distribution.distribution import Distribution
from pushasep._law.law import Law
from pushasep._solving.attempts import Attempts
from pushasep.expm.budget import ErrorBudget
from pushasep.generator.lattices.arrangements import count_orders
from pushasep.generator.lattices.lattice import is_open, reservoirs
from pushasep.generator.models.model import total_rate
from pushasep.generator.models.reactions import multisets_from
from pushasep.generator.space import Space, window_size
from pushasep.oracle.diagnose.problems import clocks_on_sites
from pushasep.oracle.diagnose.trial import Problem, Trial
from pushasep.oracle.read.table import FLUXES, Kind, Table

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_STATES = 10**6
_MOST_UPDATES = 10**9  # attempts times entries of Q
_MOST_LOST = 1e-4  # a law that has lost more would fit too much
_MOST_CYCLIC_CLASSES = 200
_ROUNDING = 1e-13

_LATE = "one event applied after t{} (test the new time against t before you move a particle)"
_ANY_JUMP = _LATE.format(", which may be a blocked jump")
_REAL_JUMP = _LATE.format(", which is never a blocked jump")
_ON_SITES = _LATE.format(", where the clocks are on the sites")
_BY_EVENTS = (
    "the state recorded every so many events, and not at fixed times, so that states are weighted "
    "by their exit rates (record at fixed times, or average over the time spent in each)"
)


def is_late(name: str) -> bool:
    """Say whether a bug is an event after t."""
    return name in (_ANY_JUMP, _REAL_JUMP, _ON_SITES)


def merged(names: Sequence[str]) -> list[str]:
    """Name a late event only once, if the data cannot tell which kind of event it is."""
    late = list(filter(is_late, names))
    if len(late) < 2:
        return list(names)
    return [_LATE.format("") if name == late[0] else name for name in names if name not in late[1:]]


class _Chain(NamedTuple):
    """A law as a flat vector, with Q on the same states."""

    law: Law
    space: Space
    q: csr_array
    vector: Floats

    @property
    def leaving(self) -> Floats:
        return -self.q.diagonal()

    def after_a_jump(self) -> Floats:
        """Return the law after one more jump, from each state that has one."""
        leaving = self.leaving
        return self.vector + self.q @ np.divide(
            self.vector, leaving, out=np.zeros(len(leaving)), where=leaving > 0
        )

    def after_an_attempt(self, rate: float) -> Floats:
        """Return the law after one more event, where events come at this total rate."""
        return self.vector + self.q @ self.vector / rate

    def law_of(self, vector: Floats, growth: float = 1) -> Callable[[], Distribution]:
        """Return a maker of the law with this vector, in which errors grow by at most `growth`."""

        def law() -> Distribution:
            values = np.maximum(vector, 0)
            lost = max(1 - math.fsum(values), 0.0)
            rounding = growth * self.law.error.rounding + _ROUNDING
            if not lost + rounding < _MOST_LOST:
                raise TooLargeError("this law is too rough to tell a bug by")
            error = ErrorBudget(series=lost, rounding=rounding, relative=None)
            values = values.reshape(self.space.shape)
            return Distribution(replace(self.law, space=self.space, values=values, error=error))

        return law


def wrong_clocks(law: Law, asked: Problem, table: Table) -> Iterator[Trial]:
    """Yield the trials of the clock. Raises `TooLargeError` if Q would be too large for that."""
    if table.kind is Kind.AVERAGES:  # a flux is counted along the way, so these bugs spare it
        table = table.take(~table.are(*FLUXES))
    if asked.attempts is not None or not len(table):
        return
    chain = _chain(law, asked)
    if not chain.leaving.any():
        return
    if not asked.is_stationary:
        for name, rate in _clocks(asked, float(chain.leaving.max())):
            yield Trial(name, chain.law_of(chain.after_an_attempt(float(rate))), table)
            yield from _fixed_steps(asked, rate, chain.q.nnz, table)
    yield Trial(_REAL_JUMP, chain.law_of(chain.after_a_jump()), table)
    if law.lattice is not None:
        yield from _recorded_by_events(chain, asked.is_stationary, table)


def _chain(law: Law, asked: Problem) -> _Chain:
    if law.lattice is not None:
        return _Chain(law, law.space, asked.jumps().matrix, law.values.ravel())
    low, high = law.tuples.span
    window = low - 1, high + 1
    words = count_orders(multisets_from(law.model, asked.labels))
    if window_size(window, len(asked.labels)) * words > _MOST_STATES:
        raise TooLargeError("the window has too many states")
    q = generator.build(law.model, asked.labels, window)
    return _Chain(law, q.space, q.matrix, law.lookup(*q.space.states(np.arange(len(q.space)))))


def _clocks(asked: Problem, fastest: float) -> list[tuple[str, Fraction]]:
    """Return the total rates at which programs draw their events, with the name of a late one."""
    lattice = asked.lattice
    clocks = []
    if lattice is None or not is_open(lattice):
        clocks.append((_ANY_JUMP, total_rate(asked.model, len(asked.labels))))
    if lattice is not None:
        one = total_rate(asked.model, 1)
        rates = [count * one for count in clocks_on_sites(lattice)]
        if lattice.site_rates:
            rates = [rate * max(lattice.site_rates) for rate in rates]
            rates.append(one * sum(lattice.site_rates))
        if is_open(lattice):  # the reservoirs may have clocks of their own rates
            rates += [
                count * one + sum(reservoirs(lattice)) for count in (lattice.L - 1, lattice.L)
            ]
        clocks += [(_ON_SITES, rate) for rate in dict.fromkeys(rates)]
    return [(name, rate) for name, rate in clocks if rate >= fastest * (1 - 1e-12)]


def _fixed_steps(asked: Problem, rate: Fraction, entries: int, table: Table) -> Iterator[Trial]:
    """Yield the laws after as many attempts as come on average."""
    mean = rate * asked.t
    counts = {math.floor(mean), math.ceil(mean)} - {0} if mean * entries < _MOST_UPDATES else ()
    for count in sorted(counts):
        name = (
            f"exactly {count} attempts to jump (draw their number from a Poisson law of mean "
            f"{float(mean):g}, or if you mean it, give --attempts {count} --clock {1 / rate})"
        )
        yield Trial(name, replace(asked, attempts=Attempts(count, 1 / rate)).solved, table)


def _recorded_by_events(chain: _Chain, is_stationary: bool, table: Table) -> Iterator[Trial]:
    """Yield the law of the chain of jumps, which weights each state by the rate of leaving it.

    That chain may go round some classes of states in turn, as the TASEP's does. If the number of
    events between two records shares a factor with its period, only some classes are ever seen.
    """
    weights = chain.vector * chain.leaving
    if not weights.sum() > 0:
        return
    levels, period = _cyclic_classes(chain.q, weights) if is_stationary else (weights * 0, 1)
    divisors = [d for d in range(1, period + 1) if period % d == 0]
    classes = [(divisor, level) for divisor in divisors for level in range(divisor)]
    for divisor, level in classes[:_MOST_CYCLIC_CLASSES]:
        seen = weights * (levels % divisor == level)
        if seen.any():
            growth = 2 * float(chain.leaving.max() / seen.sum())
            yield Trial(_BY_EVENTS, chain.law_of(seen / seen.sum(), growth), table)


def _cyclic_classes(q: csr_array, weights: Floats) -> tuple[Integers, int]:
    """Return each state's distance in jumps from the likeliest, and the chain's period."""
    from scipy.sparse.csgraph import shortest_path

    jumps = (q > 0).T.tocsr()
    distances = shortest_path(jumps, unweighted=True, indices=int(weights.argmax()))
    levels = np.where(np.isfinite(distances), distances, -1).astype(np.int64)
    sources, targets = jumps.nonzero()
    detours = (levels[sources] + 1 - levels[targets])[levels[sources] >= 0]
    return levels, int(np.gcd.reduce(detours)) or 1
