"""How the threads share the tasks of a pass. Each takes *tickets*, and a ticket is some tasks.

One counter holds three fields: the number of tickets, and how many have been taken from the front
and from the back. So a single atomic addition takes a ticket.
"""

from __future__ import annotations

from pushasep._core.atomics import Counter, fetch_add, observe, publish
from pushasep._core.jit import helper, inline
from pushasep._core.pointers import Pointer, address, shifted
from pushasep._core.simd import short_loops
from pushasep.expm.runs._mass_kernels import advance_masses
from pushasep.expm.runs._pruning import MassStep, Supply
from pushasep.expm.runs._sum import SOURCE, Scratch, Sum, start_walk
from pushasep.expm.runs._tasks import Task
from pushasep.expm.runs._word_kernels import WordStep, advance_words
from pushasep.expm.runs.tree import FAR

_TICKETS_PER_THREAD = 24
_NO_TICKET = -1
# These are the units of the counter's three fields.
_FROM_BACK = 1
_FROM_FRONT = 2**20
_ISSUED = 2**40


@inline
def issue_tickets(shared: Sum) -> int:
    """Open the present pass of `shared` to all the threads, and return its number of tickets."""
    status = shared.status
    threads = status.helpers_wanted + 1
    status.per_ticket = status.tasks // (_TICKETS_PER_THREAD * threads) + 1
    tickets = (status.tasks + status.per_ticket - 1) // status.per_ticket
    shared.counters.finished.value = 0
    publish(shared.counters.tickets, tickets * _ISSUED)
    return tickets


@inline
def _take_ticket(counter: Counter, from_front: bool) -> int:
    """Return the number of a ticket that no other thread has, or _NO_TICKET if none is left."""
    # A thread looks before it takes, so that those who wait do not make a field overflow.
    fields = observe(counter)
    if fields // _FROM_FRONT % _FROM_FRONT + fields % _FROM_FRONT >= fields // _ISSUED:
        return _NO_TICKET

    fields = fetch_add(counter, _FROM_FRONT if from_front else _FROM_BACK)
    issued = fields // _ISSUED
    front = fields // _FROM_FRONT % _FROM_FRONT
    back = fields % _FROM_FRONT
    if front + back >= issued:
        return _NO_TICKET
    return front if from_front else issued - 1 - back


@helper
def serve(shared: Sum, scratch: Scratch, leads: bool) -> None:
    """Do the tasks of one ticket of `shared` after another, in this thread's `scratch`.

    The thread that `leads` takes tickets from the front, and the others take them from the back.
    So each finds much the same tuples in its cache as in the step before.
    """
    short_loops()
    status = shared.status
    tasks: Pointer[Task] = address(shared.table.tasks)
    while True:
        ticket = _take_ticket(shared.counters.tickets, leads)
        if ticket == _NO_TICKET:
            return

        # Only now may the status be read: the ticket can belong to a later pass than the last.
        pages = scratch.pages
        if pages.attempt != status.attempt:  # They point into an earlier tree.
            pages.attempt = status.attempt
            pages.nodes.next = pages.nodes.end = 0
            pages.cells.next = pages.cells.end = 0
        walk = start_walk(shared, scratch)
        old = status.steps_left % 2
        new = 1 - old
        weight = shared.weights[status.steps_left - 1]
        masses = MassStep(
            old=address(shared.cells[old]),
            source=address(shared.cells[SOURCE]),
            weight=weight,
            nodes=address(shared.nodes[new]),
            cells=address(shared.cells[new]),
            node_supply=Supply(len(shared.nodes[new]), shared.counters.nodes, pages.nodes),
            cell_supply=Supply(len(shared.cells[new]), shared.counters.cells, pages.cells),
            threshold=status.threshold / shared.stakes[status.steps_left - 1],
            has_window=shared.window[0] != -FAR or shared.window[1] != FAR,
            window=shared.window,
            touches=address(shared.touches),
        )
        words = WordStep(
            operators=shared.operators,
            width=shared.source.shape[1],
            old=address(shared.vectors[old]),
            source=address(shared.source),
            new=address(shared.vectors[new]),
            weight=weight,
            nodes=address(shared.nodes[new]),
            is_result=status.steps_left == 1,
            streams=address(scratch.streams),
            spill=address(scratch.spill),
        )

        # Do the ticket's tasks.
        first = ticket * status.per_ticket
        for k in range(first, min(first + status.per_ticket, status.tasks)):
            prefix = shifted(address(shared.table.prefixes), k * shared.particles)
            if not status.on_words:
                advance_masses(walk, masses, tasks[k], prefix, status.depth)
            else:
                advance_words(walk, words, tasks[k], prefix, status.depth, shared.table.places[k])
        fetch_add(shared.counters.finished, 1)
