"""Word the error for a job that is too large or too slow: what it needs, and what would fit."""

from __future__ import annotations

from pushasep._core.errors import TooLargeError
from pushasep._core.memory import Ledger
from pushasep._core.text import roughly, show_bytes
from pushasep.expm.runs.chain import fixed_bytes
from pushasep.generator.q.window import refuse_window
from pushasep.generator.space import tuples_of
from pushasep.truncation.by_moves.memory_model import (
    estimate_of,
    evolution_bytes,
    with_room_to_grow,
)
from pushasep.truncation.by_moves.remedies import remedies
from pushasep.truncation.by_moves.words import expected_words, may_drop_words
from pushasep.truncation.estimate import Estimate
from pushasep.truncation.job import Job
from pushasep.truncation.sizing import thresholds
from pushasep.truncation.sizing.forecast import Basis, Forecast, size_up
from pushasep.truncation.sizing.size import Size


def too_large(job: Job, estimate: Estimate, limit: int) -> TooLargeError:
    """Return the error for a job that is refused before it starts."""
    return _error(job, _need(job, estimate, limit), limit)


def outgrown(job: Job, memory: Ledger, need: int) -> TooLargeError:
    """Return the error for a job that has reached its limit on the way, and needs `need` bytes."""
    at_least = max(need, memory.limit)
    forecast = size_up(job, thresholds.TO_QUOTE, memory)
    estimate = quoted(job, forecast)

    # A figure is quoted only if some count supports it, and the job has not already passed it.
    if forecast.basis is Basis.FORMULA or estimate.bytes < need:
        return _error(job, _over(at_least), memory.limit)
    return _error(job, _need(job, estimate, at_least), memory.limit)


def quoted(job: Job, forecast: Forecast) -> Estimate:
    """Return the size to quote. Its words are not counted, so it is exact only with one word."""
    words = 1 if job.end else expected_words(job, forecast.size.tuples, forecast.words)
    is_exact = forecast.is_counted and forecast.words == 1
    return estimate_of(job, forecast.size, words, counted=is_exact)


def too_slow(job: Job, tuples: int) -> TooLargeError:
    """Return the error for a job that might fit in memory, but would take days."""
    updates = tuples * job.rate * job.horizon

    # The updates grow like this power of t, since each free coordinate spreads like √t.
    power = 1 if job.window else 1 + job.particles / 2
    at_the_limit = float(job.horizon) * float(thresholds.MOST_UPDATES / updates) ** (1 / power)
    return TooLargeError(
        f"this job takes roughly {roughly(tuples)} position tuples through "
        f"{roughly(job.rate * job.horizon)} steps, and the limit on their product is "
        f"{thresholds.MOST_UPDATES:.0e}, which is days of work. "
        f"About t = {at_the_limit / 2:.1g} would fit."
    )


def refuse_wide_window(job: Job, window: tuple[int, int], words: int, limit: int) -> None:
    """Raise the error for a window that is too wide, with a width that would fit."""

    def cost(sites: int) -> int:
        return evolution_bytes(job, Size.of_window(job, sites), words)

    def safe_cost(sites: int) -> int:
        return with_room_to_grow(job, Size.of_window(job, sites), words)

    first, last = tuples_of(job.space).span
    refuse_window(window, job.particles, words, cost, limit, safe_cost, last - first + 1)


def _error(job: Job, need: str, limit: int) -> TooLargeError:
    """Return the error for a job whose size is described by `need`, with its remedies."""
    advice = "; ".join(remedies(job, limit)) or "a smaller job, or a larger max_memory"
    return TooLargeError(
        f"this job needs {need}, and the limit is {show_bytes(limit)}. What would fit: {advice}."
    )


def _need(job: Job, estimate: Estimate, at_least: int) -> str:
    """Describe the size of a job that is known to need `at_least` bytes.

    A size that was not counted is described as a range.
    """
    if estimate.counted and (job.end is not None or may_drop_words(job, estimate.words)):
        # Finding the words that matter takes memory too, so their number may not be known.
        return (
            f"between {show_bytes(at_least)} and {show_bytes(estimate.bytes)} for its states, "
            "depending on how many words matter"
        )
    if estimate.counted:
        return str(estimate)

    fixed = fixed_bytes(job)
    uncertain = estimate.bytes - fixed
    low = at_least
    if not may_drop_words(job, estimate.words):
        low = max(low, fixed + uncertain // thresholds.QUOTED_BELOW)
    high = fixed + uncertain * thresholds.QUOTED_ABOVE
    if job.particles > thresholds.FORMULA_MOST_PARTICLES or job.end is not None or high <= low:
        return _over(low)
    return (
        f"between {show_bytes(low)} and {show_bytes(high)}, for roughly "
        f"{roughly(estimate.states)} states (`estimate` takes longer, and comes nearer)"
    )


def _over(need: int) -> str:
    return f"over {show_bytes(need)} for its states"
