"""A rule's jumps out of one cluster, with their rates. The plain engine knows no more."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fractions import Fraction
from numbers import Integral, Rational
from typing import NamedTuple

from pushasep._core.errors import InputError
from pushasep.generator.models.model import Model, rule_of
from pushasep.generator.models.reactions import multisets_from
from pushasep.generator.models.rule import LEFT, RIGHT, Jump
from pushasep.generator.state import Word

SMALLEST_SAFE_RATE = 1e-300
"""Below this, a float may lose digits of a rate."""
_MOST_REMEMBERED = 2**11  # So many clusters and jumps in all take about half a MiB.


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
        self.has_piles = rule_of(model).has_piles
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
        if self.has_piles:
            jumps = self._of_pile(cluster, step) if mover == 0 else []
        elif self._model.is_mirrored:
            images = self._checked(cluster[::-1], len(cluster) - 1 - mover, -step)
            jumps = [Jump(chance, word[::-1], -moved) for chance, word, moved in images]
        else:
            jumps = self._checked(cluster, mover, step)
        for chance, word, moved in jumps:
            if chance and (moved or word != cluster):
                yield ClusterJump(rate * chance, word, moved, mover, step)

    def _of_pile(self, cluster: Word, step: int) -> list[Jump]:
        """List the jumps of a whole pile. Whoever makes one must sort the clusters afterwards."""
        pile = tuple(sorted(cluster, reverse=True))
        if self._model.is_mirrored:
            images = self._checked(pile, 0, -step)
            return [Jump(chance, word[::-1], -moved) for chance, word, moved in images]
        return self._checked(pile, 0, step)

    def _checked(self, cluster: Word, mover: int, step: int) -> list[Jump]:
        """Ask the rule, and refuse an answer for which the error bounds would not hold."""
        rule = rule_of(self._model)

        def refusal(given: object, remedy: str) -> InputError:
            return InputError(
                f"the rule {rule.name!r} gives {given} for cluster={cluster}, mover={mover} and "
                f"step={step}: {remedy}"
            )

        answer = rule.jumps(cluster, mover, step)
        if isinstance(answer, Iterator):
            answer = list(answer)
        if not isinstance(answer, Iterable) or not all(isinstance(jump, Jump) for jump in answer):
            raise refusal(answer, "yield each outcome as a `Jump`")
        # A word may be an iterator, which can be read only once.
        jumps = [jump._replace(word=tuple(jump.word)) for jump in answer]
        if fault := _fault(self._model, cluster, jumps):
            raise refusal(jumps, fault)
        return [Jump(chance, word, int(moved)) for chance, word, moved in jumps]

    def in_floats(self, rate: Fraction) -> float:
        """Round a positive rate once, or refuse it if that would lose digits."""
        if rate < SMALLEST_SAFE_RATE:
            raise InputError(
                f"some jumps of {self._model} are too rare for floats: make the rarest rates 0, "
                f"or larger than {SMALLEST_SAFE_RATE}"
            )
        return float(rate)


def _fault(model: Model, cluster: Word, jumps: list[Jump]) -> str | None:
    """Say what to mend in the jumps of one particle in one direction, if anything."""
    multisets = multisets_from(model, cluster)
    for chance, word, moved in jumps:
        if not isinstance(chance, Rational) or chance < 0:
            return "each chance must be an int or a Fraction, and not negative"
        if tuple(sorted(word)) not in multisets:
            return "each word must have the labels of the cluster, or those that `reactions` make"
        if not isinstance(moved, Integral) or abs(int(moved)) > len(cluster):
            return f"`moved` must be an int between −{len(cluster)} and {len(cluster)}"
    most = len(cluster) if rule_of(model).has_piles else 1
    if sum(jump.chance for jump in jumps) > most:
        return f"the chances must add up to at most {most}"
    return None
