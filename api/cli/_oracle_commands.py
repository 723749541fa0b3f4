"""The commands that judge other people's numbers."""

from __future__ import annotations

import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import pushasep as pa
from pushasep._core.errors import InputError
from pushasep._core.memory import memory_limit
from pushasep._core.text import show
from pushasep.bethe.determinants.joint import pushes_right
from pushasep.cli import _options as options
from pushasep.cli._app import command, conclude
from pushasep.cli._groups import Dynamics, Place, Problem
from pushasep.cli._lists import labels_of
from pushasep.cli._output import plain, print_json
from pushasep.generator.lattices.lattice import Lattice, is_open
from pushasep.generator.models.model import Model, total_rate
from pushasep.generator.state import State, Word, as_word

if TYPE_CHECKING:  # the oracle itself is imported only by the commands that use it
    from pushasep.oracle import ProbabilityReport, SampleReport
    from pushasep.oracle._measured import Measured
    from pushasep.oracle._reader import FileRows

# Beyond either of these, `check` takes marginals in place of the whole law.
_MOST_BYTES = 4 * 2**30
_MOST_UPDATES = 10**10  # states × steps
_STEPS_IN_TAIL = 20  # roughly how many the series takes beyond the mean number of jumps

_ALPHA = "1e-6"
_KINDS = {"count": "samples", "probability": "probabilities", "density": "densities"}
"""What the JSON calls each kind of table."""
_BY_MARGINALS = (
    "The whole law is too large or too slow, so its marginals were used: --whole insists."
)


@dataclass(frozen=True)
class _CheckedPlace(Place):
    """A `Place` without the flag --alpha, which `check` needs for the false-alarm rate."""

    entry: Annotated[str, Option(metavar="RATE", help="Into a segment, on the left.")] = ""


@command
def check(
    file: Annotated[
        str,
        Argument(metavar="FILE", help="Probabilities, counts or samples; - for standard input."),
    ],
    dynamics: Dynamics,
    problem: Problem,
    place: _CheckedPlace,
    stationary: Annotated[
        bool, Option("--stationary", help="Against the stationary law, in place of --t.")
    ] = False,
    tol: options.Tol = "1e-12",
    alpha: Annotated[
        str, Option(metavar="RATE", help="For samples: the false-alarm rate.")
    ] = _ALPHA,
    samples: Annotated[
        int | None, Option(min=1, metavar="N", help="For densities: how many were averaged.")
    ] = None,
    atol: Annotated[
        str | None, Option(metavar="X", help="For probabilities and densities: absolute tolerance.")
    ] = None,
    rtol: Annotated[
        str, Option(metavar="X", help="For probabilities: relative tolerance.")
    ] = "1e-12",
    counts: Annotated[
        str | None, Option(metavar="COLUMN", help="The column that counts each state.")
    ] = None,
    probabilities: Annotated[
        str | None, Option(metavar="COLUMN", help="The column of probabilities.")
    ] = None,
    ignore: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="A column that means nothing; repeatable.")
    ] = None,
    columns: Annotated[
        str | None, Option(metavar="NAME,…", help="Names in place of a header, as in x1,x2,count.")
    ] = None,
    first_site: Annotated[
        int | None, Option(metavar="X", help="Rows have the label or 0 at each site from X on.")
    ] = None,
    partial: Annotated[bool, Option("--partial", help="Those sites are only a window.")] = False,
    whole: Annotated[
        bool, Option("--whole", help="Use the whole law, even if that is large or slow.")
    ] = False,
    max_memory: options.MaxMemory = None,
    progress: options.ShowProgress = None,
    json: options.Json = False,
) -> None:
    """Tell whether a file from a simulator or a formula is right.

    With several times, as in --t 1,2,3, the rows of each are judged, and they share --alpha.
    """
    from pushasep.oracle._binomial import as_alpha
    from pushasep.oracle._columns import Choices
    from pushasep.oracle._measured import Measured
    from pushasep.oracle._tables import Subject, read_table

    if place.segment and alpha != _ALPHA and not place.entry:
        raise InputError(
            f"here --alpha {alpha} is the false-alarm rate: give the rate at which particles "
            "enter with --entry, which may be 0"
        )
    model = dynamics.model()
    lattice = place.lattice()
    word, times = _word_and_times(problem, lattice, stationary)
    level = as_alpha(alpha) / len(times)
    limit = memory_limit(max_memory)

    # Decide what the file can be compared with. Only laws on Z have marginals of their own.
    if lattice is None:
        number_varies = False
        is_large = not whole and _is_large(model, problem.start(), problem.times()[-1], tol, limit)
    else:
        number_varies = is_open(lattice) or not word
        is_large = False

    # Read the file before any law is computed, so that a mistake in it is found early.
    subjects = [
        Subject(
            word=() if number_varies else word,
            t=t,
            whole=not (is_large or number_varies),
            is_open=number_varies,
        )
        for t in times
    ]
    choices = Choices(
        counts=counts,
        probabilities=probabilities,
        ignore=ignore or (),
        columns=columns,
        first_site=first_site,
        partial=partial,
    )
    with _rereadable(file, len(times)) as source:
        tables = [read_table(source, subject, choices, None) for subject in subjects]
    if len(times) > 1 and not all(table.by_time for table in tables):
        raise InputError(f"no column of {file} has each row's time: name one t, or give one --t")

    def law_for(t: Fraction | None, table: FileRows | Measured) -> pa.Distribution | pa.Marginals:
        if t is None:
            assert lattice is not None  # `_word_and_times` has refused Z
            return pa.stationary(
                model, lattice, word, tol=tol, max_memory=max_memory, progress=progress
            )
        start = problem.start()
        if is_large and isinstance(table, Measured):
            return pa.marginals(model, start, t, tol, max_memory=max_memory, progress=progress)
        return pa.solve(
            model, start, t, tol, lattice=lattice, max_memory=max_memory, progress=progress
        )

    # Judge the rows of each time.
    verdicts = {}
    for t, table in zip(times, tables, strict=True):
        law = law_for(t, table)
        report = _judge(law, table, level, samples, atol, rtol)
        summary = {"ok": report.ok, "kind": _KINDS[table.kind]}
        verdicts[show(t or Fraction(0))] = summary | plain(report)
        if not json:
            print(report)
            if isinstance(law, pa.Marginals):
                print(_BY_MARGINALS)
    ok = all(verdict["ok"] for verdict in verdicts.values())
    if json and len(times) > 1:
        print_json({"ok": ok, "times": verdicts})
    elif json:
        (verdict,) = verdicts.values()
        print_json(verdict)
    conclude(ok)


def _judge(
    law: pa.Distribution | pa.Marginals,
    table: FileRows | Measured,
    alpha: float,
    samples: int | None,
    atol: str | None,
    rtol: str,
) -> SampleReport | ProbabilityReport:
    """Hand the table to the oracle's check for its kind."""
    if table.kind == "density":
        return pa.oracle.check_densities(law, table, samples=samples, atol=atol, alpha=alpha)
    if samples is not None:
        raise InputError("--samples is for a table with the columns site and density: leave it out")
    if table.kind == "probability":
        return pa.oracle.check_probabilities(law, table, atol=atol, rtol=rtol)
    return pa.oracle.check_samples(law, table, alpha)


def _word_and_times(
    problem: Problem, lattice: Lattice | None, stationary: bool
) -> tuple[Word, Sequence[Fraction | None]]:
    """Return the particles' labels, and the times to judge. The time None is the stationary law."""
    if not stationary:
        return problem.start().species, problem.times()
    if lattice is None or problem.t:
        raise InputError("--stationary needs --ring or --segment, and no --t: change those")
    if problem.positions:
        return problem.start().species, [None]
    if problem.species is not None:
        return as_word(labels_of(problem.species)), [None]
    if not is_open(lattice):
        raise InputError(f"{lattice} keeps its particles: give their labels with --species")
    return (), [None]


def _is_large(model: Model, start: State, t: Fraction, tol: str, limit: int) -> bool:
    """Say whether the whole law is too large or too slow, and marginals would be cheaper."""
    if pushes_right(model) is None and len(set(start.species)) == 1:
        return False  # the marginals would come from the same whole law
    size = pa.estimate(model, start, t, tol)
    steps = float(total_rate(model, len(start.positions)) * t) + _STEPS_IN_TAIL
    return size.bytes > min(limit, _MOST_BYTES) or size.states > _MOST_UPDATES / steps


@contextmanager
def _rereadable(file: str, readings: int) -> Iterator[str | Path]:
    """Yield the file's name, or that of a copy if it is a pipe that must be read more than once."""
    if readings == 1 or Path(file).is_file():
        yield file
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "input"
        with copy.open("wb") as out:
            if file == "-":
                shutil.copyfileobj(sys.stdin.buffer, out)
            else:
                with open(file, "rb") as pipe:
                    shutil.copyfileobj(pipe, out)
        yield copy


@command
def reference(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write; it is made if need be.")],
    progress: options.ShowProgress = None,
) -> None:
    """Write certified 30-digit values for your own tests."""
    for path in pa.oracle.write_reference(folder, progress=progress):
        print(path)
