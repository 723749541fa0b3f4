"""Bring a model whose rule sorts into the paper's form, where the formula factorises."""

from __future__ import annotations

from collections.abc import Iterable

from pushasep.generator._model import Model
from pushasep.generator._numbers import instance
from pushasep.generator._state import State, warn_if_unlabelled


def check_start(model: Model, start: State) -> None:
    instance(model, Model, "model")
    instance(start, State, "start")
    model._check_labels(start.species)


def check_pair(model: Model, start: State, end: State) -> None:
    check_start(model, start)
    instance(end, State, "end")
    if len(start.positions) != len(end.positions):
        raise ValueError(
            f"the start has {len(start.positions)} particles and the end has "
            f"{len(end.positions)}: give states of the same size"
        )
    warn_if_unlabelled(end, [start.species])


def ranking(model: Model, labels: Iterable[int]) -> dict[int, int] | None:
    """Ranks from 1 such that the unmirrored rule sorts by descending rank, if there are any.

    Labels that never swap get the same rank.
    """
    if model.rule == "asep":
        return None
    labels = sorted(set(labels))
    if model.rule == "push":
        return {label: rank for rank, label in enumerate(labels, 1)}
    swap = model._forward.swap
    beaten = {b: sum(swap(a, b) for a in labels) for b in labels}
    if any(swap(a, b) != (beaten[a] < beaten[b]) for a in labels for b in labels):
        return None
    scores = sorted(set(beaten.values()))
    return {label: scores.index(score) + 1 for label, score in beaten.items()}


def require_ranking(model: Model, labels: Iterable[int]) -> dict[int, int]:
    ranks = ranking(model, labels)
    if ranks is None:
        raise ValueError(
            f"the contour formula of {model} does not factorise, because its rule does not sort: "
            "use bethe.quadrature"
        )
    return ranks


def in_paper_form(model: Model, ranks: dict[int, int], state: State) -> State:
    state = state.mirrored() if model.is_mirrored else state
    word = tuple(map(ranks.__getitem__, state.species))
    return state if word == state.species else State(state.positions, word)
