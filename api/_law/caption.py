"""A problem in one short line, for titles and reprs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction

from pushasep._law.law import Law
from pushasep.generator.models.model import Model
from pushasep.generator.state import State


def _listed(numbers: Sequence[int]) -> str:
    """With runs such as 0..9, which the command line reads back."""
    parts, first = [], 0
    while first < len(numbers):
        end = first + 1
        step = numbers[end] - numbers[first] if end < len(numbers) else 0
        while abs(step) == 1 and end < len(numbers) and numbers[end] - numbers[end - 1] == step:
            end += 1
        end = end if end - first > 3 else first + 1
        parts.append(
            f"{numbers[first]}..{numbers[end - 1]}" if end > first + 1 else str(numbers[first])
        )
        first = end
    return ",".join(parts if len(parts) <= 8 else [*parts[:4], "…", parts[-1]])


def start_text(start: State | Mapping[State, Fraction] | None) -> str:
    if start is None:
        return "an earlier law"
    if not isinstance(start, State):
        return f"a mixture of {len(start)} states"
    labels = f", species {_listed(start.species)}" if set(start.species) - {1} else ""
    return f"sites {_listed(start.positions)}{labels}" if start.positions else "no particles"


def caption(
    model: Model, start: State | Mapping[State, Fraction] | None, t: Fraction | float
) -> str:
    return f"{model} from {start_text(start)} at t={float(t):g}"


def describe_law(law: Law) -> str:
    if law.is_stationary:
        return f"{law.model} on {law.lattice}, stationary"
    text = caption(law.model, law.start, law.time)
    return text if law.lattice is None else text.replace(" from ", f" on {law.lattice} from ", 1)
