"""Memory: the peaks, `estimate` against them, and the most particles that fit in 16 GiB."""

from harness import GIB, MODEL, packed, peak_of, report

import pushasep as pa

_TWENTY_STATES = """sum(
    low <= pa.bethe.probability(MODEL, packed(7), state, 1) <= high
    for state in [*dict(result.likeliest(5)), *result.sample(15, seed=0)]
    for low, high in [result.interval(state)]
)"""


def measure(name: str, start: pa.State, options: dict, most: float = 0, after: str = "0") -> str:
    estimate = pa.estimate(MODEL, start, 1, **options)
    seconds, peak, growth, rest = peak_of(f"pa.solve(MODEL, pa.{start}, 1, **{options})", after)
    error = estimate.bytes / growth - 1
    report(
        f"{name}: {estimate.states:,} states",
        f"{seconds:.1f} s; peak {peak / GIB:.2f} GiB; `estimate` {error:+.0%}",
        f"{most} GiB, ±25%" if most else "±25%",
        abs(error) <= 0.25 and (not most or peak <= most * GIB),
    )
    return rest


def largest(name: str, species: int) -> None:
    """The lower species on the left, so that every word is reachable."""

    def start(n: int) -> pa.State:
        return pa.State(range(n), [1 + species * i // n for i in range(n)])

    n = 6
    while (size := pa.estimate(MODEL, start(n + 1), 1)).bytes <= 16 * GIB:
        n += 1
    measure(
        f"{name}, N = {n} (N = {n + 1} needs about {size.bytes / GIB:.0f} GiB)", start(n), {}, 16
    )


def run() -> None:
    measure("N = 6", packed(6), {}, 3)
    measure("N = 6 on the window −5…14", packed(6), {"window": (-5, 14), "tol": 1e-16})
    measure("N = 5, `expm_multiply`", packed(5), {"method": "expm_multiply"})
    agree = measure("N = 7, tol 1e-8", packed(7), {"tol": 1e-8}, 16, _TWENTY_STATES)
    report(
        "N = 7, against the contour formula",
        f"{agree} of 20 states in their intervals",
        "20",
        agree == "20",
    )
    largest("one species", 1)
    largest("two species", 2)
