"""Bring a model whose rule sorts into the paper's form, where the formula factorises."""

from __future__ import annotations

from collections.abc import Iterable

from pushasep.generator.models.exchange import Exchange
from pushasep.generator.models.model import Model, moves, unmirrored
from pushasep.generator.state import State


def ranking(model: Model, labels: Iterable[int]) -> dict[int, int] | None:
    """Ranks from 1 such that the unmirrored rule sorts by descending rank, if there are any.

    Labels that never swap get the same rank.
    """
    right, left = moves(unmirrored(model))
    if not right.pushes or left.pushes:
        return None
    labels = sorted(set(labels))
    if right.exchange == Exchange():
        return {label: rank for rank, label in enumerate(labels, 1)}
    swap = right.exchange.swap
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
