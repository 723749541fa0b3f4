"""Find the words that matter, and bound the chance of the paths that leave them.

The jump chain is followed forwards on single states. Its law is a sparse matrix, with a row for
each position tuple and a column for each word. Mass that the search drops at the k-th jump is lost
by the time t if there are that many jumps by then. docs/proofs/master-equation.md gives the bound.
"""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep.expm.budget import ErrorBudget
from pushasep.expm.series import poisson_series
from pushasep.generator.models.model import moves
from pushasep.generator.q.by_moves.positions import position_jumps
from pushasep.generator.q.by_moves.word_operators import JumpKind, word_images
from pushasep.generator.rows import Table, sorted_rows
from pushasep.generator.tuples import Tuples
from pushasep.truncation.dropping import lightest
from pushasep.truncation.job import Job

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# These shares of the budget go to each way of losing mass.
_WORDS_SHARE = 0.7
_STATES_SHARE = 0.2
_SERIES_SHARE = 1 / 32
_START_SHARE = 1 / 32

_BYTES_PER_KIND = 2000  # The Python objects of the matrices of one kind of jump take this much.
_SAFETY = 1 + 1e-6  # This is far above the rounding of sums of positive terms.


class FoundWords(NamedTuple):
    """The words that a search has kept, and the mass that it has dropped on its way."""

    words: Integers
    losses: Floats
    """Row k has the mass dropped at the k-th jump: to the right, to the left, and at the start."""
    rate: Fraction

    def error(self, t: Fraction) -> ErrorBudget:
        """Bound the chance of meeting a word that is not listed, at some time up to t."""
        series = poisson_series(self.rate * t, 1.0, len(self.losses))
        right, left, start = (series.at_least() @ self.losses * _SAFETY).tolist()
        return ErrorBudget(left, right, start + series.tail * _SAFETY)


class _Jumped(NamedTuple):
    """The law after one jump, in two parts by the direction of that jump."""

    words: Integers
    """The words from before the jump, followed by the new ones."""
    right: csr_array
    left: csr_array


class _Meeting(NamedTuple):
    """One kind of jump in which particles meet, with its positions moved but not yet its words."""

    direction: int
    moved: csr_array
    images: Integers
    """The word `columns[i]` becomes the word `images[i]`, with the chance `chances[i]`."""
    columns: Integers
    chances: Floats


class _Dropped(NamedTuple):
    """The mass that was dropped after one jump, split by its cause and again by its direction."""

    with_words: float
    as_states: float
    right: float
    left: float


def search_words(job: Job, tuples: Tuples, most_states: int, most_bytes: int) -> FoundWords | None:
    """Find words that lose less than the job's budget on these tuples.

    Returns None if the search would hold over `most_states` at a time, or take over `most_bytes`.
    """
    # Each of about N² kinds of jump has a sparse matrix on the tuples, and a copy of the law.
    most_bytes -= job.particles**2 * (8 * len(tuples) + _BYTES_PER_KIND)
    if most_bytes <= 0:
        return None

    budget = job.budget(job.horizon)
    at_least = poisson_series(job.rate * job.horizon, _SERIES_SHARE * budget).at_least()
    losses = np.zeros((len(at_least), 3))
    law, lost_at_start = _start_law(job, tuples, _START_SHARE * budget)
    losses[0] = 0, 0, lost_at_start
    words = job.space.words
    maps = _position_maps(job, tuples)

    # What is left of each share is divided evenly among the jumps to come. Mass that is dropped at
    # the k-th jump costs only `at_least[k]` times itself, which is the chance of so many jumps.
    for_words = _WORDS_SHARE * budget
    for_states = _STATES_SHARE * budget
    for k in range(1, len(at_least)):
        if law.nnz > most_states or _jump_bytes(job.particles, law.nnz, len(words)) > most_bytes:
            return None
        jumps_left = len(at_least) - k
        law, words, dropped = _drop_lightest(
            _jump(job, maps, law, words),
            known=len(words),
            for_words=for_words / jumps_left / at_least[k],
            for_states=for_states / jumps_left / at_least[k],
        )
        for_words -= at_least[k] * dropped.with_words
        for_states -= at_least[k] * dropped.as_states
        losses[k] = dropped.right, dropped.left, 0
    return FoundWords(sorted_rows(words), losses, job.rate)


def _start_law(job: Job, tuples: Tuples, allowance: float) -> tuple[csr_array, float]:
    """Return the whole start on `tuples`, less its lightest states, and the mass of those."""
    from scipy.sparse import csr_array

    masses = np.abs(job.whole_values())
    is_light = lightest(masses.ravel(), allowance).reshape(masses.shape)
    rows, columns = np.nonzero(~is_light)
    places = tuples.find(job.space.positions)[rows]
    law = csr_array((masses[~is_light], (places, columns)), (len(tuples), len(job.space.words)))
    return law, masses[is_light].sum()


def _jump_bytes(particles: int, states: int, words: int) -> int:
    """Return the peak of one jump, as measured.

    Each state has 2N jumps, and each word may make as many new words of N labels.
    """
    return 100 * particles * states + 80 * particles**2 * words


def _position_maps(job: Job, tuples: Tuples) -> dict[JumpKind, csr_array]:
    """Return, for each kind of jump, the matrix of its chances from tuple to tuple.

    A jump out of the `tuples` has no entry, since the solve counts that loss itself. No jump may
    have only a share of its direction's rate: the pushes that can fail belong to a single species.
    """
    from scipy.sparse import csr_array

    jumps = position_jumps(job.model, tuples)
    first = np.where(jumps.met > 0, jumps.first, 0)  # Jumps that meet nobody are one kind each way.
    kinds = np.c_[jumps.direction, first, jumps.met].astype(np.int64)
    shape = (len(tuples), len(tuples))
    maps = {}
    for row in sorted_rows(kinds).tolist():
        kind = JumpKind(*row)
        chosen = (kinds == row).all(axis=1) & (jumps.target >= 0)
        chance = float(moves(job.model)[kind.direction].rate / job.rate)
        chances = np.full(chosen.sum(), chance)
        maps[kind] = csr_array((chances, (jumps.target[chosen], jumps.source[chosen])), shape)
    return maps


def _jump(job: Job, maps: dict[JumpKind, csr_array], law: csr_array, words: Integers) -> _Jumped:
    """Take the `law`, whose columns are the `words`, through one jump."""
    from scipy.sparse import csr_array

    # Move the positions of the jumps in which particles meet.
    bonds = {kind.first for kind in maps if kind.met == 1}
    meetings = []
    for kind, images, columns, chances in word_images(job.model, words, bonds):
        if kind in maps:
            moved = maps[kind] @ law
            used = np.bincount(moved.indices, minlength=len(words))[columns] > 0
            meetings.append(
                _Meeting(kind.direction, moved, images[used], columns[used], chances[used])
            )

    # Give a column to each new word that these jumps make.
    table = Table(words)
    fresh = [meeting.images[table.find(meeting.images) < 0] for meeting in meetings]
    if sum(map(len, fresh)):
        table = Table(np.concatenate([words, sorted_rows(np.concatenate(fresh))]))
    shape = (law.shape[0], len(table.rows))

    # Change the words, and add up the jumps in each direction.
    sides = [csr_array(shape), csr_array(shape)]
    for meeting in meetings:
        entries = (meeting.chances, (meeting.columns, table.find(meeting.images)))
        word_map = csr_array(entries, (len(words), len(table.rows)))
        sides[meeting.direction] += meeting.moved @ word_map

    # A jump that meets nobody keeps its word.
    for kind, position_map in maps.items():
        if not kind.met:
            moved = position_map @ law
            moved.resize(shape)
            sides[kind.direction] += moved
    right, left = sides
    return _Jumped(table.rows, right, left)


def _drop_lightest(
    jumped: _Jumped, known: int, for_words: float, for_states: float
) -> tuple[csr_array, Integers, _Dropped]:
    """Drop the lightest new words, up to the mass `for_words`, and then the lightest states.

    The first `known` words are never dropped. Returns the law and the words that remain, and the
    mass that was dropped.
    """
    from scipy.sparse import csr_array

    law = jumped.right + jumped.left
    is_light_word = np.zeros(len(jumped.words), bool)
    is_light_word[known:] = lightest(law.sum(axis=0)[known:], for_words)

    # Each of these masks has one element for each entry of the law.
    has_light_word = is_light_word[law.indices]
    is_dropped = has_light_word.copy()
    is_dropped[~has_light_word] = lightest(law.data[~has_light_word], for_states)

    marks = csr_array((is_dropped.astype(float), law.indices, law.indptr), law.shape)
    dropped = _Dropped(
        with_words=law.data[has_light_word].sum(),
        as_states=law.data[is_dropped & ~has_light_word].sum(),
        right=jumped.right.multiply(marks).sum(),
        left=jumped.left.multiply(marks).sum(),
    )

    law.data[is_dropped] = 0.0
    law = law[:, ~is_light_word]
    law.eliminate_zeros()
    return law, jumped.words[~is_light_word], dropped
