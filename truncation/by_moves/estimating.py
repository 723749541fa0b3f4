"""Answer `estimate`: the size of a job on the tree of runs, found on the positions alone."""

from __future__ import annotations

from pushasep._core.memory import Ledger
from pushasep._core.progress import no_progress
from pushasep.truncation.by_moves.memory_model import estimate_of
from pushasep.truncation.by_moves.words import choose_words, expected_words
from pushasep.truncation.estimate import Estimate
from pushasep.truncation.job import Job, check_steps
from pushasep.truncation.sizing import thresholds
from pushasep.truncation.sizing.count import kept_tuples, word_count
from pushasep.truncation.sizing.forecast import Forecast, size_up
from pushasep.truncation.sizing.size import Size, all_bonds, meeting_bonds


def estimate_size(job: Job) -> Estimate:
    """Return the best figures for the job. If they are counted, they are those of its solve."""
    if job.rate * job.horizon > job.particles * thresholds.LONGEST_TIME_TO_SIZE:
        check_steps(job.rate, job.horizon)
    if job.window is not None:
        return rough_estimate(job)

    memory = Ledger()
    by_formula = size_up(job, thresholds.NO_EFFORT, memory)
    forecast = size_up(job, _worthwhile_effort(job, by_formula, memory), memory)
    if not forecast.is_counted:
        return _uncounted(job, forecast)

    if job.method.assembles:  # The matrix is on the tuples of all the steps together.
        tuples = len(kept_tuples(job.at_once(), memory, no_progress))
        words = word_count(job, meeting_bonds(job, forecast.size))
        return estimate_of(job, forecast.size._replace(tuples=tuples), words, counted=True)
    choice = choose_words(job, forecast.size, memory, no_progress)
    return estimate_of(choice.job, choice.size, choice.word_count, counted=True)


def rough_estimate(job: Job, effort: thresholds.Effort = thresholds.NO_EFFORT) -> Estimate:
    """Return the figures that this `effort` gives, with no search for words."""
    if job.window is None:
        return _uncounted(job, size_up(job, effort, Ledger()))
    first, last = job.window
    size = Size.of_window(job, last - first + 1)
    return estimate_of(job, size, word_count(job, all_bonds(job)), counted=True)


def _worthwhile_effort(job: Job, by_formula: Forecast, memory: Ledger) -> thresholds.Effort:
    """Return the effort of an estimate, which is less where the formula shows it to be wasted."""
    effort = thresholds.to_estimate(by_formula.words)
    if by_formula.size.work > thresholds.FAR_BEYOND_EFFORT * effort.work:
        return thresholds.NO_EFFORT
    if job.rate * job.horizon > thresholds.MOST_STEPS_TO_ESTIMATE:
        return thresholds.NO_EFFORT
    if _uncounted(job, by_formula).bytes > thresholds.FAR_BEYOND_LIMIT * memory.limit:
        return thresholds.TO_QUOTE
    return effort


def _uncounted(job: Job, forecast: Forecast) -> Estimate:
    """Return the estimate of a job that was not counted, with a guess at the words it keeps."""
    words = expected_words(job, forecast.size.tuples, forecast.words)
    return estimate_of(job, forecast.size, words, counted=False)
