"""Call a user's function of the state on every state of a law."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pushasep._core.arguments import as_array
from pushasep._core.arrays import Floats, Integers
from pushasep._core.calls import misfit
from pushasep._core.errors import InputError, InputTypeError, MissingParticleError
from pushasep._core.text import brief
from pushasep._law.law import Law
from pushasep.generator.state import State

StateFunction: TypeAlias = Callable[[Integers, Integers], ArrayLike]
"""A user's function of x and s, where x[i] is a column of positions and s[i] a row of labels."""

_ON_ARRAYS = (
    "it receives arrays, which hold many states at once. Write & for `and`, | for `or` and ~ for "
    "`not`, with each comparison in parentheses, as in (0 < x[0]) & (x[0] < 3). For `if`, use "
    "np.where. For `in`, use np.isin(x[0], (1, 2)) or (x == 3).any(axis=0). Use NumPy's functions, "
    "and reduce over the particles with axis=0, as in x.max(axis=0)"
)
# These are the words of NumPy and Python for an array that is used as a single number.
_AS_ONE_NUMBER = re.compile(
    "truth value of an array|arrays can be converted to Python scalars"
    "|unhashable type: 'numpy.ndarray'"
)
# This is what x[0] < 0.5 & x[1] > 1 gives, because & is applied before < and >.
_BITS_OF_A_FLOAT = re.compile("ufunc 'bitwise_(and|or)' not supported")
_STATES_TO_TRY = 8  # of a block, each alone
_NOISE = 1e-4  # Rounding, also in single precision, may differ with the size of an array.


class Evaluated(NamedTuple):
    """Some `rows` of a law, with their probabilities and the function's values in one shape."""

    rows: Integers
    probabilities: Floats
    values: NDArray[Any]
    """The values have whatever type the function gave them."""


def evaluate(law: Law, function: StateFunction) -> Iterator[Evaluated]:
    """Yield the values of `function` on this rank's states, piece by piece."""
    caller = Caller(law, function)
    for rows, block, positions, words in law.pieces():
        yield Evaluated(rows, block, caller.values(positions, words))


def evaluate_event(law: Law, event: StateFunction) -> Iterator[Evaluated]:
    """Do as `evaluate` does, and check that the values are booleans."""
    for piece in evaluate(law, event):
        _check_booleans(piece.values)
        yield piece


class Caller:
    """Calls a user's function on one block of states after another.

    `3 in x` and `x.max()` raise no error, but they mix the states of a block. So a few states are
    also asked alone. To save time, that is done only for a block much larger than those before,
    or if the function has given one value for a whole block.
    """

    def __init__(self, law: Law, function: StateFunction) -> None:
        self._law = law
        self._function = function
        self._largest_checked = 0
        self._gave_one_value = False

    def values(self, positions: Integers, words: Integers) -> NDArray[Any]:
        """Return the function's value for each row of `positions` with each of the `words`."""
        states = len(positions) * len(words)
        is_large = states > 2 * self._largest_checked
        if states < 2 or not (is_large or self._gave_one_value):
            return _on_states(self._law, self._function, positions, words)

        self._largest_checked = max(self._largest_checked, states)
        rows, columns = _to_try(positions, len(words))
        tuples = positions[rows]  # This is a copy, for the function may change its argument.
        values = _on_states(self._law, self._function, positions, words)
        self._gave_one_value = not any(values.strides)
        if values.dtype.kind not in "biuf":  # The caller refuses those.
            return values
        for sites, row, column in zip(tuples, rows, columns, strict=True):
            if self._differs_alone(values, row, column, sites, words[column]):
                raise InputError(
                    f"the function's value at a state depends on the other states: {_ON_ARRAYS}"
                )
        return values

    def holds(self, positions: Integers, words: Integers) -> NDArray[np.bool_]:
        """Do as `values` does, and check that the values are booleans."""
        values = self.values(positions, words)
        _check_booleans(values)
        return values

    def _differs_alone(
        self, values: NDArray[Any], row: int, column: int, sites: Integers, word: Integers
    ) -> bool:
        """Say whether a state has another value than `values[row, column]` without the others."""

        def among_copies(tuples: int, words: int) -> NDArray[Any]:
            tuple_copies = np.tile(sites, (tuples, 1))
            word_copies = np.tile(word, (words, 1))
            return _on_states(self._law, self._function, tuple_copies, word_copies)

        def differs(value: Any) -> bool:
            one = float(value)
            other = float(values[row, column])
            return abs(one - other) > _NOISE * max(abs(one), abs(other), 1)

        # A block of another shape may round differently, which can decide a tie. So a quick try on
        # one state is confirmed on a block with the shape that the function itself returned.
        was_returned = np.array(values.strides) != 0  # The other axes were broadcast.
        shape = np.where(was_returned, values.shape, 1)
        place = tuple(np.where(was_returned, (row, column), 0))
        try:
            return differs(among_copies(1, 1)[0, 0]) and differs(among_copies(*shape)[place])
        except Exception:  # A function need not take such blocks.
            return False


def _to_try(positions: Integers, words: int) -> tuple[Integers, Integers]:
    """Return the rows and the columns of a few states that are spread over a block."""
    states = len(positions) * words
    chosen = np.linspace(0, states - 1, min(states, _STATES_TO_TRY), dtype=int)
    if positions.size:  # A bound on all the particles shows most at the ends of their range.
        extreme_rows = np.array([positions[:, -1].argmin(), positions[:, 0].argmax()])
        chosen = np.r_[chosen, extreme_rows * words]
    return np.divmod(chosen, words)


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
    """Call the function. Its errors pass unchanged, unless its arguments explain them."""
    if isinstance(function, State):
        raise InputTypeError(f"{function} is not a function: for one state, use law.probability")
    if not callable(function):
        raise InputTypeError(
            f"{brief(function)} is not a function of the state: give one such as "
            "lambda x, s: x[0] < 0"
        )
    particles = words.shape[1]
    x = positions.T[:, :, None]
    if words.flags.writeable:  # The function must not change the words of the solver.
        words = words.copy()
    s = words.T[:, None, :]
    try:
        return function(x, s)
    except (IndexError, TypeError, ValueError) as error:
        if reason := misfit(function, x, s):
            raise InputTypeError(
                f"the function cannot be called with x and s ({reason}): let it take the positions "
                "and the labels, as in lambda x, s: x[0] < 0"
            ) from error
        if _is_for_one_state(function, error, positions, words):
            raise InputTypeError(f"the function is written for one state: {_ON_ARRAYS}") from error
        # These are NumPy's words for an index beyond x or s, and for a maximum over no particles.
        is_beyond = str(error).endswith(f"axis 0 with size {particles}")
        is_of_none = not particles and re.search("zero-size|empty sequence", str(error))
        if not (is_beyond or is_of_none):
            raise
        raise MissingParticleError(law.domain.missing_particle_text(error, particles)) from error


def _is_for_one_state(
    function: StateFunction, error: Exception, positions: Integers, words: Integers
) -> bool:
    """Say whether the function's `error` comes from taking x[i] or s[i] for a single number."""
    if _BITS_OF_A_FLOAT.search(str(error)):
        return True
    if not _AS_ONE_NUMBER.search(str(error)):
        return False
    try:
        function(positions[0].copy(), words[0].copy())
    except Exception as again:
        # If the function fails alike on numbers, the array at fault is one of the user's own.
        return str(again) != str(error)
    return True
