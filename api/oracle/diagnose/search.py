"""The one entry to the third stage: try the bugs, and keep those that fit best."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pushasep._distribution.distribution import Distribution, contents
from pushasep._law.law import Law
from pushasep._marginals.marginals import Marginals
from pushasep._marginals.stationary import StationaryMarginals
from pushasep._solving.attempts import Attempts
from pushasep.generator.lattices.lattice import is_open
from pushasep.generator.models.model import has_rates_by_species
from pushasep.oracle.diagnose import clocks, rates
from pushasep.oracle.diagnose.fitting import Fit, fitted, promise, roundings
from pushasep.oracle.diagnose.misfit import misfit, residuals
from pushasep.oracle.diagnose.problems import other_problems
from pushasep.oracle.diagnose.rereadings import other_currents, rereadings
from pushasep.oracle.diagnose.seed import reused_seed
from pushasep.oracle.diagnose.trial import NOT_TRIED, Problem, Setting, Trial
from pushasep.oracle.judge.criteria import Criteria
from pushasep.oracle.judge.laws import AnyLaw, has_hidden_crossings, is_about_sites
from pushasep.oracle.judge.verdict import judge
from pushasep.oracle.read.table import FLUCTUATIONS, Kind, Table

# A lattice has so many states at most, if its other laws are to be solved, or its rates fitted.
MOST_STATES_TO_SOLVE = 2**18
MOST_STATES_TO_FIT = 2**14
_MOST_SITES_BY_FORMULA = 1000
"""Stationary marginals have so many sites at most, if others are to be computed."""

_MARGIN = 16
"""A bug is dropped if its χ² is worse than the best by this much: the odds are then 3,000 to 1."""
_CLOSE_MARGIN = 2
"""A fast clock is named beside a late event, which it resembles, if it is better by this much."""
_ROUNDING_MARGIN = 9
"""A fitted number may be rounded by three of its standard errors."""
_PLACES_TO_FIT = 3
"""Of all the bonds or sites, so many of the most promising are fitted."""
_MOST_SITES_TO_FIT = 64
_MOST_STATES_TO_TILT = 2**8
_LARGEST_VALUE = 1e100


class Diagnosis(NamedTuple):
    mixups: tuple[str, ...] = ()
    """The bugs under which the table would pass."""
    tried: tuple[str, ...] = ()
    """The kinds of bug that were tried, but for the seed."""


class _Passed(NamedTuple):
    """A bug under which the table passes."""

    name: str
    misfit: float
    is_pace: bool = False
    """Whether it is a clock that runs at another pace."""


def diagnose(
    law: AnyLaw, table: Table, criteria: Criteria, attempts: Attempts | None, unit: Fraction
) -> Diagnosis:
    """Find out why a table has failed. The arguments are those of `verdict_on`."""
    if (seed := reused_seed(law, table, criteria)) is not None:
        return Diagnosis((seed,))
    are_wild = table.values is not None and not (np.abs(table.values.values) < _LARGEST_VALUE).all()
    if isinstance(law, Marginals) or are_wild:
        return Diagnosis()
    return _Search(law, table, criteria, unit).run(attempts)


class _Search:
    def __init__(
        self,
        law: Distribution | StationaryMarginals,
        table: Table,
        criteria: Criteria,
        unit: Fraction,
    ) -> None:
        self._unit = unit
        self._law = law
        self._setting = Setting.of(law)
        self._table = table
        self._criteria = criteria
        self._tried: list[str] = []
        self._plain: list[_Passed] = []
        """The bugs that pass, and have no number to fit."""
        self._fitted: list[_Passed] = []

    def run(self, attempts: Attempts | None) -> Diagnosis:
        law = self._law
        table = self._table
        if table.kind is Kind.AVERAGES and table.are(*FLUCTUATIONS).any():
            self._try_on_fluctuations()
            return Diagnosis(tuple(self._chosen()), tuple(self._tried))
        conventions = rereadings(self._setting, replace(table, other_reading=None), self._unit)
        self._try(
            "a shift, a mirror and other conventions",
            (Trial(name, lambda: law, other) for name, other in conventions),
        )
        if isinstance(law, Distribution):
            self._try_other_laws(contents(law), attempts)
        elif law.lattice.L <= _MOST_SITES_BY_FORMULA:
            asked = Problem.of_marginals(law)
            self._try_other_problems(asked)
            self._fit_rates(asked, on_reservoirs=True)
        return Diagnosis(tuple(self._chosen()), tuple(self._tried))

    def _try_on_fluctuations(self) -> None:
        """Each bug needs the cumulants or the generating function anew, so few are tried."""
        law = self._law
        assert law.lattice is not None  # The judge has refused Z.
        others = other_currents(self._table, law.lattice)
        self._try(
            "the sign of the current, and its sum over the bonds",
            (Trial(name, lambda: law, other) for name, other in others),
        )
        if isinstance(law, Distribution) and len(contents(law).space) <= _MOST_STATES_TO_TILT:
            asked = Problem.of(contents(law), attempts=None)
            assert asked is not None  # The law is stationary.
            self._fit_rates(asked, on_reservoirs=True)

    def _try_other_laws(self, law: Law, attempts: Attempts | None) -> None:
        asked = Problem.of(law, attempts)
        states = len(law.space) if law.lattice else 0
        if asked is None:
            return
        # Where whole laws would be too slow, a formula may serve.
        by_formula = replace(asked, by_formula=True)
        may_use_formula = asked.is_stationary and is_about_sites(self._table) and asked.has_formula
        if states > MOST_STATES_TO_SOLVE:
            if may_use_formula:
                self._try_other_problems(by_formula)
                self._fit_rates(by_formula, on_reservoirs=True)
            return

        self._try_other_problems(asked)
        if has_hidden_crossings(self._table, law.lattice):  # They are known only for a model.
            self._fit_rates(asked, on_reservoirs=states <= MOST_STATES_TO_FIT)
            return
        self._try("a wrong clock", clocks.wrong_clocks(law, asked, self._table))
        if 0 < states <= MOST_STATES_TO_FIT:
            self._fit_rates(asked, on_reservoirs=True, on_places_of=law)
        elif may_use_formula:
            self._fit_rates(by_formula, on_reservoirs=True)
        elif not asked.is_stationary:
            self._fit_rates(asked, on_reservoirs=False)

    def _try_other_problems(self, asked: Problem) -> None:
        self._try(_other_problems_text(asked), other_problems(self._setting, asked, self._table))

    def _chosen(self) -> list[str]:
        """Return the bugs that fit about as well as the best one.

        A number can be fitted to almost anything, so it must do clearly better than no number.
        """
        best = min((bug.misfit for bug in self._plain + self._fitted), default=0.0)
        plain = [bug for bug in self._plain if bug.misfit <= best + _MARGIN]
        fitted = [bug for bug in self._fitted if bug.misfit <= best + _MARGIN]
        if plain:
            to_beat = min(bug.misfit for bug in plain) - _CLOSE_MARGIN
            is_late = any(clocks.is_late(bug.name) for bug in plain)
            fitted = [bug for bug in fitted if is_late and bug.is_pace and bug.misfit < to_beat]
        return clocks.merged(list(dict.fromkeys(bug.name for bug in plain + fitted)))

    def _misfit_if_passed(self, trial: Trial) -> float | None:
        law = trial.law()
        if not judge(law, trial.table, self._criteria, is_brief=True).ok:
            return None
        return misfit(law, trial.table, self._criteria)

    def _try(self, kind: str, trials: Iterable[Trial]) -> None:
        """Try bugs that have no number to fit. Of several with the same law, the first counts."""
        with suppress(*NOT_TRIED):
            for trial in trials:
                with suppress(*NOT_TRIED):
                    found = self._misfit_if_passed(trial)
                    if found is not None and not self._is_twin(trial.name, found):
                        self._plain.append(_Passed(trial.name, found))
            self._tried.append(kind)

    def _is_twin(self, name: str, found: float) -> bool:
        """Say whether a mirror image has passed before under another name, with the same misfit."""

        def is_mirror(text: str) -> bool:
            return "mirrored" in text or "p and q" in text

        twins = (bug for bug in self._plain if is_mirror(bug.name))
        return is_mirror(name) and any(abs(bug.misfit - found) < 1e-3 for bug in twins)

    def _fit_rates(
        self, asked: Problem, on_reservoirs: bool, on_places_of: Law | None = None
    ) -> None:
        """Fit one number at a time, and only then the rarer bugs.

        Single bonds and sites are fitted only if the whole law is given as `on_places_of`.
        """
        law = self._law
        table = self._table
        lattice = asked.lattice
        is_settled = any(bug.misfit <= _MARGIN for bug in self._plain)  # no fit is clearly better
        if not is_settled or any(clocks.is_late(bug.name) for bug in self._plain):
            self._fit("another time or p", lambda: rates.time_and_p(law, asked, table, self._unit))
        if is_settled:
            return
        if lattice is not None and on_reservoirs and is_open(lattice):
            self._fit(
                "the rate of a reservoir", lambda: rates.reservoir_rates(lattice, asked, table)
            )
        if lattice is not None and on_places_of is not None and lattice.L <= _MOST_SITES_TO_FIT:
            self._fit(
                "the rate of one bond",
                lambda: rates.bond_rates(on_places_of, lattice, asked, table),
                are_places=True,
            )
            if not self._plain and not self._fitted:
                self._fit(
                    "the clock of one site",
                    lambda: rates.site_clocks(lattice, asked, table),
                    are_places=True,
                )
        if not self._plain and not self._fitted and not has_rates_by_species(asked.model):
            self._fit("both rates", lambda: [rates.both_rates(asked, table)])

    def _fit(self, kind: str, fits: Callable[[], Iterable[Fit]], are_places: bool = False) -> None:
        """Fit some bugs. If they `are_places`, such as the bonds, only the promising are fitted."""
        criteria = self._criteria
        with suppress(*NOT_TRIED):
            unchanged = residuals(self._law, self._table, criteria)
            # As many numbers as there are values would fit anything. A place counts as one more.
            chosen = [fit for fit in fits() if len(fit.unknowns) + are_places < len(unchanged)]
            if are_places:
                chosen.sort(key=lambda fit: -promise(fit, unchanged, criteria))
            for fit in chosen[:_PLACES_TO_FIT] if are_places else chosen:
                with suppress(*NOT_TRIED):
                    self._fit_one(fit)
            if chosen:
                self._tried.append(kind)

    def _fit_one(self, fit: Fit) -> None:
        """Keep a fit that passes, and name it in the fewest digits that do as well."""
        values = fitted(fit, self._criteria)
        best = self._misfit_if_passed(fit.at(values))
        if best is None:
            return
        for rounded in [*roundings(values), values.tolist()]:
            trial = fit.at(rounded)
            found = self._misfit_if_passed(trial)
            if found is not None and found <= best + _ROUNDING_MARGIN:
                self._fitted.append(_Passed(trial.name, best, fit.is_pace))
                return


def _other_problems_text(asked: Problem) -> str:
    if asked.lattice is None:
        return "another rule, direction or unit of time"
    if is_open(asked.lattice):
        return "another rule or direction, and the reservoirs exchanged"
    return "another rule or direction, and a particle more or fewer"
