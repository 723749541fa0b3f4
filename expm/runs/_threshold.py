"""How the threshold is steered, so that all the steps together lose just under their allowance.

These rules decide only how many tuples are kept. The error bound counts what was really dropped.
"""

from __future__ import annotations

import math

from pushasep._core.jit import inline
from pushasep.expm.runs._sum import Status

SMALLEST_KEPT = 1e-305
"""The threshold is never lower than this, so that no mass that is kept is subnormal."""


def first_threshold(allowance: float, steps: int) -> float:
    """Return the threshold for the first of so many steps."""
    return max(allowance / (16 * steps), SMALLEST_KEPT)


@inline
def loses_too_much(status: Status, loss: float) -> bool:
    """Judge a mass pass that dropped the mass `loss`.

    If that is more than the step's share of what is left of the allowance, lower the threshold and
    return True: the pass must then be made again.
    """
    lost = status.lost
    spare = status.allowance - lost.right.total - lost.left.total - lost.source.total
    most = spare * min(1.0, 1.5 / math.sqrt(status.steps_left + 1.25))
    can_be_mended = loss > most and status.threshold > SMALLEST_KEPT
    if not can_be_mended:
        return False
    lowered = status.threshold * 0.8 * most / loss / min(status.steps_left, 3)
    status.threshold = max(lowered, SMALLEST_KEPT)
    return True


@inline
def learn_from_loss(status: Status, loss: float) -> None:
    """Update the loss that is expected of a step, after one that dropped the mass `loss`."""
    measured = max(loss / status.threshold, 0.1 * status.runs + 1)
    status.loss_per_threshold = max(measured, (status.loss_per_threshold + measured) / 2)


@inline
def next_threshold(status: Status, steps: int, particles: int) -> float:
    """Return the threshold for the next step of a sum that has so many `steps` and `particles`.

    What is left of the allowance is best spent by one threshold for all the steps to come. A step's
    loss is taken to be in proportion to the threshold, and to a power of the step's number. The
    threshold rises only gently, since a leap would drop much mass at once.
    """
    lost = status.lost
    spare = status.allowance - (lost.right.total + lost.left.total + lost.source.total)
    done = steps - status.steps_left + 0.5
    power = 1 + 0.4 * min(particles, 8)
    # The steps to come will lose so many times as much as the next one.
    to_come = done / power * ((1 + status.steps_left / done) ** power - 1)
    wanted = 0.9 * spare / (status.loss_per_threshold * status.growth * to_come)
    return max(min(wanted, status.threshold * 1.5), SMALLEST_KEPT)
