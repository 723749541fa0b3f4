"""The usual bugs and differences of convention, tried on data that has failed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pushasep._core.arrays import Integers
from pushasep._core.errors import TooLargeError
from pushasep._core.memory import memory_limit
from pushasep._distribution.distribution import contents
from pushasep._law.law import Law
from pushasep._solving.solve import solve
from pushasep.generator.models.model import Model, with_p
from pushasep.generator.state import State
from pushasep.oracle._clocks import clock_bugs
from pushasep.oracle._entries import Entries
from pushasep.oracle._fitting import Misfit, fitted

Fits = Callable[[Law, Any], bool]
Weights = dict[State, Fraction]

_AFFORDABLE = 2**26  # bytes for another law, unless the first was larger
_EXCHANGED, _SCALED = "p and q exchanged", "time scaled by"


class _Problem(NamedTuple):
    model: Model
    start: Weights
    t: Fraction


def explain(law: Law, entries: Entries | None, fits: Fits, misfit: Misfit) -> tuple[str, ...]:
    """The mix-ups under which `fits(law, entries)` holds. Without `entries`, only laws change."""
    found = [
        name
        for name, changed in (_rereadings(law, entries) if entries else ())
        if fits(law, changed)
    ]
    if law.start is None or not law.time:
        return tuple(found)
    start = {law.start: Fraction(1)} if isinstance(law.start, State) else law.start
    asked = _Problem(law.model, start, law.time)
    for name, problem, changed in _other_problems(law, asked, entries):
        try:
            found += [name] * fits(_solved(law, problem), changed)
        except TooLargeError:
            continue
    found += clock_bugs(law, start, lambda other: fits(other, entries))

    def fit(time: bool, p: bool) -> list[str]:
        text = fitted(
            law,
            lambda model, t: _solved(law, _Problem(model, start, t)),
            misfit,
            lambda other: fits(other, entries),
            time=time,
            p=p,
        )
        return [text] if text else []

    if not any(name.startswith(_SCALED) for name in found):
        found += fit(time=True, p=False)
    if _EXCHANGED not in found:
        found += fit(time=False, p=True)
    return tuple(found or fit(time=True, p=True))


def _solved(law: Law, problem: _Problem) -> Law:
    limit = min(memory_limit(), max(_AFFORDABLE, 32 * law.values.nbytes))
    model, start, t = problem
    return contents(
        solve(model, dict(start), t, lattice=law.lattice, max_memory=limit, progress=False)
    )


def _reversed_labels(law: Law) -> Callable[..., Integers]:
    reverse = dict(zip(law.species, reversed(law.species), strict=True))
    return np.vectorize(lambda label: reverse.get(label, label))


def _rereadings(law: Law, entries: Entries) -> Iterator[tuple[str, Entries]]:
    positions, words = entries
    yield "positions shifted by one (yours are x + 1)", Entries(positions - 1, words)
    yield "positions shifted by one (yours are x - 1)", Entries(positions + 1, words)
    yield "space mirrored (yours are -x)", Entries(-positions[:, ::-1], words[:, ::-1])
    if len(law.species) > 1:
        listed, numbered = words[:, ::-1], _reversed_labels(law)(words)
        yield "species order reversed (labels listed right to left)", Entries(positions, listed)
        yield "species order reversed (labels numbered the other way)", Entries(positions, numbered)


def _other_problems(
    law: Law, asked: _Problem, entries: Entries | None
) -> Iterator[tuple[str, _Problem, Entries | None]]:
    for name, model in _other_models(law.model).items():
        yield name, asked._replace(model=model), entries
    if entries and len(law.species) > 1:
        reverse = _reversed_labels(law)
        start = {State(s.positions, reverse(s.species).tolist()): w for s, w in asked.start.items()}
        yield (
            "species order reversed (the lower label has priority)",
            asked._replace(start=start),
            Entries(entries.positions, reverse(entries.words)),
        )
    n = law.words.shape[1]
    for name, factor in ({"2": 2, f"N = {n}": n} if n > 2 else {"2": 2}).items():
        yield f"{_SCALED} {name} (yours runs slower)", asked._replace(t=asked.t / factor), entries
        yield f"{_SCALED} {name} (yours runs faster)", asked._replace(t=asked.t * factor), entries


def _other_models(model: Model) -> dict[str, Model]:
    exchanged, right, left = with_p(model, model.q), model.right, model.left
    models = {
        _EXCHANGED: exchanged,
        "space mirrored (the rules for left and right exchanged)": model.mirrored(),
        "space mirrored, and p and q exchanged": exchanged.mirrored(),
    }
    if model.rule == "asep":
        remedy = "a jump onto an equal or higher label must be given up"
        rightwards, leftwards = Model(right=right, left=left), Model(right=left, left=right)
        return models | {
            f"pushing to the right in place of blocking ({remedy})": rightwards,
            f"pushing to the left in place of blocking ({remedy})": leftwards.mirrored(),
        }
    name = "blocking in place of pushing (that is the ASEP: if you mean it, give --model asep)"
    return models | {name: Model.asep(right=right, left=left)}


def describe(mixups: tuple[str, ...]) -> str:
    if not mixups:
        return (
            "None of the usual mix-ups fits: a late event, a fixed number of steps, another time, "
            "rate or rule, a mirror, a shift, or the species order."
        )
    return "The data would pass with: " + "; or ".join(mixups) + "."
