"""Follow a jump through all its collisions, exactly, until no two particles share a site."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import NamedTuple, TypeAlias, TypeVar

from flint import fmpq_mat

from pushasep._core.errors import InputError, TooLargeError
from pushasep._core.rationals import to_fmpq, to_fraction
from pushasep.generator.models.collision import Outcome, Way
from pushasep.generator.state import Word

Ends: TypeAlias = dict[tuple[int, Word], Fraction]
"""The chance that the last so many particles have moved one site, and that the word is this."""

_Key = TypeVar("_Key")

_MOST_REMEMBERED = 2**15  # words
_LONGEST_WORD = 200  # each particle takes two levels of recursion


class TrappedError(InputError):
    """A collision among the particles of this `word` may never end."""

    def __init__(self, word: Word) -> None:
        super().__init__(word)
        self.word = word


class _Round(NamedTuple):
    """What can follow one collision of the first two particles of a word."""

    ends: Ends
    repeats: dict[Word, Fraction]
    """The chance that the first two collide again with this word, and nothing else has moved."""


class Resolution:
    """The jumps to the right by the first of some packed particles, under the rule `collide`."""

    def __init__(self, collide: Callable[[int, int], Iterable[Outcome]]) -> None:
        self._collide = collide
        self._known: dict[Word, Ends] = {}

    def ends(self, word: Word) -> Ends:
        if len(word) == 1:
            return {(1, word): Fraction(1)}
        if (known := self._known.get(word)) is not None:
            return known
        if len(word) > _LONGEST_WORD:
            raise TooLargeError(
                f"a cluster of {len(word)} particles is too long to follow its collisions: "
                f"{_LONGEST_WORD} would fit"
            )

        rounds: dict[Word, _Round] = {}
        waiting = [word]
        while waiting:
            current = waiting.pop()
            if current not in rounds:
                rounds[current] = self._round(current)
                waiting += rounds[current].repeats
        solved = _solved(rounds)
        if len(self._known) > _MOST_REMEMBERED:
            self._known = {}
        self._known.update(solved)
        return solved[word]

    def _round(self, word: Word) -> _Round:
        ends: Ends = defaultdict(Fraction)
        repeats: dict[Word, Fraction] = defaultdict(Fraction)
        for way, (first, second), chance in self._collide(word[0], word[1]):
            others = (second, *word[2:])
            if way is Way.LEFTWARDS:  # the first particle is back where it came from
                ends[0, (first, *others)] += chance
                continue

            # The second particle jumps on, as if it were the first of the others.
            for (moved, after), share in self.ends(others).items():
                new = (first, *after)
                if way is Way.APART:
                    ends[moved, new] += chance * share
                elif moved == 0:
                    repeats[new] += chance * share
                else:  # the first one has jumped onto those that have not moved
                    staying = len(word) - moved
                    for (more, head), part in self.ends(new[:staying]).items():
                        ends[moved + more, head + new[staying:]] += chance * share * part
        return _Round(_without_zeros(ends), _without_zeros(repeats))


def _without_zeros(chances: dict[_Key, Fraction]) -> dict[_Key, Fraction]:
    return {key: chance for key, chance in chances.items() if chance}


def _solved(rounds: dict[Word, _Round]) -> dict[Word, Ends]:
    """Add up all the repeats. That is a linear system, with an unknown for each word."""
    if not any(one.repeats for one in rounds.values()):
        return {word: one.ends for word, one in rounds.items()}
    rows = {word: row for row, word in enumerate(rounds)}
    ends = sorted({end for one in rounds.values() for end in one.ends})
    columns = {end: column for column, end in enumerate(ends)}
    system = fmpq_mat(len(rows), len(rows))
    direct = fmpq_mat(len(rows), len(columns))
    for word, row in rows.items():
        system[row, row] = 1
        for again, chance in rounds[word].repeats.items():
            system[row, rows[again]] -= to_fmpq(chance)
        for end, chance in rounds[word].ends.items():
            direct[row, columns[end]] = to_fmpq(chance)
    if system.rank() < len(rows):
        raise TrappedError(_trapped(rounds))
    return {
        word: {end: to_fraction(x) for end, x in zip(ends, row, strict=True) if x}
        for word, row in zip(rows, system.solve(direct).tolist(), strict=True)
    }


def _trapped(rounds: dict[Word, _Round]) -> Word:
    """Return a word from which no repeats lead to an end. Signed tables may have none such."""
    trapped = {word for word, one in rounds.items() if not one.ends}
    while escaping := {word for word in trapped if rounds[word].repeats.keys() - trapped}:
        trapped -= escaping
    return min(trapped or rounds)
