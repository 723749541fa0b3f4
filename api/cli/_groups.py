"""The options that come in groups: the dynamics, the start and the time, and the lattice.

Each field of a dataclass here is one option; see `command`. Empty text is an option left out.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from pushasep._core.arguments import as_integer, as_time
from pushasep._core.errors import InputError
from pushasep._solving.timeline import Timeline
from pushasep.cli._lists import items, labels_of, one_or_by_label, state_of
from pushasep.cli._matrix_file import read_rule_tables
from pushasep.generator.lattices.kinds import Ring, Segment
from pushasep.generator.lattices.lattice import Lattice, is_open
from pushasep.generator.models.model import Model
from pushasep.generator.state import State, Word, as_word

_NAMED: dict[str, Callable[..., Model]] = {
    "push": Model,
    "asep": Model.asep,
    "tasep": Model.tasep,
    "pushasep": Model.push_asep,
    "frog": Model.frog,
    "two-sided": Model.two_sided,
    "long-range-swap": Model.long_range_swap,
    "q-hahn": Model.q_hahn,
}
_PARAMETERS = {"mu": ("two-sided", "long-range-swap"), "base": ("q-hahn",), "nu": ("q-hahn",)}
"""The rules that take each of the options beside the rates."""
_NUMBERS = ("p", "right", "left", *_PARAMETERS)
_ONE_WAY = ("tasep", "frog")  # these models need no rates, and take no --p


def _missing(flag: str) -> InputError:
    return InputError(f"{flag} is missing: give --p (or --right and --left), --positions and --t")


def _given(value: str, flag: str) -> str:
    """Return the value of an option that must not be left out."""
    if not value:
        raise _missing(flag)
    return value


@dataclass(frozen=True)
class Dynamics:
    """The options that make a `Model`."""

    p: Annotated[
        str, Option("--p", metavar="P", help="Probability of a jump to the right: 0.7 or 7/10.")
    ] = ""
    right: Annotated[
        str,
        Option(
            metavar="RATE", help="The rate to the right, in place of --p; by species, 1:1/3,2:2."
        ),
    ] = ""
    left: Annotated[str, Option(metavar="RATE", help="The rate to the left.")] = ""
    rule: Annotated[
        str,
        Option(
            "--model",
            metavar="RULE",
            help=f"{', '.join(_NAMED)}, or a file with your own tables. push is the paper's.",
        ),
    ] = "push"
    mu: Annotated[
        str,
        Option("--mu", metavar="MU", help="For two-sided and long-range-swap: 1 pushes right."),
    ] = ""
    base: Annotated[str, Option(metavar="Q", help="For q-hahn: the literature's q.")] = ""
    nu: Annotated[str, Option("--nu", metavar="NU", help="For q-hahn: 0 is the q-Boson.")] = ""
    mirror: Annotated[
        bool, Option("--mirror", help="The mirror image: P is then the rate to the left.")
    ] = False

    def lacks_rates(self) -> bool:
        """Say whether no rate is given, although the rule needs one."""
        return not (self.p or self.right or self.left or self.rule.lower() in _ONE_WAY)

    def _typed(self) -> dict[str, str]:
        """Return the numbers that were given, by the names of the constructors' arguments."""
        return {name: text for name in _NUMBERS if (text := getattr(self, name))}

    def models(self) -> list[Model]:
        """Return a model for each combination, where the options are lists of values."""
        typed = self._typed()
        lists = ([text] if ":" in text else items(text) or [""] for text in typed.values())
        rows = itertools.product(*lists)
        combinations: list[dict[str, Any]] = [dict(zip(typed, row, strict=True)) for row in rows]
        return [replace(self, **values).model() for values in combinations]

    def model(self) -> Model:
        """Return the model, where each option has a single value, or one for each species."""
        name = self.rule.lower().replace("_", "-")
        if name not in _NAMED and not Path(self.rule).is_file():
            raise InputError(
                f"--model {self.rule} is unknown: use {', '.join(_NAMED)}, or a file with B"
            )
        if self.lacks_rates():
            raise _missing("--p")
        for flag, rules in _PARAMETERS.items():
            is_given = bool(getattr(self, flag))
            is_needed = name in rules and flag != "nu"  # that one has a default
            if (is_given and name not in rules) or (is_needed and not is_given):
                raise InputError(
                    f"--{flag} and --model {' or '.join(rules)} go together: give both, or neither"
                )
        if self.p and name in _ONE_WAY:
            raise InputError(
                f"--model {name} goes one way: leave out --p, or give --right or --left"
            )
        given = {key: one_or_by_label(text, f"--{key}") for key, text in self._typed().items()}
        model = _NAMED[name](**given) if name in _NAMED else self._with_own_tables(given)
        return model.mirrored() if self.mirror else model

    def _with_own_tables(self, rates: dict[str, Any]) -> Model:
        """Return the model whose tables are in the file that --model names."""
        Model(**rates)  # so that an error in the rates is not blamed on the file
        tables = read_rule_tables(self.rule)
        try:
            return Model.from_collision(**tables, **rates)
        except InputError as error:
            raise InputError(f"{self.rule}: {error}") from None


@dataclass(frozen=True)
class Problem:
    """The options that give the start, and one time or several."""

    positions: Annotated[
        str, Option(metavar="X1,X2,…", help="The sites at time 0; none for an empty lattice.")
    ] = ""
    species: Annotated[
        str | None, Option(metavar="S1,S2,…", help="Their labels; all 1 if left out.")
    ] = None
    t: Annotated[str, Option("--t", metavar="T,…", help="The time, or several.")] = ""

    def start(self) -> State:
        return state_of(_given(self.positions, "--positions"), self.species)

    def labels_on(self, lattice: Lattice) -> Word:
        """Return the labels for a stationary law, which --positions or --species may give."""
        if self.positions:
            return self.start().species
        if self.species is not None:
            return as_word(labels_of(self.species))
        if not is_open(lattice):
            raise InputError(
                f"{lattice} keeps its particles: give their labels with --species, or as many "
                "sites with --positions, such as 0..49"
            )
        return ()

    def time(self) -> Fraction:
        return as_time(_given(self.t, "--t"))

    def times(self) -> list[Fraction]:
        """Return the distinct times, in increasing order."""
        listed = items(_given(self.t, "--t")) or [self.t]  # an empty list is refused as no number
        return sorted({as_time(t) for t in listed})

    def timeline(self) -> Timeline:
        """Return what a command that is repeated for several times keeps from one to the next."""
        return Timeline([self.time()])


@dataclass(frozen=True)
class Place:
    """The options that make a `Ring` or a `Segment`."""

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
        """Return the ring or the segment, or None for Z."""
        site_rates = items(self.site_rates) or None
        if self.ring and self.segment:
            raise InputError("--ring and --segment are both given: choose one")
        if self.segment:
            return Segment(
                as_integer(self.segment, "--segment"),
                alpha=self.entry or 0,
                beta=self.beta or 0,
                gamma=self.gamma or 0,
                delta=self.delta or 0,
                site_rates=site_rates,
            )
        has_reservoirs = any((self.entry, self.beta, self.gamma, self.delta))
        if has_reservoirs or (site_rates and not self.ring):
            raise InputError("reservoirs need --segment, and site rates that or --ring: add it")
        if self.ring:
            return Ring(as_integer(self.ring, "--ring"), site_rates)
        return None
