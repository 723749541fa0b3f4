"""Collision rules: the long-range swap, the paper's B as a table, and the others."""

from functools import partial

import numpy as np
from harness import GIB, MODEL, afresh, packed, peak_of, race, report
from peers import TOL, against_quspin

import pushasep as pa

SWAP = pa.Model.long_range_swap(0.7, 0.8)


def tight_window(model: pa.Model, start: pa.State) -> tuple[int, int]:
    """The narrowest window outside which a particle is at t = 1 with a chance under TOL.

    Paths that leave and come back make the escaped mass a little more, which favours the peer.
    """
    law = pa.solve(model, start, 1, TOL / 10**4)
    first = law.position(0)
    last = law.position(-1)
    low = first.values[np.cumsum(first.probabilities) > TOL / 2][0]
    high = last.values[::-1][np.cumsum(last.probabilities[::-1]) > TOL / 2][0]
    return int(low), int(high)


def swap() -> None:
    for species, floor in ("1234", 3), ("4321", 3), ("1212", 0):
        start = pa.State(range(len(species)), map(int, species))
        against_quspin(species, 1, floor, SWAP, tight_window(SWAP, start))
    for n in (5, 6):
        call = f"pa.solve(pa.Model.long_range_swap(0.7, 0.8), packed({n}), 1)"
        seconds, peak, _, states = peak_of(call, "result.probabilities.size")
        measured = f"{int(states):,} states; {seconds:.2g} s; a peak of {peak / GIB:.2g} GiB"
        report(f"the swap, {n} species", measured, "4 GiB" * (n == 5), n > 5 or peak < 4 * GIB)


def papers_table() -> None:
    for n in (3, 4, 5):
        models = MODEL, pa.Model.from_collision(0.7, pa.generator.tensors(n).B)
        solves = (afresh(partial(pa.solve, model, packed(n)), 1) for model in models)
        built_in, own = race(*solves, rounds=30)
        case = f"N = {n}, the paper's B through `from_collision`"
        report(case, f"{own / built_in:.2f}× the built-in rule", "1.2×", own <= 1.2 * built_in)


def on_the_plain_engine() -> None:
    models = {
        "q-Hahn": pa.Model.q_hahn(0.7, "1/3", "1/5"),
        "the paper's rule with rates by species": pa.Model(
            right={1: 0.4, 2: 0.5, 3: 0.6, 4: 0.7}, left=0.3
        ),
    }
    for name, model in models.items():
        times = race(*(afresh(partial(pa.solve, model, packed(n)), 1) for n in (3, 4)), rounds=2)
        report(f"{name}, N = 3 and 4", f"{times[0]:.2g} s and {times[1]:.2g} s")


def run() -> None:
    swap()
    papers_table()
    on_the_plain_engine()
