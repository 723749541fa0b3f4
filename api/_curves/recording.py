"""The pass through the powers Pᵏv, which records each observable and the mass that is lost.

docs/proofs/engines.md proves the bound at each time.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from fractions import Fraction
from typing import NamedTuple, cast

import numpy as np

from pushasep._core.arrays import Floats
from pushasep._core.memory import Ledger
from pushasep._core.progress import Stage
from pushasep._curves.answers import Answers
from pushasep._curves.fixed import Fixed
from pushasep._curves.probes import Probe, Reader
from pushasep._law.law import Law
from pushasep.expm.budget import UNDERFLOW, ErrorBudget, followed_by
from pushasep.expm.dense.half_sums import HALF_SUM_ROUNDINGS
from pushasep.expm.method import Chain, Loss, Truncation
from pushasep.expm.powers.fixed import Batch, FixedChain, with_losses
from pushasep.expm.powers.mixing import Mixture, Weights, weights_of
from pushasep.expm.powers.readout import READOUT_ROUNDINGS
from pushasep.expm.runs.chain import RunChain
from pushasep.expm.runs.powers import TALLY_ROUNDINGS, RunPower
from pushasep.expm.series import gamma
from pushasep.truncation.plan import Plan

_TAIL_SHARE = 1 / 64  # of a time's budget, for each end of its Poisson law


class _Pass(NamedTuple):
    """The powers of one chain, and how they are read."""

    readers: list[Reader]
    powers: Generator[tuple[RunPower | Batch | None, Floats], None, None]
    """Each item has one power or several, and a row for each with the mass that its step lost."""
    roundings: int
    more_roundings: int = 0
    """A term meets at most `roundings` in being read, and `more_roundings` for each step before."""


def recorded(
    plan: Plan,
    law: Law,
    probes: Sequence[Probe],
    times: Sequence[Fraction],
    since_start: Sequence[Fraction],
    memory: Ledger,
    stage: Stage,
) -> tuple[list[Answers], list[ErrorBudget]]:
    """Return the answers of each probe, and the error at each of the `times`.

    The `plan` is of a forward job. `law` stands in for its laws. The `times` count from the job's
    start, and `since_start` adds the time of an earlier law to each.
    """

    def record(chain: Chain) -> Iterator[tuple[list[Answers], list[ErrorBudget]]]:
        job = plan.job
        truncation = job.truncation(Fraction(0), job.horizon)
        weights = _weights(plan, times, len(truncation.series))
        if isinstance(chain, RunChain):
            forward = _on_tree(chain, law, probes, truncation)
        else:
            forward = _on_fixed(cast(FixedChain, chain), law, probes, truncation, memory)
        mixtures, lost = _mixed(forward, weights, memory, stage(len(truncation.series)))
        per_step, once = chain.roundings()
        per_step += forward.more_roundings
        once += forward.roundings
        errors = _errors(plan, times, weights, lost, per_step, once)
        pairs = zip(forward.readers, mixtures, strict=True)
        yield [_answers(*pair, since_start, errors) for pair in pairs], errors

    (result,) = plan.carried_out(record)
    return result


def _weights(plan: Plan, times: Sequence[Fraction], terms: int) -> Weights:
    """Return the weights of the `times`, each of which leaves out a share of its own budget."""
    job = plan.job
    means = [job.rate * t for t in times]
    budgets = np.array([job.budget_for(float(mean)) for mean in means])
    return weights_of(means, _TAIL_SHARE * budgets, terms)


def _on_tree(chain: RunChain, law: Law, probes: Sequence[Probe], truncation: Truncation) -> _Pass:
    bonds = sorted({probe.bond for probe in probes if probe.bond is not None})
    readers = [probe.on_tree(chain, law, bonds) for probe in probes]
    # A term is added over the words and their places, along a run, and over the sites. Each step
    # can widen the last two by a site at either end.
    roundings = chain.words.size + 2 * chain.start_sites + TALLY_ROUNDINGS
    return _Pass(readers, chain.powers(truncation, bonds), roundings, more_roundings=4)


def _on_fixed(
    chain: FixedChain, law: Law, probes: Sequence[Probe], truncation: Truncation, memory: Ledger
) -> _Pass:
    fixed = Fixed(chain, law, memory)
    readers = [probe.on_fixed(fixed) for probe in probes]
    powers = with_losses(chain, len(truncation.series))
    return _Pass(readers, powers, READOUT_ROUNDINGS + HALF_SUM_ROUNDINGS)


def _mixed(
    forward: _Pass, weights: Weights, memory: Ledger, tick: Callable[[], object]
) -> tuple[list[Mixture], Mixture]:
    """Take all the steps. Returns each reader's sums, and those of the three parts of a `Loss`."""
    mixtures = [Mixture(weights, memory) for _ in forward.readers]
    of_losses = Mixture(weights, memory)
    lacking = np.zeros(len(Loss._fields))
    first_term = 0
    with closing(forward.powers) as powers:
        for power, lost in powers:
            by_power = lacking + np.cumsum(lost, axis=0)
            lacking = by_power[-1]
            of_losses.add(first_term, by_power, 0)
            if power is not None:  # Once a power has no mass, no later one has.
                for reader, mixture in zip(forward.readers, mixtures, strict=True):
                    first_column, rows = reader.read(power)
                    mixture.add(first_term, rows, first_column)
            first_term += len(lost)
            for _ in lost:
                tick()
    return mixtures, of_losses


def _errors(
    plan: Plan,
    times: Sequence[Fraction],
    weights: Weights,
    lost: Mixture,
    per_step: int,
    once: int,
) -> list[ErrorBudget]:
    """Return the error at each time. A term meets so many roundings `per_step` and `once`."""
    job = plan.job
    per_step += 1  # The lost mass is added up from step to step.
    most_roundings = per_step * weights.ends + once + weights.roundings
    tails = lost.left_out() * float(job.masses.sum())
    errors = []
    for t, count, tail, (right, left, at_source) in zip(
        times, most_roundings.tolist(), tails.tolist(), lost.sums.tolist(), strict=True
    ):
        if not t and not job.error.bound:  # The sums of a single state are exact.
            errors.append(job.error)
            continue
        relative = gamma(count)
        rounding = relative * (1 + 2 * (right + left + at_source + tail)) + UNDERFLOW
        added = ErrorBudget(left, right, at_source + tail, rounding, relative)
        errors.append(plan.with_words_left_out(followed_by(job.error, added), t))
    return errors


def _answers(
    reader: Reader, mixture: Mixture, times: Sequence[Fraction], errors: Sequence[ErrorBudget]
) -> Answers:
    """Return a reader's answers, without the margins of the `mixture`."""
    first = max(mixture.first_column, 0)
    end = min(mixture.first_column + mixture.sums.shape[1], len(reader.values))
    sums = mixture.sums[:, first - mixture.first_column : end - mixture.first_column]
    values = reader.values[first:end].copy()
    return Answers(reader.form, values, sums, reader.lists_zeros, times, errors)
