"""Refuse states and words that a model cannot take."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from pushasep._core.arguments import check_type
from pushasep._core.arrays import Integers
from pushasep._core.errors import InputError
from pushasep.generator.models.model import Model, rule_of
from pushasep.generator.state import State, Word, warn_if_unlabelled


def check_labels(model: Model, word: Word) -> None:
    """Refuse a word whose labels the rule does not cover."""
    rule_of(model).check(word)


def check_words(model: Model, words: Integers) -> None:
    """Check all the labels, and the word that a rule of one species would refuse first."""
    most_mixed = int(np.ptp(words, axis=1).argmax())
    check_labels(model, tuple(words[most_mixed].tolist()))
    if rule_of(model).labels is not None:
        for label in np.unique(words).tolist():
            check_labels(model, (label,))


def check_start(model: Model, start: State) -> None:
    """Refuse a model and a start on Z that do not go together."""
    check_type(model, Model, "model")
    check_type(start, State, "start")
    if not start.positions:
        raise InputError("the start has no particles, which means nothing on Z: give a lattice")
    check_labels(model, start.species)


def check_one_size(mixture: Iterable[State]) -> None:
    """Refuse a mixture on Z whose states differ in their numbers of particles."""
    sizes = sorted({len(state.positions) for state in mixture})
    if len(sizes) > 1:
        raise InputError(f"the mixture has states of {sizes} particles: solve each size apart")


def check_pair(model: Model, start: State, end: State) -> None:
    """Refuse a model, a start and an end on Z that do not go together."""
    check_start(model, start)
    check_type(end, State, "end")
    check_same_size(start, end)


def check_same_size(start: State, end: State) -> None:
    """Refuse an end with another number of particles, and warn if it lacks the start's labels."""
    if len(start.positions) != len(end.positions):
        raise InputError(
            f"the start has {len(start.positions)} particles and the end has "
            f"{len(end.positions)}: give states of the same size"
        )
    warn_if_unlabelled(end, [start.species])
