"""What the commands print."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from fractions import Fraction
from typing import Any

from pushasep._core.text import fraction_text
from pushasep._distribution.distribution import Distribution, own_part
from pushasep._law.caption import describe_law
from pushasep._storage._header import describe, error_record, state_record
from pushasep.expm.budget import ErrorBudget
from pushasep.generator.state import State, spell

_JOB_KEYS = ("model", "lattice", "start", "t", "error", "shape")


def plain(value: object) -> Any:
    """Return `value` in the types of strict JSON, with null for NaN and infinity."""
    if isinstance(value, State):
        return state_record(value)
    if isinstance(value, Fraction):
        return fraction_text(value)
    if isinstance(value, ErrorBudget):
        return error_record(value)
    if is_dataclass(value):  # a field that is too large for the repr is left out here too
        return {f.name: plain(getattr(value, f.name)) for f in fields(value) if f.repr}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if hasattr(value, "_asdict"):  # a named tuple
        return plain(value._asdict())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def print_json(record: Mapping[str, object]) -> None:
    print(json.dumps(plain(record), indent=1, allow_nan=False))


def job_record(law: Distribution) -> dict[str, object]:
    """Return the problem, the error and the size of a law, as a saved file's header has them."""
    header = describe(own_part(law))
    return {key: header[key] for key in _JOB_KEYS if key in header}


def law_record(law: Distribution, top: int) -> dict[str, object]:
    """Return the `job_record`, with the `top` likeliest states."""
    likeliest = [
        state_record(state) | {"probability": value, "interval": law.interval(state)}
        for state, value in law.likeliest(top)
    ]
    return job_record(law) | {"likeliest": likeliest}


def law_text(law: Distribution, top: int) -> str:
    """Return the problem, the size and the error of a law, and its `top` likeliest states."""
    tuples, words = own_part(law).whole_space.shape
    has_tuples = own_part(law).domain.has_fixed_particles
    kept = f"{tuples:,} position tuples x {words:,} words" if has_tuples else f"{tuples:,} states"
    lines = [
        describe_law(own_part(law)),
        f"kept {kept}",
        f"error bound {law.error}",
        "",
        *_state_table(law.likeliest(top)),
    ]
    return "\n".join(lines)


def _state_table(states: list[tuple[State, float]]) -> list[str]:
    """Return a heading and a line for each state, in aligned columns."""
    table = [("positions", "species", "probability")]
    for state, value in states:
        sites = " ".join(map(str, state.positions))
        table.append((sites, spell(state.species), _probability_text(value)))
    sites_width = max(len(sites) for sites, _, _ in table)
    word_width = max(len(word) for _, word, _ in table)
    return [f"{sites:<{sites_width}}  {word:<{word_width}}  {text}" for sites, word, text in table]


def _probability_text(value: float | Fraction) -> str:
    return fraction_text(value) if isinstance(value, Fraction) else f"{value:.15g}"
