"""What a rule must say of itself, and what it may declare. docs/rules.md shows how to write one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple, TypeAlias

from pushasep._core.arguments import as_fraction
from pushasep._core.errors import InputError
from pushasep._core.text import literal, show
from pushasep.generator.models.collision import Outcome
from pushasep.generator.models.move import Move
from pushasep.generator.models.tables import Pair
from pushasep.generator.models.weights import Weights
from pushasep.generator.state import Word

RIGHT = 1
LEFT = -1

Reactions: TypeAlias = Mapping[Pair, Collection[Pair]]
"""For two labels, the lower first, the other pairs of labels that they can turn into."""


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

    A new rule needs only `name` and `jumps`. The plain engine then solves its master equation.
    """

    name: ClassVar[str]
    """The name in `Model.rule` and in saved files. No other rule may have it."""

    @abstractmethod
    def jumps(self, cluster: Word, mover: int, step: int) -> Iterable[Jump]:
        """List what can happen when the particle `cluster[mover]` tries to jump.

        `step` is `RIGHT` or `LEFT`. The chances may add up to less than 1, and with the remaining
        chance nothing happens. A jump may reorder the labels. It changes them only by `reactions`.
        """

    @property
    def reactions(self) -> Reactions:
        """List the changes of labels, of which one jump may make several."""
        return {}

    @property
    def has_piles(self) -> bool:
        """Say whether the order of the labels within a cluster has no meaning.

        A cluster is then a pile, which is kept in descending order. `jumps` is asked only about
        its mover 0, and lists the jumps of the whole pile. Their chances may add up to its size.
        """
        return False

    # ---- Declarations. Each one opens a fast path, and the contract tests check each one.

    def moves(self, p: Fraction, q: Fraction) -> tuple[Move, Move] | None:
        """Declare that `jumps` are those of two `Move`s: right at the rate p, and left at q.

        The positions alone are then a Markov chain. This opens the tree of runs, sizing on the
        positions, dropped words, exact zeros, the sharp bounds for windows, the compiled jumps on
        lattices, the dense kernel, and the determinants if the positions move as in the paper.
        """
        return None

    def priorities(self, labels: Sequence[int]) -> dict[int, int] | None:
        """Declare that the rule sorts these increasing `labels`, and give each a priority from 1.

        Four things must hold for every k. Together they open the reductions of `marginals`.

        - Leaving out the particles of priority under k changes nothing for the others.
        - Nor does giving all the particles of priority over k one label of the highest priority.
        - The sites of the particles from k up change as they would if all had the label 1.
        - Two labels of the priority k never swap.
        """
        return None

    sees_only_order: ClassVar[bool] = False
    """Declares that a relabelling which keeps the order of the labels changes no jump."""

    def alone(self, label: int) -> Rule | None:
        """Declare that the species are independent, and give the rule for the one of this label.

        Each species is seen on Z without the sites that the higher labels hold. There it must move
        as if it were alone, by a rule that declares its `moves`. This opens the product of laws.
        """
        return None

    def stationary_weights(self, p: Fraction, q: Fraction) -> Collection[Weights]:
        """Declare the stationary laws of one species, at the rates p rightwards and q leftwards.

        This needs `moves`, and opens the formulas of `stationary_marginals`.
        """
        return ()

    # ---- The next four declarations concern the contour formula.

    def collide(self, a: int, b: int) -> Sequence[Outcome] | None:
        """Declare that `jumps` come from collisions, and give those of the labels (a, b)."""
        return None

    r_matrix: ClassVar[str | None] = None
    """Declares the contour formula, by the name of its family in `bethe.scattering.families`.

    The family "exclusion" needs `moves`, and "collision" needs `collide`. The others need both.
    A rule that has `moves` and covers all labels vouches for the Yang–Baxter equation. Any other
    is tested for it on each word that it is given.
    """

    factorises: ClassVar[bool] = False
    """Declares that the model is the paper's once its labels are replaced by their `priorities`."""

    def simplest(self) -> tuple[Rule, bool]:
        """Declare a plainer rule with the same jumps, and whether it must be mirrored for that."""
        return self, False

    # ---- The labels that the rule covers.

    one_species: ClassVar[bool] = False
    """Whether the rule covers only words in which all the labels are the same."""

    @property
    def highest_label(self) -> int | None:
        """The rule covers the labels from 1 to this one. None means that it covers all."""
        return None

    @property
    def labels(self) -> Sequence[int] | None:
        """The labels that the rule covers, in increasing order. None means that it covers all."""
        return None if self.highest_label is None else range(1, self.highest_label + 1)

    def check(self, word: Word) -> None:
        """Refuse a word whose labels the rule does not cover."""
        if self.one_species and len(set(word)) > 1:
            raise InputError(
                f"the rule {self.name!r} has one species, not the labels {sorted(set(word))}: "
                "leave the labels out"
            )
        if self.highest_label is not None and max(word) > self.highest_label:
            raise InputError(
                f"species label {max(word)} is beyond this model's B, which covers 1…"
                f"{self.highest_label}: relabel the particles or give a larger B"
            )

    # ---- How the rule is printed and saved. A rule overrides `record` and `from_record` if it has
    # ---- a parameter that is neither an int nor a Fraction.

    format_version: ClassVar[int] = 2
    """The first format of saved files that can hold the rule."""

    def call(self, rates: str) -> str:
        """Return the call that makes a model of this rule, given the text of its `rates`."""
        arguments = ", ".join([rates, *self._assignments(literal)])
        return f"Model.{self.name.replace('-', '_')}({arguments})"

    def title(self) -> str:
        """Return a short name that tells the rule from the same rule with other parameters."""
        return " ".join([self.name, *self._assignments(show)])

    def record(self) -> dict[str, Any]:
        """Return the parameters in a form that JSON can hold. A Fraction becomes exact text."""
        record = {}
        for name, value in self._parameters().items():
            if type(value) not in (bool, int, Fraction):  # a subclass would load as its base
                raise InputError(
                    f"the rule {self.name!r} cannot save its parameter {name}={value!r:.80}: make "
                    "it an int or a Fraction, or override `record` and `from_record`"
                )
            record[name] = value if isinstance(value, int) else show(value)
        return record

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Rule:
        """Make the rule from a mapping that includes its `record`."""
        saved = {field.name: record[field.name] for field in fields(cls) if field.init}
        exact = {
            name: as_fraction(text, name) for name, text in saved.items() if isinstance(text, str)
        }
        return cls(**(saved | exact))

    def _parameters(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self) if field.init}

    def _assignments(self, write: Callable[[Fraction], str]) -> Iterator[str]:
        """Give each parameter as `name=value`, with `write` for the Fractions."""
        for name, value in self._parameters().items():
            yield f"{name}={write(value) if isinstance(value, Fraction) else repr(value)}"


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
