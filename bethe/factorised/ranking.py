"""Bring a model whose rule sorts into the paper's form, where the formula factorises."""

from __future__ import annotations

from collections.abc import Iterable

from pushasep._core.errors import InputError
from pushasep.generator.models.model import Model, in_units, moves, unmirrored
from pushasep.generator.reach import sorting_ranks
from pushasep.generator.state import State


def ranking(model: Model, labels: Iterable[int]) -> dict[int, int] | None:
    """Ranks from 1 such that the unmirrored rule sorts by descending rank, if there are any.

    Labels that never swap get the same rank.
    """
    right, left = moves(unmirrored(in_units(model)[0]))
    return sorting_ranks(model, labels) if right.pushes and not left.pushes else None


def require_ranking(model: Model, labels: Iterable[int]) -> dict[int, int]:
    ranks = ranking(model, labels)
    if ranks is None:
        raise InputError(
            f"the contour formula of {model} does not factorise, because its rule does not sort: "
            "use bethe.quadrature"
        )
    return ranks


def in_paper_form(model: Model, ranks: dict[int, int], state: State) -> State:
    state = state.mirrored() if model.is_mirrored else state
    word = tuple(map(ranks.__getitem__, state.species))
    return state if word == state.species else State(state.positions, word)
