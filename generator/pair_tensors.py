"""The paper's B, B₁ and B₂, and their lifts to a sector of words."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pushasep._core.arguments import as_integer
from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError, InputTypeError
from pushasep._core.memory import check_memory
from pushasep.generator.models.exchange import Exchange
from pushasep.generator.rows import Table, as_rows

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from sparse import COO


class Tensors(NamedTuple):
    """Entry [i, j, l, m] is the paper's (ij, lm) element, with the labels counted from 0.

    Attributes
    ----------
    B : COO
        Sorts a pair into descending order.
    B1 : COO
        The swaps that a left jump makes.
    B2 : COO
        Diagonal: how many of a pair can jump left.
    """

    B: COO
    B1: COO
    B2: COO


def tensors(n: int) -> Tensors:
    """B, B₁ and B₂ for n species, each of shape (n, n, n, n). B − B₁ + B₂ = 2I.

    Parameters
    ----------
    n : int

    Returns
    -------
    Tensors

    Examples
    --------
    >>> tensors(2).B.reshape((4, 4)).todense()
    array([[1, 0, 0, 0],
           [0, 0, 0, 0],
           [0, 1, 1, 0],
           [0, 0, 0, 1]])
    """
    n = as_integer(n, "n", 1)
    check_memory(400 * n * n, f"B for {n} species", "use fewer species")
    a, b = np.divmod(np.arange(n * n), n)
    rising = a < b
    ones = np.ones_like(a)
    return Tensors(
        B=_tensor(n, [np.maximum(a, b), np.minimum(a, b), a, b], ones),
        B1=_tensor(n, np.array([b, a, a, b])[:, rising], ones[rising]),
        B2=_tensor(n, [a, b, a, b], ones + rising),
    )


def _tensor(n: int, coordinates: ArrayLike, values: ArrayLike) -> COO:
    """Make a tensor of shape (n, n, n, n) from distinct `coordinates`, one row for each axis."""
    from sparse import COO

    # Unless the entries come sorted and distinct, sparse compiles a kernel in every process.
    order = np.lexsort(np.array(coordinates)[::-1])
    entries = np.array(coordinates).take(order, axis=1), np.array(values)[order]
    return COO(*entries, (n,) * 4, has_duplicates=False, sorted=True)


def pair_tensor(exchange: Exchange, labels: Sequence[int]) -> COO:
    """Return an operator on pairs, with each label at its place in the increasing `labels`."""
    if exchange == Exchange():
        return tensors(len(labels)).B
    place = {label: i for i, label in enumerate(labels)}
    entries = {
        (place[c], place[d], place[a], place[b]): float(chance)
        for a in labels
        for b in labels
        for (c, d), chance in exchange.outcomes(a, b).items()
    }
    return _tensor(len(labels), np.array(list(entries)).T, list(entries.values()))


def coded(words: Integers) -> tuple[Integers, Integers]:
    """Return the distinct labels in order, and the words with each label's place there, from 1."""
    labels, places = np.unique(words, return_inverse=True)
    return labels, places.reshape(words.shape) + 1


def act(tensor: COO, words: Integers, place: int) -> tuple[Integers, Integers, Floats]:
    """Apply `tensor` to the places `place` and `place` + 1 of `words`, counting places from 0.

    Returns three arrays with an entry for each outcome: the word afterwards, the row of the word
    before, and the tensor's value.
    """
    n = tensor.shape[0]

    # For each word, find the stretch of the tensor's entries that take its pair.
    pair_of_entry = tensor.coords[2] * n + tensor.coords[3]
    order = np.argsort(pair_of_entry, kind="stable")
    pair_of_word = (words[:, place] - 1) * n + words[:, place + 1] - 1
    first = np.searchsorted(pair_of_entry[order], pair_of_word)
    counts = np.searchsorted(pair_of_entry[order], pair_of_word, side="right") - first

    # Copy the word for each of those entries, and write the entry's pair into the copy.
    sources = np.repeat(np.arange(len(words)), counts)
    within_stretch = np.arange(len(sources)) - np.repeat(np.cumsum(counts) - counts, counts)
    entries = order[first[sources] + within_stretch]
    images = words[sources]
    images[:, place : place + 2] = tensor.coords[:2, entries].T + 1
    return images, sources, tensor.data[entries].astype(float)


def lift(tensor: COO, words: ArrayLike, bond: int) -> csr_array:
    """The paper's B^(l), l = `bond`: `tensor` on places l and l + 1, between the rows of `words`.

    Places and labels count from 1. The words must include every word that the tensor makes of them.

    Parameters
    ----------
    tensor : sparse.COO
    words : array of int
        One word in each row.
    bond : int

    Returns
    -------
    csr_array
    """
    from scipy.sparse import csr_array

    if not hasattr(tensor, "coords"):
        raise InputTypeError(f"tensor must be a sparse.COO, as from `tensors`, not {tensor!r:.80}")
    words = np.array(as_rows(words, "words"))
    n = tensor.shape[0]
    bond = as_integer(bond, "bond")
    if tensor.shape != (n,) * 4:
        raise InputError(f"the tensor has shape {tensor.shape}: give one of shape (n, n, n, n)")
    if not 1 <= bond < words.shape[1]:
        raise InputError(f"bond = {bond} is not a pair of places: use 1…{words.shape[1] - 1}")
    if words.min() < 1 or words.max() > n:
        raise InputError(f"the words have labels outside 1…{n}: use a tensor for more species")
    images, columns, values = act(tensor, words, bond - 1)
    rows = Table(words).find(images)
    if np.any(rows < 0):
        raise InputError(
            f"the rule turns word {columns[rows < 0][0]} of the list, at bond {bond}, into a word "
            "that is not listed: include every reachable word"
        )
    return csr_array((values, (rows, columns)), shape=(len(words),) * 2)
