"""The loop over the steps of Horner's rule. It is compiled, since a step may take microseconds.

One thread leads. It prepares each pass, issues its tickets, and takes in its result. It returns to
Python for memory, for more threads, for other ranks, or to let Python show progress and see Ctrl-C.
The other threads only serve tickets. The leader serves too, so it never waits for one to arrive.
"""

from __future__ import annotations

from pushasep._core.atomics import give_way, observe
from pushasep._core.jit import kernel
from pushasep._core.simd import short_loops
from pushasep.expm.runs._leader import PAUSED, READY, accept_masses, prepare_pass
from pushasep.expm.runs._sum import Scratch, Sum
from pushasep.expm.runs._threshold import next_threshold
from pushasep.expm.runs._tickets import issue_tickets, serve


@kernel
def take_part(shared: Sum, scratch: Scratch, leads: bool, quota: int) -> int:
    """Work on `shared` in this thread's own `scratch`, for as long as `shared` is active.

    The thread that `leads` stops after about `quota` of work, and returns its request (see
    `_leader`). The leader and the others share this one kernel, so that it is compiled once.
    """
    short_loops()
    status = shared.status
    counters = shared.counters
    width = shared.source.shape[1]
    while observe(counters.active):
        # The leader opens a pass.
        tickets = 0
        if leads:
            request = prepare_pass(shared, scratch, quota)
            if request != READY:
                return request
            tickets = issue_tickets(shared)

        # Every thread serves it. The leader then waits for the tickets that others have taken.
        serve(shared, scratch, leads)
        if not leads:
            give_way()
            continue
        while observe(counters.finished) < tickets:
            if not observe(counters.active):  # Another thread has failed, and Python will say why.
                return PAUSED
            give_way()

        # The leader closes the pass.
        if status.on_words:
            status.round_is_set = False
            step_is_done = not status.more_rounds
        else:
            request = accept_masses(shared)
            if request != READY:
                return request
            step_is_done = status.on_words and width == 0

        if step_is_done:
            status.on_words = False
            status.steps_left -= 1
            quota -= status.step_work + status.tuples * width
            if status.steps_left:
                status.threshold = next_threshold(status, len(shared.weights), shared.particles)
    return PAUSED
