"""The Bethe side against the master equation and against the quadrature."""

from collections.abc import Callable

from harness import MODEL, packed, race, report

import pushasep as pa
from pushasep import bethe
from pushasep.bethe.factorised import _enclosure, _expansion


def cold(call: Callable[[], object], graph: bool = True) -> Callable[[], object]:
    """`call` without the integrals, and the graph, that earlier calls left behind."""

    def afresh() -> object:
        _enclosure._integrals.cache_clear()
        if graph:
            _expansion._small.cache_clear()
            _expansion._large.cache_clear()
        return call()

    return afresh


def one_probability() -> None:
    problem = MODEL, packed(3), pa.State((1, 2, 4), (2, 3, 1)), 1

    def batch(call: Callable[[], object]) -> Callable[[], object]:
        return lambda: [call() for _ in range(20)]

    def once() -> float:
        return bethe.probability(*problem)

    calls = lambda: bethe.quadrature(*problem), once, cold(once, graph=False), cold(once)
    slow, warm, fresh, first = race(*map(batch, calls), rounds=15)
    report(
        "one probability, N = 3, warm",
        f"{warm / 20 * 1e6:.0f} µs; {slow / warm:.0f}× the quadrature's {slow / 20 * 1e3:.1f} ms",
        "100×",
        slow / warm >= 100,
    )
    report("the same, for a new p or t", f"{slow / fresh:.0f}× the quadrature")
    report("the same, cold", f"{slow / first:.0f}× the quadrature")
    end = pa.State((0, 1, 2, 4, 5, 8), (2, 4, 3, 6, 5, 1))
    ball, solve = race(
        cold(lambda: bethe.enclosure(MODEL, packed(6), end, 1, 50)),
        lambda: pa.solve(MODEL, packed(6), 1),
        rounds=2,
    )
    report(
        "one probability, N = 6, 50 digits, cold",
        f"{ball * 1e3:.1f} ms; {solve / ball:.0f}× as fast as `solve`",
        "1×",
        ball < solve,
    )
    for name, start, end in [
        ("N = 7", packed(7), pa.State(range(1, 8), (5, 7, 4, 6, 1, 3, 2))),
        ("N = 9", packed(9), pa.State(range(1, 10), (6, 3, 8, 9, 1, 5, 2, 7, 4))),
        ("N = 50, one species", pa.State(range(50)), pa.State(range(1, 51))),
    ]:
        (seconds,) = race(
            cold(lambda s=start, e=end: bethe.enclosure(MODEL, s, e, 1, 30)), rounds=2
        )
        report(f"one probability, {name}, 30 digits, cold", f"{seconds:.2g} s")


def whole_law() -> None:
    law = pa.solve(MODEL, packed(5), 1, method="expm_multiply")
    formula, solve, scipy = race(
        cold(lambda: bethe.probabilities(MODEL, packed(5), law.positions, law.words, 1)),
        lambda: pa.solve(MODEL, packed(5), 1),
        lambda: pa.solve(MODEL, packed(5), 1, method="expm_multiply"),
    )
    report(
        "the whole law, N = 5, cold",
        f"{formula:.2f} s; {formula / solve:.1f}× `solve`, {formula / scipy:.2f}× its SciPy method",
        "20×, 1×",
        formula <= 20 * solve and formula < scipy,
    )


def validations() -> None:
    distance = max(pa.validate(MODEL, packed(n), 1).distance for n in (1, 2, 3, 4))
    report("`validate`, N ≤ 4", f"distance at most {distance:.1e}", "2e-12", distance < 2e-12)
    results = []
    for name, call in [
        (
            "N = 6, tol 1e-6, uniformization",
            lambda: pa.validate(MODEL, packed(6), 1, 1e-6, method="uniformization"),
        ),
        ("N = 3, 40 digits", lambda: pa.validate(MODEL, packed(3), 1, digits=40)),
        ("N = 4, t = 0.1, 40 digits", lambda: pa.validate(MODEL, packed(4), 0.1, digits=40)),
    ]:
        (seconds,) = race(lambda call=call: results.append(call()), rounds=1)
        last = results[-1]
        report(
            f"`validate`, {name}",
            f"{seconds:.1f} s; distance {last.distance:.1e} of {last.bound:.1e} allowed",
            "agrees",
            last.ok,
        )


def run() -> None:
    one_probability()
    whole_law()
    validations()
