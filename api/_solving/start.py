"""Where an evolution begins: a state, a mixture of states, or an earlier law."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from pushasep._core.advice import HOW_TO_MAKE
from pushasep._core.arguments import Number, as_fraction, check_type
from pushasep._core.errors import InputError, InputTypeError
from pushasep._core.memory import Ledger
from pushasep._core.text import brief
from pushasep._distribution.distribution import Distribution, own_part
from pushasep._law.domains.domain import Domain
from pushasep._law.law import Law, laid_out
from pushasep._law.layout import WHOLE
from pushasep.expm.budget import ErrorBudget
from pushasep.expm.series import gamma
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.model import Model, rule_of
from pushasep.generator.piles import as_kept, mixture_as_kept
from pushasep.generator.space import sorted_space, tuples_of
from pushasep.generator.state import State

Start: TypeAlias = State | Mapping[State, Number] | Distribution

_WEIGHT_NOISE = 1e-14
"""The weights of a mixture may miss a total of 1 by so much."""


def initial_law(model: Model, start: Start, domain: Domain) -> Law:
    """Return `start` as a law on `domain`, whatever its form."""
    check_type(model, Model, "model")
    if isinstance(start, Distribution):
        _check_piles(own_part(start), model, domain.lattice)
        law = _continued(own_part(start), domain)
    elif isinstance(start, State):
        start = as_kept(model, start, domain.lattice)
        space, values = domain.place_state(model, start)
        law = Law(model, start, Fraction(0), space, values, ErrorBudget(), domain.sector)
    else:
        weights = mixture_as_kept(model, as_weights(start), domain.lattice)
        space, values = domain.place_mixture(weights)
        law = Law(model, weights, Fraction(0), space, values, _error_of(weights), domain.sector)
    domain.check_start(model, law.whole_space)
    return law


def _check_piles(earlier: Law, model: Model, lattice: Lattice | None) -> None:
    """Refuse to go on with piles from a law that has not kept the same piles in order."""
    if not rule_of(model).has_piles or len(earlier.species) < 2:
        return
    if not rule_of(earlier.model).has_piles:
        raise InputError(
            f"{model} does not see the order within a cluster, and the earlier law of "
            f"{earlier.model} does: give its states as a mixture"
        )
    if lattice != earlier.lattice:
        raise InputError(
            f"the piles on {lattice or 'Z'} are not those on {earlier.lattice}: give the earlier "
            "law's states as a mixture"
        )


def _continued(earlier: Law, domain: Domain) -> Law:
    """Move a law to `domain`. The law loses its start if it has evolved on another lattice."""
    keeps_start = earlier.lattice == domain.lattice or earlier.time == 0
    start = earlier.start if keeps_start else None
    return replace(earlier, sector=domain.sector, start=start, is_stationary=False)


def without_empty_tuples(law: Law, memory: Ledger) -> Law:
    """Return the same law on Z without the position tuples that have no mass, as after `given`."""
    has_mass = law.own_values.any(axis=1)
    tuples = tuples_of(law.whole_space)
    value_bytes = 8 * int(np.count_nonzero(has_mass)) * len(law.words)
    work_bytes = 2 * len(tuples) + 2 * tuples.firsts.nbytes
    memory.claim(value_bytes + work_bytes)
    kept = tuples.selected(np.concatenate(law.ranks.gather(has_mass)))
    space = sorted_space(kept, law.words)
    smaller = replace(law, space=space, values=law.own_values[has_mass], layout=WHOLE)
    return laid_out(smaller, law.ranks)


def as_weights(start: State | Mapping[State, Number]) -> dict[State, Fraction]:
    """Check a state or a mixture, and return the exact weight of each state that has any."""
    if isinstance(start, State):
        return {start: Fraction(1)}
    if not isinstance(start, Mapping):
        raise InputTypeError(
            f"start must be a State, a mapping from States to weights, or a Distribution, not "
            f"{brief(start)}: {HOW_TO_MAKE['State']}"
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


def _error_of(weights: dict[State, Fraction]) -> ErrorBudget:
    """Return the error of a mixture, whose weights are rounded and may not quite add up to 1."""
    excess = float(abs(sum(weights.values()) - 1))
    noise = gamma(2) + 2 * excess
    return ErrorBudget(rounding=noise, relative=noise)
