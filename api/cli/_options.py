"""The options that the commands share, and their meaning."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from pushasep._core.arguments import as_integer, as_time
from pushasep._core.errors import InputError
from pushasep.cli._matrix_file import read_matrix
from pushasep.generator.lattices.kinds import Ring, Segment
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.model import Model
from pushasep.generator.state import State

_LONGEST_RANGE = 10**6

Tol = Annotated[str, Option(metavar="MASS", help="The most mass that may be lost.")]
Window = Annotated[str | None, Option(metavar="LOW,HIGH", help="Keep all states on these sites.")]
Method = Annotated[str, Option(metavar="NAME", help="uniformization or expm_multiply.")]
MaxMemory = Annotated[
    str | None, Option(metavar="SIZE", help="Such as 4GiB; by default, what is free.")
]
ShowProgress = Annotated[
    bool | None,
    Option("--progress/--no-progress", help="By default, on a terminal.", show_default=False),
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw a picture: .png, .pdf or .svg.")]
Top = Annotated[int, Option(min=0, metavar="N", help="How many states to list.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
LawFile = Annotated[
    Path | None, Option(metavar="FILE", help="Save the law: .csv, .json, .npz or, on Z, .parts.")
]


def items(text: str) -> list[str]:
    """A list typed with commas or spaces, with or without brackets. 0..9 is a range."""
    inner = text.strip().strip("()[]{}").strip().replace("\u2212", "-")
    parts = re.split(r"\s*,\s*|\s+", inner) if inner else []
    return [item for part in parts for item in _expanded(part)]


def _expanded(part: str) -> list[str]:
    ends = re.fullmatch(r"([+-]?\d+)(?:\.\.|…)([+-]?\d+)", part)
    if ends is None:
        return [part]
    first, last = (as_integer(end, "the end of a range") for end in ends.groups())
    if abs(last - first) >= _LONGEST_RANGE:
        raise InputError(f"the range {part} is too long: the limit is {_LONGEST_RANGE:,} values")
    step = 1 if first <= last else -1
    return list(map(str, range(first, last + step, step)))


Wanted = Annotated[
    list[str] | None,
    Option(
        "--marginal",
        metavar="WHAT",
        help="density, density:S, position:I, species:S, species:S:RANK, current:X or current:X:S. "
        "I may be all, and S too. Repeat it for several.",
    ),
]


def window_of(text: str | None) -> Any:
    if text is None:
        return None
    return tuple(None if end.lower() in ("none", "inf", "-inf") else end for end in items(text))


def labels_of(text: str, particles: int | None = None) -> list[int]:
    """A list, or a word as it is printed: 231 or 2-3-10. For one particle, 231 is one label."""
    parts = items(text)
    if len(parts) == 1 and re.fullmatch(r"\d+(-\d+)+", parts[0]):
        parts = parts[0].split("-")
    elif len(parts) == 1 and parts[0].isdigit() and particles in (None, len(parts[0])):
        parts = list(parts[0])
    return [as_integer(part, "species label") for part in parts]


def state_of(positions: str, species: str | None) -> State:
    if positions.strip().lower() == "none":
        return State.from_sites([])
    sites = items(positions)
    return State(sites, None if species is None else labels_of(species, len(sites)))


def _given(value: str, flag: str) -> str:
    if not value:
        raise InputError(
            f"{flag} is missing: give --p (or --right and --left), --positions and --t"
        )
    return value


_NAMED: dict[str, Callable[..., Model]] = {
    "push": Model,
    "asep": Model.asep,
    "tasep": Model.tasep,
    "pushasep": Model.push_asep,
    "frog": Model.frog,
    "two-sided": Model.two_sided,
}
_ONE_WAY = ("tasep", "frog")


@dataclass(frozen=True)
class Dynamics:
    p: Annotated[
        str, Option("--p", metavar="P", help="Probability of a jump to the right: 0.7 or 7/10.")
    ] = ""
    right: Annotated[
        str, Option(metavar="RATE", help="The rate to the right, in place of --p.")
    ] = ""
    left: Annotated[str, Option(metavar="RATE", help="The rate to the left.")] = ""
    rule: Annotated[
        str,
        Option(
            "--model",
            metavar="RULE",
            help=f"{', '.join(_NAMED)}, or a file with your own B. push is the paper's.",
        ),
    ] = "push"
    mu: Annotated[
        str, Option("--mu", metavar="MU", help="For two-sided: 1 pushes right, 0 left.")
    ] = ""
    mirror: Annotated[
        bool, Option("--mirror", help="The mirror image: P is then the rate to the left.")
    ] = False

    def lacks_rates(self) -> bool:
        return not (self.p or self.right or self.left or self.rule.lower() in _ONE_WAY)

    def models(self) -> list[Model]:
        """One for each choice from the lists of values."""
        lists = (items(text) or [""] for text in (self.p, self.right, self.left, self.mu))
        return [
            replace(self, p=p, right=right, left=left, mu=mu).model()
            for p, right, left, mu in itertools.product(*lists)
        ]

    def model(self) -> Model:
        name = self.rule.lower().replace("_", "-")
        if name not in _NAMED and not Path(self.rule).is_file():
            raise InputError(
                f"--model {self.rule} is unknown: use {', '.join(_NAMED)}, or a file with B"
            )
        if self.lacks_rates():
            _given("", "--p")
        if bool(self.mu) != (name == "two-sided"):
            raise InputError("--mu and --model two-sided go together: give both, or neither")
        if self.p and name in _ONE_WAY:
            raise InputError(
                f"--model {name} goes one way: leave out --p, or give --right or --left"
            )
        given = {
            key: value for key in ("p", "right", "left", "mu") if (value := getattr(self, key))
        }
        model = _NAMED[name](**given) if name in _NAMED else self._with_own_b(given)
        return model.mirrored() if self.mirror else model

    def _with_own_b(self, rates: dict[str, str]) -> Model:
        Model(**rates)  # so that an error in the rates is not blamed on the file
        matrix = read_matrix(self.rule)
        try:
            return Model.from_exchange(B=matrix, **rates)
        except InputError as error:
            raise InputError(f"{self.rule}: {error}") from None


@dataclass(frozen=True)
class Problem:
    positions: Annotated[
        str, Option(metavar="X1,X2,…", help="The sites at time 0; none for an empty lattice.")
    ] = ""
    species: Annotated[
        str | None, Option(metavar="S1,S2,…", help="Their labels; all 1 if left out.")
    ] = None
    t: Annotated[str, Option("--t", metavar="T,…", help="The time, or several.")] = ""

    def start(self) -> State:
        return state_of(_given(self.positions, "--positions"), self.species)

    def time(self) -> Fraction:
        return as_time(_given(self.t, "--t"))

    def times(self) -> list[Fraction]:
        return sorted({as_time(t) for t in items(_given(self.t, "--t")) or [self.t]})


@dataclass(frozen=True)
class Place:
    ring: Annotated[
        str, Option(metavar="L", help="On a ring of the sites 0…L−1, in place of Z.")
    ] = ""
    segment: Annotated[str, Option(metavar="L", help="On a segment of the sites 0…L−1.")] = ""
    entry: Annotated[
        str, Option("--alpha", "--entry", metavar="RATE", help="Into a segment, on the left.")
    ] = ""
    beta: Annotated[str, Option(metavar="RATE", help="Out of it, on the right.")] = ""
    gamma: Annotated[str, Option(metavar="RATE", help="Out of it, on the left.")] = ""
    delta: Annotated[str, Option(metavar="RATE", help="Into it, on the right.")] = ""
    site_rates: Annotated[
        str, Option(metavar="R0,R1,…", help="Factors on the clock of each site.")
    ] = ""

    def lattice(self) -> Lattice | None:
        ends = self.entry, self.beta, self.gamma, self.delta
        rates = items(self.site_rates) or None
        if self.ring and self.segment:
            raise InputError("--ring and --segment are both given: choose one")
        if self.segment:
            alpha, beta, gamma, delta = (rate or 0 for rate in ends)
            return Segment(as_integer(self.segment, "--segment"), alpha, beta, gamma, delta, rates)
        if any(ends) or (rates and not self.ring):
            raise InputError("reservoirs need --segment, and site rates that or --ring: add it")
        return Ring(as_integer(self.ring, "--ring"), rates) if self.ring else None
