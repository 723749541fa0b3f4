"""Call a user's function of the state on every state of a law."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pushasep._core.arguments import as_array
from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError, InputTypeError, MissingParticleError
from pushasep._law.law import Law

StateFunction: TypeAlias = Callable[[Integers, Integers], ArrayLike]
"""A user's function of x and s, where x[i] is a column of positions and s[i] a row of labels."""


class Evaluated(NamedTuple):
    """Some `rows` of a law, with their probabilities and the function's values in one shape."""

    rows: Integers
    probabilities: Floats
    values: NDArray[Any]
    """The values have whatever type the function gave them."""


def evaluate(law: Law, function: StateFunction) -> Iterator[Evaluated]:
    """Yield the values of `function` on this rank's states, piece by piece."""
    for rows, block, positions, words in law.pieces():
        yield Evaluated(rows, block, _on_states(law, function, positions, words))


def evaluate_event(law: Law, event: StateFunction) -> Iterator[Evaluated]:
    """Do as `evaluate` does, and check that the values are booleans."""
    for piece in evaluate(law, event):
        _check_booleans(piece.values)
        yield piece


def event_on(
    law: Law, event: StateFunction, positions: Integers, words: Integers
) -> NDArray[np.bool_]:
    """Return whether `event` holds, for each row of `positions` with each of the `words`."""
    holds = _on_states(law, event, positions, words)
    _check_booleans(holds)
    return holds


def _check_booleans(values: NDArray[Any]) -> None:
    if values.dtype != bool:
        raise InputTypeError(f"the event returned {values.dtype} values: return booleans")


def _on_states(
    law: Law, function: StateFunction, positions: Integers, words: Integers
) -> NDArray[Any]:
    """Return the function's values, as an array of `positions` by `words`."""
    shape = len(positions), len(words)
    values = as_array(_call(law, function, positions, words), "what the function returned")
    values = values.copy()  # The function may write to the same array in its next call.
    if values.shape == shape:
        return values
    fits = all(own in (1, size) for own, size in zip(values.shape, shape, strict=False))
    if values.ndim not in (0, 2) or not fits:
        raise InputError(
            f"the function returned shape {values.shape}: combine x[i] and s[i], or reduce "
            "over axis 0, to get one value for each state"
        )
    return np.broadcast_to(values, shape)


def _call(law: Law, function: StateFunction, positions: Integers, words: Integers) -> ArrayLike:
    """Call the function. Its errors pass unchanged, unless a missing particle explains them."""
    if not callable(function):
        raise InputTypeError(
            f"{function!r:.80} is not a function of the state: give one such as "
            "lambda x, s: x[0] < 0"
        )
    particles = words.shape[1]
    try:
        return function(positions.T[:, :, None], words.T[:, None, :])
    except (IndexError, ValueError) as error:
        # These are NumPy's words for an index beyond x or s, and for a maximum over no particles.
        is_beyond = str(error).endswith(f"axis 0 with size {particles}")
        is_of_none = not particles and re.search("zero-size|empty sequence", str(error))
        if not (is_beyond or is_of_none):
            raise
        raise MissingParticleError(law.domain.missing_particle_text(error, particles)) from error
