"""The texts that name an observable, such as "species:1", for `--marginal` and for `curves`."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from pushasep._core.arguments import as_integer
from pushasep._core.errors import InputError
from pushasep._core.text import with_ascii_minus


class _Kind(NamedTuple):
    """What the first word of a `--marginal` stands for."""

    method: str
    """The method of a law that answers."""
    forms: list[tuple[str, ...]]
    """The lists of arguments that may follow the word."""


_KINDS = {
    "density": _Kind("density", [(), ("species",)]),
    "position": _Kind("position", [("particle",)]),
    "species": _Kind("species_position", [("species",), ("species", "nth")]),
    "word": _Kind("word", [()]),
    "current": _Kind("current", [("site",), ("site", "species")]),
    "flux": _Kind("flux", [(), ("site",), ("site", "species")]),
}


class Question(NamedTuple):
    """One marginal that is asked for, such as the kind "current" with the arguments (3, 1)."""

    kind: str
    arguments: tuple[int, ...]

    @property
    def name(self) -> str:
        """The text that `--marginal` takes for this question, such as current:3:1."""
        return ":".join([self.kind, *map(str, self.arguments)])

    def answer(self, law: object) -> Any:
        """Ask a law, or any object that has some of its methods."""
        method = getattr(law, _KINDS[self.kind].method, None)
        if method is None:
            kinds = [name for name, kind in _KINDS.items() if hasattr(law, kind.method)]
            raise InputError(f"these marginals have no {self.name}: use {' or '.join(kinds)}")
        return method(*self.arguments)


def questions(
    wanted: Iterable[str], particles: int, labels: Iterable[int], what: str = "--marginal"
) -> list[Question]:
    """Read some texts, with "all" written out for so many `particles`, or for these `labels`.

    `what` is what a message calls such a text.
    """
    meaning_of_all: dict[str, Sequence[int]] = {
        "particle": range(particles),
        "species": sorted(set(labels)),
    }
    listed = []
    for text in wanted:
        kind, *given = with_ascii_minus(text).lower().split(":")
        choices = []
        for role, value in zip(_form(f"{what} {text}", kind, len(given)), given, strict=True):
            if value == "all" and role in meaning_of_all:
                choices.append(meaning_of_all[role])
            else:
                choices.append([as_integer(value, f"{what} {kind}")])
        listed += [Question(kind, arguments) for arguments in itertools.product(*choices)]
    return listed


def _form(text: str, kind: str, count: int) -> tuple[str, ...]:
    """Return what each of the `count` arguments after `kind` means, or refuse the `text`."""
    forms = _KINDS[kind].forms if kind in _KINDS else []
    for form in forms:
        if len(form) == count:
            return form
    raise InputError(
        f"{text} is unknown: use density, density:S, position:I, species:S, "
        "species:S:RANK, word, current:X, current:X:S, flux, flux:X or flux:X:S"
    )
