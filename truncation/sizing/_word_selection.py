"""Find the words that matter, and count the paths that leave them.

The jump chain runs forwards on single states, a sparse matrix of tuples by words. Mass that it
drops at the k-th jump is lost by time t if there are that many jumps by then.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any, NamedTuple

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

_WORDS_SHARE, _STATES_SHARE = 0.7, 0.2  # of the budget; a thirty-second goes to the series
_BYTES_PER_KIND = 2000  # the Python objects of its matrices
_SAFETY = 1 + 1e-6  # far above the rounding of sums of positive terms


class ChosenWords(NamedTuple):
    words: Integers
    losses: Floats
    """[k]: the mass dropped at the k-th jump: to the right, to the left, or at the start."""
    rate: Fraction

    def error(self, t: Fraction) -> ErrorBudget:
        """A bound on the chance of a word that is not listed, at some time up to t."""
        series = poisson_series(self.rate * t, 1.0, len(self.losses))
        right, left, start = (series.at_least() @ self.losses * _SAFETY).tolist()
        return ErrorBudget(left, right, start + series.tail * _SAFETY)


def few_words_matter(job: Job, words: int) -> bool:
    """Whether the job's jumps are too few to spread over so many words."""
    jumps = job.rate * job.horizon
    most = 1.2 * math.log2(words)
    return jumps < most and len(poisson_series(jumps, job.budget(job.horizon))) <= most


def choose_words(job: Job, tuples: Tuples, most_states: int, most_bytes: int) -> ChosenWords | None:
    """Words that lose less than the job's budget on these tuples; None if it takes more than
    `most_states` at a time to find them, or more than `most_bytes`."""
    from scipy.sparse import csr_array

    # Each of about N² kinds of jump has a sparse matrix on the tuples, and a copy of the law.
    most_bytes -= job.particles**2 * (8 * len(tuples) + _BYTES_PER_KIND)
    if most_bytes <= 0:
        return None
    budget = job.budget(job.horizon)
    at_least = poisson_series(job.rate * job.horizon, budget / 32).at_least()
    start = job.values if job.cuts is None else np.concatenate(job.ranks.gather(job.values))
    losses, masses = np.zeros((len(at_least), 3)), np.abs(start)
    light = lightest(masses.ravel(), budget / 32).reshape(masses.shape)
    losses[0, 2], (rows, columns) = masses[light].sum(), np.nonzero(~light)
    places, words = tuples.find(job.space.positions)[rows], job.space.words
    law = csr_array((masses[~light], (places, columns)), (len(tuples), len(words)))
    maps, room = _position_maps(job, tuples), np.array([_WORDS_SHARE, _STATES_SHARE]) * budget
    for k in range(1, len(at_least)):
        if law.nnz > most_states or _jump_bytes(job.particles, law.nnz, len(words)) > most_bytes:
            return None
        known = len(words)
        words, right, left = _jump(job, maps, law, words)
        law, allowed = right + left, room / (len(at_least) - k) / at_least[k]
        dropped_words = np.r_[np.zeros(known, bool), lightest(law.sum(axis=0)[known:], allowed[0])]
        with_word = dropped_words[law.indices]
        dropped = with_word.copy()
        dropped[~with_word] = lightest(law.data[~with_word], allowed[1])
        room -= at_least[k] * np.array(
            [law.data[with_word].sum(), law.data[dropped & ~with_word].sum()]
        )
        marks = csr_array((dropped.astype(float), law.indices, law.indptr), law.shape)
        losses[k, :2] = [side.multiply(marks).sum() for side in (right, left)]
        law.data[dropped] = 0.0
        law, words = law[:, ~dropped_words], words[~dropped_words]
        law.eliminate_zeros()
    return ChosenWords(sorted_rows(words), losses, job.rate)


def _jump_bytes(particles: int, states: int, words: int) -> int:
    """The peak of one jump, as measured. Each state has 2N jumps, and each word may make as many
    new words of N labels."""
    return 100 * particles * states + 80 * particles**2 * words


def _position_maps(job: Job, tuples: Tuples) -> dict[JumpKind, Any]:
    """For each kind of jump, its chances between the tuples. What leaves them is counted there."""
    from scipy.sparse import csr_array

    source, target, direction, first, met, _ = position_jumps(job.model, tuples)
    kinds, maps = np.c_[direction, first * (met > 0), met].astype(np.int64), {}
    for kind in sorted_rows(kinds).tolist():
        chosen = (kinds == kind).all(axis=1) & (target >= 0)
        chances = np.full(chosen.sum(), float(moves(job.model)[kind[0]].rate / job.rate))
        maps[JumpKind(*kind)] = csr_array(
            (chances, (target[chosen], source[chosen])), (len(tuples),) * 2
        )
    return maps


def _jump(
    job: Job, maps: dict[JumpKind, Any], law: Any, words: Integers
) -> tuple[Integers, Any, Any]:
    """`words` followed by the new ones, and the law after a jump to the right and to the left."""
    from scipy.sparse import csr_array

    parts, table = [], Table(words)
    for kind, images, columns, chances in word_images(
        job.model, words, {k.first for k in maps if k.met == 1}
    ):
        if kind in maps:
            moved = maps[kind] @ law
            used = np.bincount(moved.indices, minlength=len(words))[columns] > 0
            parts.append((kind.direction, moved, images[used], columns[used], chances[used]))
    fresh = [images[table.find(images) < 0] for _, _, images, _, _ in parts]
    if sum(map(len, fresh)):
        table = Table(np.concatenate([words, sorted_rows(np.concatenate(fresh))]))
    shape = len(words), len(table.rows)
    sides = [csr_array((law.shape[0], shape[1])) for _ in range(2)]
    for direction, moved, images, columns, chances in parts:
        sides[direction] += moved @ csr_array((chances, (columns, table.find(images))), shape)
    for kind in (kind for kind in maps if not kind.met):
        plain = maps[kind] @ law
        plain.resize((law.shape[0], shape[1]))
        sides[kind.direction] += plain
    return table.rows, sides[0], sides[1]
