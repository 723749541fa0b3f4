"""The contour formula on a whole set of states, in floats with a proven rounding bound."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pushasep._core.arguments import Number, as_time
from pushasep._core.arrays import Floats, Integers, read_only
from pushasep._core.memory import check_memory
from pushasep._core.text import roughly
from pushasep.bethe.factorised._enclosure import probability
from pushasep.bethe.factorised._expansion import expand
from pushasep.bethe.factorised._table_kernels import LEAST_MAGNITUDE, NOT_WANTED, Output
from pushasep.bethe.factorised._walk import Walk, float_integrals
from pushasep.bethe.factorised.paper_form import in_paper_form, paper_word, require_paper_labels
from pushasep.generator.models.checks import check_pair, check_start
from pushasep.generator.models.model import Model, in_units
from pushasep.generator.reach import word_possible
from pushasep.generator.space import as_states
from pushasep.generator.state import State, Word
from pushasep.generator.tuples import Tuples

_ERROR_OF_PROBABILITY = 1e-15  # relative, for the function `probability`


class Probabilities(NamedTuple):
    """The formula's values on every row of positions with every word.

    Attributes
    ----------
    values : ndarray
        Shape (M, W).
    rounding : ndarray
        Shape (M,): for each position tuple, a bound on the error of its values, added up.
    """

    values: Floats
    rounding: Floats

    def __reduce__(self) -> tuple[Callable[..., Probabilities], tuple[Floats, Floats]]:
        return frozen_table, (self.values, self.rounding)


def frozen_table(values: Floats, rounding: Floats) -> Probabilities:
    """Return a table whose arrays cannot be edited."""
    return Probabilities(read_only(values), read_only(rounding))


def empty_table(tuples: int, words: int) -> Probabilities:
    """Return a table of zeros, or refuse one that does not fit in memory."""
    count = tuples * words
    check_memory(8 * count, f"the contour formula on {roughly(count)} states", "use fewer states")
    return Probabilities(np.zeros((tuples, words)), np.zeros(tuples))


def probabilities(
    model: Model, start: State, positions: ArrayLike, words: ArrayLike, t: Number
) -> Probabilities:
    """Return P_start(X, π; t) for every row X of `positions` and every row π of `words`.

    The error is absolute, not relative: for the tails use `probability`. Tuples that differ only in
    their last positions share most of their work.

    Parameters
    ----------
    model : Model
    start : State
        The state at time 0.
    positions : array of int
        One increasing tuple in each row.
    words : array of int
        One word in each row.
    t : number
        The time. Text such as "1/3" is exact.

    Returns
    -------
    Probabilities

    Raises
    ------
    TooLargeError
        If the job does not fit. The message says what would.
    """
    check_start(model, start)
    relabelling = require_paper_labels(model, start.species)
    model, time = in_units(model, as_time(t))
    positions, words = as_states(positions, words)
    check_pair(model, start, State(positions[0].tolist(), words[0].tolist()))
    result = empty_table(len(positions), len(words))

    # The graph is that of the paper's model, so a mirrored model's states are turned round.
    flip = -1 if model.is_mirrored else 1
    paper_start = in_paper_form(model, relabelling, start)
    paper_words = [
        paper_word(model, relabelling, word) if word_possible(model, start.species, word) else None
        for word in map(tuple, words.tolist())
    ]
    _fill(result, paper_start, flip * positions[:, ::flip], paper_words, model.p, time)

    # Where the floats overflowed, or their bound says nothing, the tuple is done again in balls.
    for row in np.flatnonzero(result.rounding >= 1):
        ends = (State(positions[row].tolist(), word) for word in words.tolist())
        result.values[row] = [probability(model, start, end, time) for end in ends]
        result.rounding[row] = _ERROR_OF_PROBABILITY * result.values[row].sum() + LEAST_MAGNITUDE
    return frozen_table(*result)


def _fill(
    result: Probabilities,
    start: State,
    positions: Integers,
    words: list[Word | None],
    p: Fraction,
    t: Fraction,
) -> None:
    """Fill the `result` for the paper's model, in floats. A word that is None cannot occur."""
    order = np.lexsort(positions.T[::-1])
    sites = np.unique(np.concatenate([np.unique(column) for column in positions.T]))
    table = float_integrals(sites.tolist(), start.positions, p, t)
    walk = Walk(expand(start.species), table, len(start.positions), words)

    # A tuple that is repeated begins a run of its own.
    tuples = Tuples.of_rows(np.searchsorted(sites, positions[order]))
    walk.evaluate_all(tuples, Output(result.values, order, result.rounding, NOT_WANTED, NOT_WANTED))
    result.rounding[:] *= walk.relative_error
