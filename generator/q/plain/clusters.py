"""A rule's jumps out of one cluster, with their rates. The plain engine knows no more."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fractions import Fraction
from numbers import Integral, Rational
from typing import NamedTuple

from pushasep._core.errors import InputError
from pushasep.generator.models.model import Model, rule_of
from pushasep.generator.models.rule import LEFT, RIGHT, Jump
from pushasep.generator.state import Word

SMALLEST_SAFE_RATE = 1e-300
"""Below this, a float may lose digits of a rate."""
_MOST_REMEMBERED = 2**11  # So many jumps take about half a MiB.


class ClusterJump(NamedTuple):
    """A `Jump` with its rate. The particle `mover` starts it, by a try in the direction `step`."""

    rate: Fraction
    word: Word
    moved: int
    mover: int
    step: int

    @property
    def shifts(self) -> list[int]:
        """For each particle of the cluster from the left, how far right its site moves."""
        staying = [0] * (len(self.word) - abs(self.moved))
        return [-1] * -self.moved + staying + [1] * self.moved


class Clusters:
    """Asks the rule about each word, checks its answer, and remembers the latest answers."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._known: dict[Word, list[ClusterJump]] = {}
        self._remembered = 0

    def jumps(self, cluster: Word) -> list[ClusterJump]:
        """List the jumps that have a positive rate and change the cluster."""
        jumps = self._known.get(cluster)
        if jumps is None:
            jumps = [
                jump
                for mover in range(len(cluster))
                for step in (RIGHT, LEFT)
                for jump in self.jumps_by(cluster, mover, step)
            ]
            if self._remembered > _MOST_REMEMBERED:
                self._known = {}
                self._remembered = 0
            self._known[cluster] = jumps
            self._remembered += 1 + len(jumps)
        return jumps

    def jumps_by(self, cluster: Word, mover: int, step: int) -> Iterator[ClusterJump]:
        """List those of the `jumps` that one particle starts in one direction."""
        rate = self._model.right if step == RIGHT else self._model.left
        if not rate:
            return
        if self._model.is_mirrored:
            images = self._checked(cluster[::-1], len(cluster) - 1 - mover, -step)
            jumps = [Jump(chance, word[::-1], -moved) for chance, word, moved in images]
        else:
            jumps = self._checked(cluster, mover, step)
        for chance, word, moved in jumps:
            if chance and (moved or word != cluster):
                yield ClusterJump(rate * chance, word, moved, mover, step)

    def _checked(self, cluster: Word, mover: int, step: int) -> list[Jump]:
        """Ask the rule, and refuse an answer for which the error bounds would not hold."""
        rule = rule_of(self._model)
        answer = rule.jumps(cluster, mover, step)
        is_listing = isinstance(answer, Iterable) and not isinstance(answer, Jump)
        jumps = list(map(_with_word_listed, answer)) if is_listing else answer
        fault = _fault(cluster, jumps)
        if fault:
            raise InputError(
                f"the rule {rule.name!r} gives {jumps} for cluster={cluster}, mover={mover} and "
                f"step={step}: {fault}"
            )
        return [Jump(chance, word, int(moved)) for chance, word, moved in jumps]

    def in_floats(self, rate: Fraction) -> float:
        """Round a positive rate once, or refuse it if that would lose digits."""
        if rate < SMALLEST_SAFE_RATE:
            raise InputError(
                f"some jumps of {self._model} are too rare for floats: make the rarest rates 0, "
                f"or larger than {SMALLEST_SAFE_RATE}"
            )
        return float(rate)


def _with_word_listed(jump: Jump) -> Jump:
    """Read the word once, since it may be an iterator. `_fault` reports what is not a `Jump`."""
    return jump._replace(word=tuple(jump.word)) if isinstance(jump, Jump) else jump


def _fault(cluster: Word, jumps: object) -> str | None:
    """Say what to mend in the jumps of one particle in one direction, if anything."""
    if not isinstance(jumps, list) or not all(isinstance(jump, Jump) for jump in jumps):
        return "yield each outcome as a `Jump`"
    for chance, word, moved in jumps:
        if not isinstance(chance, Rational) or chance < 0:
            return "each chance must be an int or a Fraction, and not negative"
        if sorted(word) != sorted(cluster):
            return "each word must have the labels of the cluster, in any order"
        if not isinstance(moved, Integral) or abs(int(moved)) > len(cluster):
            return f"`moved` must be an int between −{len(cluster)} and {len(cluster)}"
    if sum(jump.chance for jump in jumps) > 1:
        return "the chances must add up to at most 1"
    return None
