"""The numbers that steer sizing and the decisions that rest on it, each with its reason.

*Work* is what the kernels report of a count, and one unit takes about a nanosecond. The *rarity* of
a job is −log(tol). The constants of fitted formulas are not here, but beside those formulas.

Other modules read these as `thresholds.NAME`, so a test that sets one here sets it for all of them.
"""

from __future__ import annotations

from typing import NamedTuple

# ---- How much work each question gets.


class Effort(NamedTuple):
    """The work that a caller lets sizing spend on counts."""

    work: float
    for_rungs: float = 0
    """If the job itself is too dear to count, its looser counts may take up to this much."""


NO_EFFORT = Effort(0)
"""The formula alone answers, in about a millisecond."""
TO_SCREEN = Effort(2e7)
"""A refusal tries a dozen or more remedies, so each gets little."""
TO_CONFIRM = Effort(2e8)
"""A remedy that has passed the screen is counted, if that takes under half a second."""
TO_QUOTE = Effort(3e8)
"""A job that will not be solved deserves a figure, but not a wait."""
TO_FORESEE = Effort(1e8, for_rungs=8e8)
"""A job that may take minutes deserves a second for its forecast."""


def to_admit(full_count: int) -> Effort:
    """Return the effort of the check before a solve, whose full count would take so much work.

    With one word that count is the solve itself, so the check gets only a twentieth of it.
    """
    work = max(full_count / 20, TO_SCREEN.work)
    return Effort(min(work, TO_QUOTE.work))


def to_estimate(words: int) -> Effort:
    """Return the effort of `estimate`, whose user has asked for the size and will wait seconds.

    A solve takes longer with each word and a count does not, so more words earn more effort.
    """
    return Effort(8e8 * min(words, 8), for_rungs=4.8e9)


# ---- The ladder of counts.

LOOSEST_RARITY = 1.5
"""No rung is looser than this, tol = 0.22, since a looser count drops much of the law."""
RUNG_RATIO = 1.3
"""Each rung has this many times the rarity of the one before, so the last take most of the work."""
RUNGS_SHARE = 1 / 4
"""Rungs get work beyond the effort only up to this share of a full count, which they replace."""
LEAP_SHARE = 0.7
"""The remaining rungs are skipped once the job itself needs under this share of the work left."""
LONGEST_LEAP = 200
"""Rungs are not skipped while the job needs this many times the last rung's work, since so long an
extrapolation can be wrong about what is affordable."""
RUNG_OVERRUN = 1.5
"""A rung is abandoned at this many times the work that was left, as its work was only forecast."""
COUNT_OVERRUN = 2
"""The count of the job itself is abandoned at this many times the effort."""

# ---- Which figures are the best.

NEAR_RUNG = 15
"""An extrapolation replaces the formula if it has under this many times the last rung's tuples."""
FAIRLY_NEAR_RUNG = 50
"""Up to this many times the last rung, an extrapolation is trusted as much as the formula."""
FORMULA_MOST_PARTICLES = 16
"""With more particles, both the formula and an extrapolation can fall far short."""
BEYOND_LAST_RUNG = 2
"""If a looser count already passes the formula, the job is taken to be this many times that."""
FAR_DAMPING = 0.8
"""A far extrapolation overshoots, so its growth beyond the last rung is raised to this power."""

# ---- How far the best figures are trusted.

FORMULA_OVERSHOOT = 4
"""The formula is taken to be at most this many times the truth. The tests hold it to that."""
LOW_END = 0.7
"""Once counts have been tried, a job is taken to be at least this share of the best figures."""
HIGH_END_OF_EXTRAPOLATION = 1.3
"""A job is seldom more than this many times its extrapolation."""
HIGH_END_OF_FORMULA = 2
"""A job is seldom more than this many times the formula, within the next two thresholds."""
FORMULA_LEAST_JUMPS = 0.5
"""With fewer jumps for each particle, the formula can fall far short."""
FORMULA_LOOSEST_TOL = 1e-6
"""At a looser tol, the formula can fall far short."""
QUOTED_BELOW = 3
"""A refusal quotes a forecast as a range, since one has been measured at this times the truth."""
QUOTED_ABOVE = 4
"""The range ends at this many times the forecast, since the truth has been measured so high."""

# ---- Whether a solve may start.

SMALL_PARTICLES = 3
"""Only a job of up to so many particles can be small beyond doubt."""
SMALL_STATES = 4e6
"""Such a job is not sized if it cannot reach so many states: that would take longer than it."""
NEAR_LIMIT = 8
"""A job is near its limit, and worth counts, unless this many times the formula's bytes fit."""
MOST_UPDATES = 10**13
"""A job whose tuples times its mean number of steps pass this would take days, and is refused."""
MANY_WORDS = 16
"""With this many words, a full count costs little beside the solve, so it is always made."""

# ---- When `estimate` spends less than it may.

FAR_BEYOND_LIMIT = 1000
"""A job of over this many times the memory limit will not be solved, so it is only quoted."""
FAR_BEYOND_EFFORT = 1e6
"""If a full count would take over this many times the effort, no rung would come near it."""
MOST_STEPS_TO_ESTIMATE = 10**5
"""A job with a larger mean number of steps is slow to count even at the loosest tol."""
LONGEST_TIME_TO_SIZE = 10**14
"""Beyond so many jumps for each particle not even the formula is used, and the job is refused."""

# ---- Whether words are left out.

ALL_WORDS_UP_TO = 2**30
"""A job of up to so many bytes keeps every word, if it fits."""
TERMS_PER_BIT = 1.2
"""A series of over this many terms for each bit of the number of words spreads over them all."""
SEARCH_DIVISOR = 30
"""A search for words gives up once it holds one in so many of all the states: it saves little."""
MOST_SEARCHED_STATES = 5 * 10**6
"""A search for words also gives up once it holds so many states."""
MOST_WORDS_BETWEEN = 10**6
"""For the probability of one state, up to so many words that lead to it are listed at once."""
WORDS_PER_TUPLE = 8
"""Where few words matter, a forecast takes so many for each tuple. They were measured at 4 to 7."""
