"""Relabel a model whose rule declares that it `factorises`, so that it becomes the paper's."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence

from pushasep._core.errors import InputError
from pushasep.bethe.scattering.families import family_of
from pushasep.generator.models.model import (
    Model,
    at_fastest_rates,
    has_rates_by_species,
    in_units,
    priorities,
    rule_of,
)
from pushasep.generator.state import State, Word


def paper_labels(model: Model, labels: Iterable[int]) -> dict[int, int] | None:
    """Return the labels that make the model the paper's, or None if its rule declares none."""
    simplest, _ = in_units(model)
    return priorities(simplest, labels) if rule_of(simplest).factorises else None


def require_paper_labels(model: Model, labels: Collection[int]) -> dict[int, int]:
    """Return the labels that make the model the paper's, or refuse a rule that declares none."""
    relabelling = paper_labels(model, labels)
    if relabelling is None:
        family_of(model)  # This refuses a rule that has no contour formula at all.
        if has_rates_by_species(model) and paper_labels(at_fastest_rates(model), labels):
            raise InputError(
                f"this needs one pair of rates for all species, unlike {model}: use "
                "bethe.enclosure or bethe.quadrature for single states"
            )
        raise InputError(
            f"the contour formula of {model} does not factorise, because no relabelling is known "
            "to make it the paper's model: use bethe.quadrature, or validate without digits"
        )
    return relabelling


def paper_word(model: Model, relabelling: dict[int, int], word: Sequence[int]) -> Word:
    """Return the word of the paper's model that stands for this word of `model`."""
    in_order = reversed(word) if model.is_mirrored else word
    return tuple(relabelling[label] for label in in_order)


def in_paper_form(model: Model, relabelling: dict[int, int], state: State) -> State:
    """Return the state of the paper's model that stands for this state of `model`."""
    state = state.mirrored() if model.is_mirrored else state
    word = tuple(map(relabelling.__getitem__, state.species))
    return state if word == state.species else State(state.positions, word)
