"""What a rule must say of itself, and what it may declare. docs/rules.md shows how to write one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple

from pushasep._core.errors import InputError
from pushasep.generator.models.move import Move
from pushasep.generator.state import Word

RIGHT = 1
LEFT = -1


class Jump(NamedTuple):
    """One thing that can happen to a cluster: a row of particles with a hole at each end."""

    chance: Fraction | int
    word: Word
    """The labels of the cluster's particles afterwards, from left to right."""
    moved: int = 0
    """If this is k > 0, the last k particles end one site further right. If it is −k, the first k
    particles end one site further left. The other particles keep their sites."""


@dataclass(frozen=True)
class Rule(ABC):
    """How jumps resolve, whatever their rates. The fields of a rule are its parameters.

    A new rule needs only `name` and `jumps`. The plain engine then answers every question about it.
    """

    name: ClassVar[str]
    """The name in `Model.rule` and in saved files."""

    @abstractmethod
    def jumps(self, cluster: Word, mover: int, step: int) -> Iterable[Jump]:
        """List what can happen when the particle `cluster[mover]` tries to jump.

        `step` is `RIGHT` or `LEFT`. The chances may add up to less than 1, and with the remaining
        chance nothing happens. A jump may reorder the labels, but must not change them.
        """

    # ---- Declarations. Each one opens a fast path, and the contract tests check each one.

    def moves(self, p: Fraction, q: Fraction) -> tuple[Move, Move] | None:
        """Declare that `jumps` are those of two `Move`s: right at the rate p, and left at q.

        The positions alone are then a Markov chain. This opens the tree of runs, sizing on the
        positions, dropped words, exact zeros, the sharp bounds for windows, the compiled jumps on
        lattices, and the determinants for positions that move as in the paper's model.
        """
        return None

    def priorities(self, labels: Sequence[int]) -> dict[int, int] | None:
        """Declare that the rule sorts these increasing `labels`, and give each a priority from 1.

        For every k, the particles whose priority is k or more must move as they would if they were
        alone and all had the label 1. Two labels of the same priority must never swap. This opens
        the reductions of `marginals`.
        """
        return None

    sees_only_order: ClassVar[bool] = False
    """Declares that a relabelling which keeps the order of the labels changes no jump."""

    r_matrix: ClassVar[str | None] = None
    """Declares the contour formula, by the name of its family in `bethe.scattering.families`.

    The rule must declare `moves` too. A rule with a `highest_label` is tested for the Yang–Baxter
    equation on each word that it is given. Any other rule vouches for that equation.
    """

    factorises: ClassVar[bool] = False
    """Declares that the model is the paper's once its labels are replaced by their `priorities`."""

    def simplest(self) -> tuple[Rule, bool]:
        """Declare a plainer rule with the same jumps, and whether it must be mirrored for that."""
        return self, False

    # ---- The labels that the rule covers.

    one_species: ClassVar[bool] = False

    @property
    def highest_label(self) -> int | None:
        """The rule covers the labels from 1 to this one. None means that it covers all."""
        return None

    def check(self, word: Word) -> None:
        """Refuse a word whose labels the rule does not cover."""
        if self.highest_label is not None and max(word) > self.highest_label:
            raise InputError(
                f"species label {max(word)} is beyond this model's B, which covers 1…"
                f"{self.highest_label}: relabel the particles or give a larger B"
            )

    # ---- How the rule is printed and saved. A rule with parameters overrides all four methods.

    format_version: ClassVar[int] = 2
    """The first format of saved files that can hold the rule."""

    def call(self, rates: str) -> str:
        """Return the call that makes a model of this rule, given the text of its `rates`."""
        return f"Model.{self.name.replace('-', '_')}({rates})"

    def title(self) -> str:
        """Return a short name that tells the rule from the same rule with other parameters."""
        return self.name

    def record(self) -> dict[str, Any]:
        """Return the parameters in a form that JSON can hold."""
        return {}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Rule:
        """Make the rule from a mapping that includes its `record`."""
        return cls()


def particles_ahead(cluster: Word, mover: int, step: int) -> int:
    """Count the particles of the cluster that stand in the way of this jump."""
    return len(cluster) - 1 - mover if step == RIGHT else mover


def swapped(word: Word, one: int, other: int) -> Word:
    """Return the word with the labels at these two places exchanged."""
    labels = list(word)
    labels[one], labels[other] = labels[other], labels[one]
    return tuple(labels)


def by_label(labels: Sequence[int]) -> dict[int, int]:
    """Return the priorities of a rule in which the higher of these increasing labels wins."""
    return {label: priority for priority, label in enumerate(labels, 1)}
