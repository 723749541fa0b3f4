"""A problem in one short line, for titles and reprs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction

from pushasep._law.law import Law
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.model import Model
from pushasep.generator.state import State

_SHORTEST_RANGE = 4
_MOST_PARTS = 8
_PARTS_BEFORE_DOTS = 4


def caption(
    model: Model,
    start: State | Mapping[State, Fraction] | None,
    t: Fraction | float,
    place: str = "",
) -> str:
    """Describe an evolution. `place` is text such as " on Ring(4)"."""
    return f"{_problem_text(model, start, place)} at t={float(t):g}"


def caption_up_to(
    model: Model, start: State | Mapping[State, Fraction] | None, t: Fraction | float, place: str
) -> str:
    """Describe an evolution of which the earlier times are shown too."""
    return f"{_problem_text(model, start, place)} up to t={float(t):g}"


def describe_law(law: Law) -> str:
    """Describe the problem that a law solves."""
    if law.is_stationary and law.lattice is not None:
        return describe_stationary(law.model, law.lattice)
    return caption(law.model, law.start, law.time, law.domain.place_text())


def describe_stationary(model: Model, lattice: Lattice) -> str:
    return f"{model} on {lattice}, stationary"


def _problem_text(model: Model, start: State | Mapping[State, Fraction] | None, place: str) -> str:
    return f"{model}{place} from {_start_text(start)}"


def _start_text(start: State | Mapping[State, Fraction] | None) -> str:
    if start is None:
        return "an earlier law"
    if not isinstance(start, State):
        return f"a mixture of {len(start)} states"
    if not start.positions:
        return "no particles"
    if set(start.species) == {1}:
        return f"sites {_listed(start.positions)}"
    return f"sites {_listed(start.positions)}, species {_listed(start.species)}"


def _listed(numbers: Sequence[int]) -> str:
    """List numbers with ranges such as 0..9, as the command line reads them. Cut a long list."""
    parts = []
    first = 0
    while first < len(numbers):
        end = _end_of_range(numbers, first)
        if end - first >= _SHORTEST_RANGE:
            parts.append(f"{numbers[first]}..{numbers[end - 1]}")
            first = end
        else:
            parts.append(str(numbers[first]))
            first += 1
    if len(parts) > _MOST_PARTS:
        parts = [*parts[:_PARTS_BEFORE_DOTS], "…", parts[-1]]
    return ",".join(parts)


def _end_of_range(numbers: Sequence[int], first: int) -> int:
    """Return the index at which the numbers from `first` on stop counting up, or down, by 1."""
    end = first + 1
    if end == len(numbers):
        return end
    step = numbers[end] - numbers[first]
    while abs(step) == 1 and end < len(numbers) and numbers[end] - numbers[end - 1] == step:
        end += 1
    return end
