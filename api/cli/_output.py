"""What the commands print."""

from __future__ import annotations

import json
import math
from dataclasses import fields, is_dataclass
from fractions import Fraction
from typing import Any

from pushasep._core.text import fraction_text
from pushasep._distribution.distribution import Distribution, own_part
from pushasep._law.caption import describe_law
from pushasep._storage._header import describe, error_record, state_record
from pushasep.expm.budget import ErrorBudget
from pushasep.generator.state import State, spell


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON, with null for NaN and infinity."""
    if isinstance(value, State):
        return state_record(value)
    if isinstance(value, Fraction):
        return fraction_text(value)
    if isinstance(value, ErrorBudget):
        return error_record(value)
    if is_dataclass(value):
        return {f.name: plain(getattr(value, f.name)) for f in fields(value) if f.repr}
    if isinstance(value, dict) or hasattr(value, "_asdict"):
        pairs = value if isinstance(value, dict) else value._asdict()
        return {key: plain(item) for key, item in pairs.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(record: dict[str, Any]) -> None:
    print(json.dumps(plain(record), indent=1, allow_nan=False))


def job_record(law: Distribution) -> dict[str, Any]:
    header = describe(own_part(law))
    return {
        key: header[key]
        for key in ("model", "lattice", "start", "t", "error", "shape")
        if key in header
    }


def law_record(law: Distribution, top: int) -> dict[str, Any]:
    likeliest = [
        state_record(state) | {"probability": value, "interval": law.interval(state)}
        for state, value in law.likeliest(top)
    ]
    return job_record(law) | {"likeliest": likeliest}


def law_text(law: Distribution, top: int) -> str:
    table = [("positions", "species", "probability")] + [
        (
            " ".join(map(str, state.positions)),
            spell(state.species),
            fraction_text(value) if isinstance(value, Fraction) else f"{value:.15g}",
        )
        for state, value in law.likeliest(top)
    ]
    first, second = (max(len(row[i]) for row in table) for i in (0, 1))
    return "\n".join(
        [
            describe_law(own_part(law)),
            "kept {:,} position tuples x {:,} words".format(*own_part(law).whole_space.shape),
            f"error bound {law.error}",
            "",
            *(f"{a:<{first}}  {b:<{second}}  {c}" for a, b, c in table),
        ]
    )
