"""The checks that users call. Each reads its data, and hands the table to `verdict_on`."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from pushasep._core.arguments import Number, as_integer
from pushasep._core.errors import InputError
from pushasep._core.files import FilePath
from pushasep._core.memory import check_memory
from pushasep._core.text import roughly
from pushasep._distribution.distribution import Distribution, contents
from pushasep._marginals.marginals import Marginals, words_of
from pushasep._marginals.stationary import StationaryMarginals, sector_of
from pushasep.generator.reach import multisets_of
from pushasep.generator.state import State
from pushasep.oracle.judge.criteria import Criteria
from pushasep.oracle.judge.laws import AnyLaw, whole_law
from pushasep.oracle.judge.reports import ProbabilityReport, SampleReport
from pushasep.oracle.judge.values import quantity_of
from pushasep.oracle.judge.verdict import check_criteria
from pushasep.oracle.read.reading import read_tables
from pushasep.oracle.read.request import Choices, Subject
from pushasep.oracle.read.table import Kind, Table
from pushasep.oracle.verdicts import verdict_on

_BYTES_PER_CALL = 800  # for a `State`, the function's value there, and their place in the table
_CHECKS = {
    Kind.COUNTS: "check_samples",
    Kind.PROBABILITIES: "check_probabilities",
    Kind.AVERAGES: "check_densities",
}


def check_samples(
    law: Distribution | Marginals | StationaryMarginals,
    samples: Iterable[Any] | FilePath,
    alpha: Number = 1e-6,
    *,
    counts: str | None = None,
    ignore: str | Iterable[str] = (),
    columns: str | Iterable[str] | None = None,
    first_site: int | None = None,
    partial: bool = False,
    select: str | None = None,
) -> SampleReport:
    """Test independent samples: of end states, or of part of the state.

    A right simulator fails with a probability of at most `alpha`, whatever the sample's size:
    each event gets an exact binomial test against its interval, and `alpha` is divided among them.

    Parameters
    ----------
    law : Distribution, Marginals or StationaryMarginals
    samples : states, a mapping to counts, an array, a data frame, a path or an open file
        docs/tables.md has the forms of a table.
    alpha : number
        The false-alarm rate.
    counts : str, optional
        The column of counts.
    ignore : str or list of str
        The columns that mean nothing.
    columns : list of str, optional
        Names in place of a header.
    first_site : int, optional
        The number that the data gives to the first site of a lattice. For rows with the label or
        0 at each site of Z or of a window, it is the site of their first entry.
    partial : bool
        Such rows are only a window.
    select : str, optional
        Where the table is, in a file that holds several things: a path such as "runs.0.states" in
        JSON, an array of a .npz or .mat file, or a sheet of a workbook.

    Returns
    -------
    SampleReport

    Raises
    ------
    InputError
        If the table is broken or ambiguous.

    Examples
    --------
    >>> from pushasep import Model, State, solve
    >>> law = solve(Model(0.7), State((0, 1)), t=1)
    >>> check_samples(law, law.sample(1000, seed=0)).ok
    True
    """
    criteria = Criteria.of(alpha)
    choices = Choices(
        wanted=Kind.COUNTS,
        counts=counts,
        ignore=ignore,
        columns=columns,
        first_site=first_site,
        partial=partial,
        select=select,
    )
    report = verdict_on(law, _read(law, samples, choices, [Kind.COUNTS]), criteria)
    assert isinstance(report, SampleReport)
    return report


def check_probabilities(
    law: Distribution | Marginals | StationaryMarginals,
    theirs: Iterable[Any] | Callable[[State], Any] | FilePath,
    *,
    atol: Number | None = None,
    rtol: Number = 1e-12,
    limit: int | None = None,
    probabilities: str | None = None,
    ignore: str | Iterable[str] = (),
    columns: str | Iterable[str] | None = None,
    first_site: int | None = None,
    select: str | None = None,
) -> ProbabilityReport:
    """Check that each value is within atol + rtol·p of the law's interval for its state.

    A value is also allowed the precision of its type: half a unit in the last digit of text, or the
    step between two floats of a type such as float32.

    Parameters
    ----------
    law : Distribution, Marginals or StationaryMarginals
    theirs : mapping, function, table, path or open file
        A function is called on every kept state. The path "-" is standard input.
    atol : number, optional
        By default 1e-15, or the law's error if that is less, so that a law that was solved for its
        tails checks them.
    rtol : number
    limit : int, optional
        Call a function on only so many of the likeliest states.
    probabilities : str, optional
        The column to check.
    ignore, columns, first_site, select
        As in `check_samples`.

    Returns
    -------
    ProbabilityReport

    Raises
    ------
    InputError
        If the table is broken or ambiguous.
    """
    criteria = Criteria.of(atol=atol, rtol=rtol)
    choices = Choices(
        wanted=Kind.PROBABILITIES,
        probabilities=probabilities,
        ignore=ignore,
        columns=columns,
        first_site=first_site,
        select=select,
        uses_errors=criteria.uses_errors,
    )
    data = _tabulated(law, theirs, limit) if callable(theirs) else theirs
    table = _read(law, data, choices, [Kind.PROBABILITIES, Kind.AVERAGES])
    report = verdict_on(law, table, criteria)
    assert isinstance(report, ProbabilityReport)
    return report


def check_densities(
    law: Distribution | Marginals | StationaryMarginals,
    table: Any,
    *,
    samples: int | None = None,
    atol: Number | None = None,
    alpha: Number = 1e-6,
    batches: int | None = None,
    ignore: str | Iterable[str] = (),
    columns: str | Iterable[str] | None = None,
    first_site: int | None = None,
    select: str | None = None,
) -> SampleReport | ProbabilityReport:
    """Test a table of averages: densities, two-point correlations, or currents.

    The columns are `site` and `density`; or `site1`, `site2` and `value`; or `flux`, perhaps with
    `bond`; or `order` and `cumulant`; or `s` and `scgf`. A column `err` gives standard errors,
    which serve if neither `samples` nor `atol` does.

    Parameters
    ----------
    law : Distribution, Marginals or StationaryMarginals
    table : a path, an open file, an array, a data frame, or a mapping from names to columns
    samples : int, optional
        How many independent samples were averaged. The test is then exact.
    atol : number, optional
        In place of that, how far each value may be off.
    alpha : number
        The false-alarm rate, with `samples` or with standard errors.
    batches : int, optional
        How many independent runs or batches gave each standard error; by default, 20 or more.
    ignore, columns, first_site, select
        As in `check_samples`.

    Returns
    -------
    SampleReport with `samples`, and otherwise ProbabilityReport

    Raises
    ------
    InputError
        If a density cannot be a count divided by `samples`, or the table is broken.

    Examples
    --------
    >>> from pushasep import Model, Ring, stationary
    >>> law = stationary(Model(0.7), Ring(4), species=(1,))
    >>> check_densities(law, {"site": [0, 1], "density": [0.24, 0.27]}, samples=100).ok
    True
    >>> check_densities(law, {"flux": 0.102, "err": 0.001}).ok
    True
    """
    criteria = Criteria.of(alpha, atol, 0, samples, batches)
    choices = Choices(
        wanted=Kind.AVERAGES,
        ignore=ignore,
        columns=columns,
        first_site=first_site,
        select=select,
        only_frequencies=samples is not None,
        uses_errors=criteria.uses_errors,
    )
    averages = _read(law, table, choices, [Kind.AVERAGES])
    if not len(averages):
        raise InputError("the table has no rows: give the columns site and density")
    check_criteria(averages, criteria)
    return verdict_on(law, averages, criteria)


def _read(law: AnyLaw, data: Any, choices: Choices, kinds: list[Kind]) -> Table:
    """Read the data for a check that takes these `kinds` of table."""
    (table,) = read_tables(data, subject_of(law), choices)
    if table.kind not in kinds:
        remedy = f"use {_CHECKS[table.kind]}"
        if table.kind is Kind.COUNTS and kinds[0] is Kind.PROBABILITIES:
            remedy = f"name their column with probabilities=, or {remedy}"
        raise InputError(f"the table has {quantity_of(table)}, not {kinds[0].value}: {remedy}")
    return table


def subject_of(law: AnyLaw) -> Subject:
    """Return what the reader must know of a law."""
    if isinstance(law, Marginals):
        words = words_of(law)
        word = words[0]
        multisets = multisets_of(law.model, np.array(words))
        others = [labels for labels in multisets if labels != tuple(sorted(word))]
        return Subject(word, None, [Fraction(str(law.t))], has_states=False, others=others)
    if isinstance(law, StationaryMarginals):
        sector = sector_of(law)
        return Subject(sector.labels, sector.lattice, [], others=sector.others)
    whole = contents(law)
    subject = Subject((), whole.lattice, [] if whole.is_stationary else [whole.time])
    if whole.sector is not None:
        return replace(subject, word=whole.sector.labels, others=whole.sector.others)
    # The words of a mixture may differ in their labels too.
    word, *multisets = multisets_of(whole.model, whole.words)
    return replace(subject, word=word, others=multisets)


def _tabulated(
    law: AnyLaw, function: Callable[[State], Any], limit: int | None
) -> dict[State, Any]:
    """Call a user's function on the states of a law, or on the `limit` likeliest."""
    whole = whole_law(law, "a function of whole states")
    count = len(whole.space)
    if limit is not None:
        count = min(as_integer(limit, "limit", 1), count)
    what = f"a function on {roughly(count)} states"
    check_memory(_BYTES_PER_CALL * count, what, "pass a smaller limit=")
    chosen = np.arange(count) if limit is None else whole.likeliest(count)
    return {state: function(state) for state in whole.states(chosen)}
