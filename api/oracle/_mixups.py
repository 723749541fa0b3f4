"""The usual differences of convention, tried on data that has failed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np

from pushasep._core.memory import TooLargeError, memory_limit
from pushasep._distribution import contents
from pushasep._law.law import Law
from pushasep._solve import solve
from pushasep.generator.models.model import Model, with_p
from pushasep.generator.state import State
from pushasep.oracle._entries import Entries

Fits = Callable[[Law, Entries], bool]

_AFFORDABLE = 2**26  # bytes for another law, unless the first was larger


def explain(law: Law, entries: Entries, fits: Fits) -> tuple[str, ...]:
    """The mix-ups under which `fits(law, entries)` holds."""
    return tuple(name for name, other, changed in _candidates(law, entries) if fits(other, changed))


def _candidates(law: Law, entries: Entries) -> Iterator[tuple[str, Law, Entries]]:
    positions, words = entries
    for shift in (1, -1):
        yield (
            f"positions shifted by one (yours are x {'+-'[shift < 0]} 1)",
            law,
            Entries(positions - shift, words),
        )
    yield "space mirrored (yours are -x)", law, Entries(-positions[:, ::-1], words[:, ::-1])
    labels = np.unique(law.words)
    reverse = dict(zip(labels.tolist(), labels[::-1].tolist(), strict=True))
    reversed_labels = Entries(positions, np.vectorize(lambda s: reverse.get(s, s))(words))
    if len(labels) > 1:
        yield (
            "species order reversed (labels listed right to left)",
            law,
            Entries(positions, words[:, ::-1]),
        )
        yield "species order reversed (labels numbered the other way)", law, reversed_labels
    if law.start is None:
        return

    start = {law.start: Fraction(1)} if isinstance(law.start, State) else law.start
    model, t, n = law.model, law.time, words.shape[1]
    exchanged = with_p(model, model.q)
    others: list[tuple[str, Model, dict[State, Fraction], Fraction, Entries]] = [
        ("p and q exchanged", exchanged, start, t, entries),
        (
            "space mirrored (the rules for left and right exchanged)",
            model.mirrored(),
            start,
            t,
            entries,
        ),
        ("space mirrored, and p and q exchanged", exchanged.mirrored(), start, t, entries),
    ]
    if len(labels) > 1:
        relabelled = {
            State(s.positions, [reverse[a] for a in s.species]): w for s, w in start.items()
        }
        others.append(
            (
                "species order reversed (the lower label has priority)",
                model,
                relabelled,
                t,
                reversed_labels,
            )
        )
    for name, factor in ({"2": 2, f"N = {n}": n} if n > 2 else {"2": 2}).items():
        others.append(
            (f"time scaled by {name} (yours runs slower)", model, start, t / factor, entries)
        )
        others.append(
            (f"time scaled by {name} (yours runs faster)", model, start, t * factor, entries)
        )
    limit = min(memory_limit(), max(_AFFORDABLE, 32 * law.values.nbytes))
    for name, other_model, other_start, time, changed in others:
        try:
            other = solve(other_model, dict(other_start), time, max_memory=limit, progress=False)
        except TooLargeError:
            continue
        yield name, contents(other), changed


def describe(mixups: tuple[str, ...]) -> str:
    if not mixups:
        return "None of the usual mix-ups (p and q, mirror, species order, time scale, shift) fits."
    return "The data would pass with: " + "; or ".join(mixups) + "."
