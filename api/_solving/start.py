"""Where an evolution begins: a state, a mixture of states, or an earlier law."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from pushasep._core.arguments import Number, as_fraction, check_type
from pushasep._core.errors import InputError, InputTypeError
from pushasep._core.memory import Ledger, check_memory
from pushasep._distribution.distribution import Distribution, own_part
from pushasep._law.law import Law
from pushasep._law.spread import as_part
from pushasep.expm.budget import ErrorBudget
from pushasep.expm.series import gamma
from pushasep.generator.models.model import Model, check_start, check_words
from pushasep.generator.rows import as_rows
from pushasep.generator.space import Space, sorted_space, tuples_of
from pushasep.generator.space import check_extent as check_extent
from pushasep.generator.state import State
from pushasep.generator.tuples import Tuples

Start: TypeAlias = State | Mapping[State, Number] | Distribution

_WEIGHT_NOISE = 1e-14


def initial_law(model: Model, start: Start) -> Law:
    """`start` as a law, whatever its form."""
    check_type(model, Model, "model")
    if isinstance(start, Distribution):
        law = own_part(start)
    elif isinstance(start, State):
        check_start(model, start)
        space = sorted_space(
            Tuples.of_rows(as_rows([start.positions], "the start")),
            as_rows([start.species], "the start"),
        )
        law = Law(model, start, Fraction(0), space, np.ones((1, 1)), ErrorBudget())
    else:
        law = _mixture(model, as_weights(start))
    check_words(model, law.words)
    check_extent(*tuples_of(law.whole_space).span)
    return law


def without_empty_tuples(law: Law, memory: Ledger) -> Law:
    """The same law on Z, less the position tuples that have no mass, as after `given`."""
    has_mass = law.own_values.any(axis=1)
    tuples = tuples_of(law.whole_space)
    rows = int(np.count_nonzero(has_mass))
    memory.claim(8 * rows * len(law.words) + 2 * len(tuples) + 2 * tuples.firsts.nbytes)
    kept = tuples.selected(np.concatenate(law.ranks.gather(has_mass)))
    space = sorted_space(kept, law.words)
    whole = replace(law, space=space, values=law.own_values[has_mass], spread=None)
    return as_part(whole, law.ranks)


def as_weights(start: State | Mapping[State, Number]) -> dict[State, Fraction]:
    if isinstance(start, State):
        return {start: Fraction(1)}
    if not isinstance(start, Mapping):
        raise InputTypeError(
            f"start must be a State, a mapping from States to weights, or a Distribution, not "
            f"{start!r:.80}"
        )
    weights = {}
    for state, raw in start.items():
        check_type(state, State, "each key of a mixture")
        weight = as_fraction(raw, f"the weight of {state}")
        if not 0 <= weight <= 1:
            raise InputError(
                f"the weight of {state} is {raw}: weights are probabilities, in [0, 1]"
            )
        if weight:
            weights[state] = weight
    total = sum(weights.values(), Fraction(0))
    if abs(total - 1) > _WEIGHT_NOISE:
        raise InputError(f"the weights of the mixture sum to {float(total)}: make them sum to 1")
    return weights


def error_of(weights: dict[State, Fraction]) -> ErrorBudget:
    noise = gamma(2) + 2 * float(abs(sum(weights.values()) - 1))
    return ErrorBudget(rounding=noise, relative=noise)


def _mixture(model: Model, weights: dict[State, Fraction]) -> Law:
    sizes = sorted({len(state.positions) for state in weights})
    if len(sizes) > 1:
        raise InputError(f"the mixture has states of {sizes} particles: solve each size apart")
    positions = [state.positions for state in weights]
    words = [state.species for state in weights]
    space = Space(positions, words)
    check_memory(8 * len(space), "the mixture", "use fewer states")
    values = np.zeros(space.shape)
    values.flat[space.indices(positions, words)] = [float(weight) for weight in weights.values()]
    return Law(model, weights, Fraction(0), space, values, error_of(weights))
