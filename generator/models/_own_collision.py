"""A user's three tables B, B′ and C."""

from __future__ import annotations

import hashlib
import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

from pushasep._core.errors import InputError
from pushasep._core.text import show
from pushasep.generator.models._resolution import Resolution, TrappedError
from pushasep.generator.models.collision import TABLE_NAMES, Outcome, Way
from pushasep.generator.models.rule import RIGHT, Jump, Reactions, Rule, swapped
from pushasep.generator.models.tables import FLOAT_NOISE, Pair, as_tensor, column_of, entry_name
from pushasep.generator.state import Word, spell

_MOST_TRIED_WORDS = 250
_MOST_TRIED_JUMPS = 400
_LONGEST_TRIED_WORD = 5
_LONGEST_SHORT_WORD = 3
"""Words up to this length are tried however many of them there are."""
_FEW_JUMPS_PER_WORD = 4


@dataclass(frozen=True)
class OwnCollision(Rule):
    name = "collision"
    format_version = 3
    r_matrix = "collision"
    columns: tuple[tuple[tuple[Outcome, ...], ...], ...]
    """At [a − 1][b − 1], what can become of the pair (a, b)."""

    @classmethod
    def of(cls, tables: Mapping[Way, object]) -> OwnCollision:
        """Read and check the tables. One that is None is all 0."""
        given = {way: table for way, table in tables.items() if table is not None}
        tensors = {way: as_tensor(table, TABLE_NAMES[way]) for way, table in given.items()}
        sizes = {TABLE_NAMES[way]: len(tensor) for way, tensor in tensors.items()}
        if len(set(sizes.values())) != 1:
            listed = " and ".join(f"{name} for {size}" for name, size in sizes.items())
            raise InputError(f"the tables are for unequal numbers of labels, {listed}: match them")
        labels = range(1, max(sizes.values()) + 1)

        def column(pair: Pair) -> tuple[Outcome, ...]:
            outcomes = [
                Outcome(way, after, chance)
                for way, tensor in tensors.items()
                for after, chance in column_of(tensor, TABLE_NAMES[way], pair)
            ]
            return _adding_up_to_one(outcomes, pair)

        return cls(tuple(tuple(column((a, b)) for b in labels) for a in labels))

    def collide(self, a: int, b: int) -> Sequence[Outcome]:
        return self.columns[a - 1][b - 1]

    def _collide_in_mirror(self, a: int, b: int) -> Sequence[Outcome]:
        return [outcome.reflected() for outcome in self.collide(b, a)]

    def _entries(self) -> Iterator[tuple[Pair, Outcome]]:
        for a, b in itertools.product(range(1, self.highest_label + 1), repeat=2):
            for outcome in self.collide(a, b):
                yield (a, b), outcome

    @property
    def _ways(self) -> set[Way]:
        """The tables that are not all 0."""
        return {outcome.way for _, outcome in self._entries()}

    @property
    def highest_label(self) -> int:
        return len(self.columns)

    @cached_property
    def reactions(self) -> Reactions:
        changes = defaultdict(set)
        for pair, outcome in self._entries():
            if sorted(pair) != sorted(outcome.pair):
                changes[min(pair), max(pair)].add(outcome.pair)
        return dict(changes)

    @cached_property
    def _negative_entry(self) -> str | None:
        """Describe a negative entry, if there is one."""
        for pair, (way, after, chance) in self._entries():
            if chance < 0:
                return f"{entry_name(TABLE_NAMES[way], after, pair)} is {show(chance)}"
        return None

    @property
    def has_piles(self) -> bool:
        """Signed tables give no rates between words, but may give some between piles."""
        return self._negative_entry is not None

    @property
    def is_exchange(self) -> bool:
        """Whether B is the only table, and only keeps or swaps a pair."""
        return self._ways == {Way.RIGHTWARDS} and not self.reactions and not self.has_piles

    # ---- The jumps

    @cached_property
    def _rightwards(self) -> Resolution:
        return Resolution(self.collide)

    @cached_property
    def _leftwards(self) -> Resolution:
        return Resolution(self._collide_in_mirror)

    def __getstate__(self) -> dict[str, object]:
        return {"columns": self.columns}  # without all that has been remembered

    def jumps(self, cluster: Word, mover: int, step: int) -> list[Jump]:
        if self.has_piles:
            return self._of_pile(cluster, step)
        return self._of_particle(cluster, mover, step)

    def _of_particle(self, cluster: Word, mover: int, step: int) -> list[Jump]:
        try:
            if step == RIGHT:
                ends = self._rightwards.ends(cluster[mover:]).items()
                return [Jump(x, cluster[:mover] + word, moved) for (moved, word), x in ends]
            ends = self._leftwards.ends(cluster[mover::-1]).items()
            return [Jump(x, word[::-1] + cluster[mover + 1 :], -moved) for (moved, word), x in ends]
        except TrappedError as error:
            raise InputError(
                f"the word {spell(error.word[::step])} is trapped: a collision among these "
                "particles can last for ever. Change B or B_prime, so that it may reach an end of "
                "the word."
            ) from None

    def _of_pile(self, pile: Word, step: int) -> list[Jump]:
        """Add up the jumps of all the particles, by the two piles that they leave."""
        chances = self._sums(pile, step)
        refuse = partial(self._refusal_of_signs, pile)
        for other in _other_orders(pile):
            if self._sums(other, step) != chances:
                raise refuse(f"jumps otherwise in the order {spell(other)}")
        if min(chances.values(), default=0) < 0:
            raise refuse("has a jump with a negative rate")
        if sum(chances.values()) > len(pile):
            raise refuse("jumps more often than its particles try to")
        return [Jump(chance, word, moved) for (moved, word), chance in chances.items()]

    def _sums(self, cluster: Word, step: int) -> dict[tuple[int, Word], Fraction]:
        sums: dict[tuple[int, Word], Fraction] = defaultdict(Fraction)
        for mover in range(len(cluster)):
            for chance, word, moved in self._of_particle(cluster, mover, step):
                cut = len(word) - moved if moved > 0 else -moved
                piles = sorted(word[:cut], reverse=True) + sorted(word[cut:], reverse=True)
                if moved or sorted(word) != sorted(cluster):
                    sums[moved, tuple(piles)] += chance
        return {end: chance for end, chance in sums.items() if chance}

    def _refusal_of_signs(self, pile: Word, fault: str) -> InputError:
        return InputError(
            f"the tables are not stochastic, since {self._negative_entry}. Nor do they give a "
            f"process of piles, since the pile {spell(pile)} {fault}: give chances in [0, 1]"
        )

    def try_short_words(self, steps: Sequence[int]) -> None:
        """Refuse tables that fail on a short word. A longer one is tried when it is first met."""
        can_repeat = {Way.RIGHTWARDS, Way.LEFTWARDS} <= self._ways
        if not can_repeat and not self.has_piles:
            return
        labels = range(1, self.highest_label + 1)
        for length in range(2, _LONGEST_TRIED_WORD + 1):
            if length > _LONGEST_SHORT_WORD and len(labels) ** length > _MOST_TRIED_WORDS:
                return
            words = list(itertools.product(labels, repeat=length))
            found = sum(
                len(self.jumps(word, 0 if step == RIGHT else length - 1, step))
                for word, step in itertools.product(words, steps)
                if not self.has_piles or list(word) == sorted(word, reverse=True)
            )
            if found > max(_MOST_TRIED_JUMPS, _FEW_JUMPS_PER_WORD * len(words)):
                return  # longer words would take long

    # ---- How the rule is printed and saved

    def call(self, rates: str) -> str:
        return f"Model.from_collision({rates}, <tables for labels up to {self.highest_label}>)"

    def title(self) -> str:
        digest = hashlib.sha256(repr(self.record()).encode()).hexdigest()
        return f"{self.name}-{digest[:12]}"

    def record(self) -> dict[str, Any]:
        n = self.highest_label
        tables = {name: [["0"] * n**2 for _ in range(n**2)] for name in TABLE_NAMES.values()}
        for (a, b), (way, (c, d), chance) in self._entries():
            tables[TABLE_NAMES[way]][(c - 1) * n + d - 1][(a - 1) * n + b - 1] = show(chance)
        return tables

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Rule:
        return cls.of({way: record[name] for way, name in TABLE_NAMES.items()})


def _other_orders(pile: Word) -> Iterator[Word]:
    """Yield each other order of the labels once, by swapping neighbours."""
    found = {pile}
    waiting = [pile]
    while waiting:
        word = waiting.pop()
        new = sorted({swapped(word, place, place + 1) for place in range(len(word) - 1)} - found)
        yield from new
        found.update(new)
        waiting += new


def _adding_up_to_one(outcomes: list[Outcome], pair: Pair) -> tuple[Outcome, ...]:
    """Check a column's total. What floats have missed of it goes to the largest entry."""
    total = sum((outcome.chance for outcome in outcomes), Fraction(0))
    if abs(total - 1) > FLOAT_NOISE:
        raise InputError(
            f"column {pair} of B + B_prime + C sums to {show(total)}, not 1: the tables must be "
            "column-stochastic together (rows are the pair after, columns the pair before)"
        )
    if total != 1:
        place = max(range(len(outcomes)), key=lambda k: outcomes[k].chance)
        outcomes[place] = outcomes[place]._replace(chance=outcomes[place].chance + 1 - total)
    return tuple(outcomes)
