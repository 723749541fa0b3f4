"""The plain engine's plan of a job on Z: which states to keep, for a rule that declares nothing.

The choice only has to be good enough for `tol`. The error that a law reports is counted afterwards,
from the mass that really leaves the kept states.
"""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.memory import Ledger, OutgrownError
from pushasep._core.progress import Stage, no_progress
from pushasep.expm.assembled.on_states import StateChain
from pushasep.expm.evolution import embedded
from pushasep.expm.series import poisson_series
from pushasep.generator.lattices.arrangements import all_orders, count_orders
from pushasep.generator.models.model import Model, at_fastest_rates, rule_of
from pushasep.generator.q.plain.clusters import Clusters
from pushasep.generator.q.plain.on_line import PlainJumps, jumps_from, listing_bytes, matrix_bytes
from pushasep.generator.reach import multisets_of
from pushasep.generator.rows import distinct_rows, sorted_rows
from pushasep.generator.space import Space, sorted_space, tuples_of, window_size
from pushasep.generator.tuples import Tuples
from pushasep.truncation import timing
from pushasep.truncation.by_moves.words import expected_words
from pushasep.truncation.dropping import lightest
from pushasep.truncation.estimate import Estimate
from pushasep.truncation.job import Job, check_steps
from pushasep.truncation.plan import Plan, on_listed_states, refusing
from pushasep.truncation.sizing.formula import RoughSize, rough_size

_DROPPED_SHARE = 0.5  # of the job's budget; docs/proofs/engines.md says why it is no more
_TAIL_SHARE = 1 / 32

# How `estimate` sizes a job whose search would be slow.
_MOST_TRIES_TO_ESTIMATE = 2 * 10**6  # So many take about a second.
_TRIES_PER_STEP = 2000  # A step takes as long as so many, however few its states are.
_LOOSER_TOL = 1e-3
_STATES_OVER_HELD = 3  # A job keeps so many times the most states that its search holds.
_MOST_OVER_MEAN = 2  # That is so many times what the search holds on average.


class _Support(NamedTuple):
    """Some states with their masses. A row of `states` has the positions, and then the word."""

    states: Integers
    masses: Floats


class _Searched(NamedTuple):
    """How many states the steps of a search have held."""

    most: int
    in_all: int


_NO_SEARCH = _Searched(0, 0)


class _OutOfWorkError(Exception):
    """A search has taken more work than it was allowed."""


def plan(job: Job, memory: Ledger, stage: Stage) -> Plan:
    """Assemble Q on the states of the window, or on those that a search finds."""
    with refusing(job, memory):
        space = _window_space(job, memory) if job.window else _search(job, memory, stage)[0]
        jumps = PlainJumps(job.model, space, memory).with_losses()
    rows = tuples_of(space).find(job.space.positions)
    vector = embedded(job, rows, space.shape[0], space.words).flatten()
    return on_listed_states(job, StateChain(space, vector, jumps, roundings=1))


def estimate_size(job: Job) -> Estimate:
    """Count the states. Without a window that takes the search, if the search is quick.

    Otherwise a search at a looser tol is scaled up by the formula, or the formula serves alone.
    """
    if job.window:
        return _estimate(job, *_window_shape(job, job.window), _NO_SEARCH)
    check_steps(job.rate, job.horizon)
    for tol in sorted({job.tol, max(job.tol, _LOOSER_TOL)}):
        searched_job = replace(job, tol=tol)
        try:
            space, searched = _search(searched_job, Ledger(), no_progress, _MOST_TRIES_TO_ESTIMATE)
        except (_OutOfWorkError, OutgrownError):
            continue
        if tol == job.tol:
            return _estimate(job, *space.shape, searched)
        growth = Fraction(_rough_shape(job).tuples, _rough_shape(searched_job).tuples)
        tuples, words = space.shape
        return _uncounted(job, int(tuples * growth), words, int(searched.most * growth))
    return rough_estimate(job)


def rough_estimate(job: Job) -> Estimate:
    """Size a job at once, as if its positions moved as those of the paper's model do."""
    if job.window:
        return estimate_size(job)
    tuples, words = _rough_shape(job)
    return _uncounted(job, tuples, words, tuples * words // _STATES_OVER_HELD)


def _rough_shape(job: Job) -> RoughSize:
    model = at_fastest_rates(job.model)
    tuples, _ = rough_size(replace(job, model=Model(right=model.right, left=model.left)))
    words = count_orders(multisets_of(job.model, job.space.words))
    return RoughSize(tuples, expected_words(job, tuples, words))


def _uncounted(job: Job, tuples: int, words: int, most_held: int) -> Estimate:
    in_all = int(timing.steps_of(job.at_once())) * most_held // _MOST_OVER_MEAN
    return replace(_estimate(job, tuples, words, _Searched(most_held, in_all)), counted=False)


def _estimate(job: Job, tuples: int, words: int, searched: _Searched) -> Estimate:
    work = timing.by_plain_engine(job, tuples * words, searched.in_all)
    peak = _peak_bytes(job, tuples * words, searched.most)
    return Estimate(tuples, words, peak, counted=True, _work=work)


def _peak_bytes(job: Job, states: int, most_held: int = 0) -> int:
    """Return the memory of a job whose search holds up to so many states at a time.

    Each particle is taken to have one outcome in each direction. A rule with more needs more bytes.
    """
    n = job.particles
    assembling = matrix_bytes(n, states, 2 * n * states)
    searching = listing_bytes(n, most_held) + _merging_bytes(n, (2 * n + 1) * most_held)
    return max(assembling, searching)


def _merging_bytes(particles: int, copies: int) -> int:
    """Return the peak of adding up so many copies of states, as measured."""
    return copies * (32 * particles + 64)


def _check_fits(job: Job, tuples: int, words: int, memory: Ledger) -> None:
    need = _peak_bytes(job, tuples * words)
    if not memory.fits(need):
        raise OutgrownError(need)


def _window_shape(job: Job, window: tuple[int, int]) -> tuple[int, int]:
    """Count the window's tuples, and all the orders of the start's labels, without listing them."""
    words = count_orders(multisets_of(job.model, job.space.words))
    return window_size(window, job.particles), words


def _window_space(job: Job, memory: Ledger) -> Space:
    assert job.window is not None
    _check_fits(job, *_window_shape(job, job.window), memory)
    words = all_orders(multisets_of(job.model, job.space.words))
    return sorted_space(Tuples.of_window(job.window, job.particles), words)


def _search(
    job: Job, memory: Ledger, stage: Stage, most_tries: float = math.inf
) -> tuple[Space, _Searched]:
    """Follow the law jump by jump, drop its lightest states, and keep every state that survives.

    Mass that is dropped at the k-th jump matters only if there are k jumps by the last time. So the
    late jumps may drop much more than the early ones.

    Each particle of each state makes two tries in a step, and the search ends after `most_tries`.
    """
    check_steps(job.rate, job.horizon)
    n = job.particles
    budget = job.budget(job.horizon)
    at_least = poisson_series(job.rate * job.horizon, _TAIL_SHARE * budget).at_least()
    allowance = _DROPPED_SHARE * budget / len(at_least)
    clusters = Clusters(job.model)
    tick = stage(len(at_least))

    tuples = job.space.positions
    words = job.space.words
    if rule_of(job.model).reactions:  # the words of a law tell which labels it may have
        words = sorted_rows(np.r_[words, multisets_of(job.model, words)])
    _check_fits(job, len(tuples), len(words), memory)
    occupied = np.flatnonzero(job.values)
    support = _Support(np.hstack(job.space.states(occupied)), np.abs(job.values.flat[occupied]))
    held = [0]
    tries = 0
    for chance in at_least[1:].tolist():
        held.append(len(support.masses))
        tries += 2 * n * len(support.masses) + _TRIES_PER_STEP
        if tries > most_tries:
            raise _OutOfWorkError
        with memory.for_a_while():
            support = _after_one_jump(support, clusters, float(job.rate), memory)
        kept = ~lightest(support.masses, allowance / chance)
        if not kept.any():
            break
        support = _Support(support.states[kept], support.masses[kept])
        tuples = sorted_rows(np.concatenate([tuples, support.states[:, :n]]))
        words = sorted_rows(np.concatenate([words, support.states[:, n:]]))
        _check_fits(job, len(tuples), len(words), memory)
        tick()
    return sorted_space(Tuples.of_rows(tuples), words), _Searched(max(held), sum(held))


def _after_one_jump(support: _Support, clusters: Clusters, rate: float, memory: Ledger) -> _Support:
    """Apply P = I + Q/`rate`."""
    positions, words = np.hsplit(support.states, 2)
    particles = words.shape[1]
    memory.claim(listing_bytes(particles, len(words)) + _merging_bytes(particles, len(words)))

    staying = np.ones(len(words))
    parts = []
    for jump in jumps_from(clusters, positions, words):
        memory.claim(_merging_bytes(particles, len(jump.sources)))
        staying[jump.sources] -= jump.rate / rate
        masses = support.masses[jump.sources] * (jump.rate / rate)
        parts.append(_Support(np.hstack([jump.positions, jump.words]), masses))
    parts.append(_Support(support.states, support.masses * np.maximum(staying, 0)))

    states, masses = map(np.concatenate, zip(*parts, strict=True))
    distinct, places = distinct_rows(states)
    return _Support(distinct, np.bincount(places, masses).astype(float))
