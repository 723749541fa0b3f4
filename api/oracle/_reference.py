"""A standard set of certified values, for other projects' tests."""

from __future__ import annotations

import decimal
import json
import math
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from pushasep._core.balls import rational
from pushasep._core.files import FilePath, atomic, check_destination
from pushasep._core.memory import memory_limit
from pushasep._core.progress import Progress
from pushasep._solving.solve import solve
from pushasep._storage._csv import column_names, comment_lines
from pushasep._storage._header import CONVENTIONS, state_record
from pushasep._validation.digits import master_intervals
from pushasep.bethe import enclosure
from pushasep.generator.models.model import Model
from pushasep.generator.models.record import model_record
from pushasep.generator.state import State

DIGITS = 30
_LIKELY = 10


class Case(NamedTuple):
    name: str
    p: str
    t: str
    start: State
    extra: tuple[State, ...]
    """Tails and impossible states, beside the likeliest."""


def _case(name: str, p: str, t: str, *states: tuple[tuple[int, ...], str]) -> Case:
    start, *extra = (State(positions, map(int, word)) for positions, word in states)
    return Case(name, p, t, start, tuple(extra))


CASES = (
    _case("n1", "7/10", "1", ((0,), "1"), ((40,), "1"), ((-30,), "1")),
    _case("n2-distinct", "7/10", "1", ((0, 1), "12"), ((25, 30), "21"), ((-12, -9), "21")),
    _case("n2-descending", "1/2", "2", ((0, 1), "21"), ((1, 2), "12"), ((-15, 15), "21")),
    _case("n2-separated", "1/3", "5/2", ((0, 6), "12"), ((14, 15), "21")),
    _case("n2-long", "7/10", "20", ((0, 1), "12"), ((40, 50), "21")),
    _case("n3-distinct", "7/10", "1", ((0, 1, 2), "123"), ((1, 2, 4), "231"), ((9, 12, 16), "321")),
    _case("n3-one-species", "7/10", "1", ((0, 1, 2), "111"), ((-8, -6, -3), "111")),
    _case(
        "n3-repeated", "1/3", "5/2", ((-2, 0, 1), "212"), ((-3, -1, 0), "122"), ((8, 9, 10), "221")
    ),
    _case("n3-p0", "0", "2", ((0, 1, 2), "132"), ((0, 1, 3), "132"), ((-14, -9, -5), "321")),
    _case("n3-p1", "1", "2", ((0, 1, 2), "213"), ((-1, 1, 2), "213"), ((9, 14, 20), "321")),
    _case("n4-distinct", "3/5", "1", ((0, 1, 2, 4), "1324"), ((5, 7, 9, 12), "4321")),
    _case("n4-repeated", "7/10", "1", ((0, 1, 2, 3), "1122"), ((-6, -4, -2, 0), "2121")),
    _case("n4-p1", "1", "1", ((0, 2, 4, 6), "1234"), ((0, 2, 4, 6), "2134")),
    _case("n5-distinct", "1/2", "1", ((0, 1, 2, 3, 4), "12345"), ((-1, 1, 2, 4, 6), "24153")),
    _case("n5-repeated", "7/10", "1/2", ((0, 1, 3, 4, 7), "12121"), ((3, 5, 6, 8, 11), "22111")),
    _case("n5-p0", "0", "1", ((0, 1, 2, 3, 4), "12345"), ((-5, -3, -2, 0, 1), "54321")),
)


def write_reference(folder: FilePath, *, progress: bool | None = None) -> list[Path]:
    """Write one CSV file for each case and `reference.json` with them all. Returns the paths.

    Nothing is written until the master equation has confirmed every value.

    Parameters
    ----------
    folder : str or path
        It is made if need be.
    progress : bool, optional
        Whether to show a bar; by default, on a terminal or in Jupyter.

    Returns
    -------
    list[Path]
    """
    target = Path(folder)
    target.mkdir(parents=True, exist_ok=True)
    check_destination(target / "reference.json")
    records = []
    with Progress(progress, "certifying") as bar:
        tick = bar.part(len(CASES))
        for case in CASES:
            records.append(_certify(case))
            tick()
    head = {
        "format": "pushasep-reference",
        "version": 1,
        "conventions": CONVENTIONS,
        "digits": DIGITS,
    }
    texts = {f"{record['name']}.csv": "\n".join(_lines(head, record)) for record in records}
    texts["reference.json"] = json.dumps(head | {"cases": records}, indent=1)
    for name, text in texts.items():
        with atomic(target / name) as stream:
            stream.write(f"{text}\n".encode())
    return [target / name for name in texts]


def _certify(case: Case) -> dict[str, Any]:
    model = Model(case.p)
    t = Fraction(case.t)
    likely = [state for state, _ in solve(model, case.start, t, progress=False).likeliest(_LIKELY)]
    states = list(dict.fromkeys([*likely, *case.extra]))
    balls = [rational(enclosure(model, case.start, end, t, DIGITS + 10)) for end in states]
    smallest = min(middle for middle, _ in balls if middle)
    if len(case.start.positions) <= 3:
        width = smallest / 10 ** (DIGITS + 2)
        intervals = master_intervals(model, case.start, t, states, width, memory_limit(), False)
    else:
        law = solve(model, case.start, t, smallest / 10**12, progress=False)
        intervals = [(Fraction(low), Fraction(high)) for low, high in map(law.interval, states)]
    values = []
    confirmed = DIGITS
    for state, (middle, radius), (low, high) in zip(states, balls, intervals, strict=True):
        if not low - radius <= middle <= high + radius:
            raise ArithmeticError(
                f"case {case.name}: the two sides disagree on {state}, with {float(middle)} "
                f"against [{float(low)}, {float(high)}]"
            )
        if middle:
            confirmed = min(confirmed, math.floor(math.log10(middle / (high - low))))
        rounded = decimal.Context(DIGITS).divide(middle.numerator, middle.denominator)
        values.append(
            state_record(state) | {"probability": f"{rounded:.{DIGITS - 1}e}" if middle else "0"}
        )
    return {
        "name": case.name,
        "model": model_record(model),
        "start": state_record(case.start),
        "t": case.t,
        "digits_confirmed_by_master_equation": confirmed,
        "values": values,
    }


def _lines(head: dict[str, Any], record: dict[str, Any]) -> Iterator[str]:
    yield from comment_lines(
        {key: item for key, item in (head | record).items() if key != "values"}
    )
    yield column_names(len(record["start"]["positions"]))
    for value in record["values"]:
        yield ",".join(map(str, [*value["positions"], *value["species"], value["probability"]]))
