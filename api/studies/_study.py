"""The result of a study: its rows, and the rates of decay that are fitted to them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pushasep._core.files import FilePath
from pushasep._core.tables import data_frame, html_table
from pushasep.studies._case import NO_BOUND, Row, case_name
from pushasep.studies._files import read_rows, write_rows

if TYPE_CHECKING:
    from pandas import DataFrame

# A row is fitted if its true error lies between this multiple of its floor and this error.
_LEAST_FLOORS = 10
_LARGEST_ERROR = 0.5

_HTML_COLUMNS = ("model", "p", "t", "over", "value", "true_error", "bound", "states")
_HTML_ROWS = 20
_HEADINGS = "true error      bound      prior       states  seconds      MiB"
_THEORY = {
    "window": "per site, faster than any exponential in the end",
    "series": "per term, faster than any exponential in the end",
    "nodes": "per node, geometric",
    "tol": "per e-fold of tol, proportional",
}


class Fit(NamedTuple):
    """How fast the error falls for one model, start and time: log(error) ≈ c − rate·setting.

    For `tol`, the setting is −log(tol). Only rows well above their floor count.

    Attributes
    ----------
    case : str
        The model, start and time.
    rate : float
        The slope that is fitted to the true errors.
    theory : float
        The same slope for the bound known beforehand.
    law : str
        The unit of the rates, and the kind of decay that theory predicts.
    """

    case: str
    rate: float
    theory: float
    law: str


@dataclass(frozen=True)
class Study:
    """The rows of a sweep, each a flat dict. `to_pandas` gives them as a table.

    Attributes
    ----------
    rows : list[Row]
    """

    rows: list[Row]

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def failures(self) -> list[Row]:
        """The rows that raised an error, which is in their "failure"."""
        return [row for row in self.rows if row["failure"]]

    @property
    def ok(self) -> bool:
        """Whether every row succeeded, with a true error within its reported bound."""
        return not self.failures and all(
            row["true_error"] <= row["bound"] + row["floor"] for row in self.rows
        )

    @property
    def fits(self) -> list[Fit]:
        """The fit of each model, start and time that has usable rows at two settings or more."""
        fits = (_fit(case, rows) for case, rows in rows_by_case(self).items())
        return [fit for fit in fits if fit is not None]

    def to_pandas(self) -> DataFrame:
        """Return the rows as a data frame.

        Returns
        -------
        pandas.DataFrame
        """
        return data_frame(self.rows)

    def __repr__(self) -> str:
        verdict = "every error is within its bound" if self.ok else "NOT ok"
        return f"<Study of {len(self):,} rows, {len(self.failures):,} failed: {verdict}>"

    def _repr_html_(self) -> str:
        shown = ([row[name] for name in _HTML_COLUMNS] for row in self.rows[:_HTML_ROWS])
        return html_table(repr(self), _HTML_COLUMNS, shown)

    def save(self, path: FilePath) -> None:
        """Write the rows as .csv or .json, atomically.

        Parameters
        ----------
        path : str or path

        Raises
        ------
        OSError
            If the file cannot be written. An earlier one is then left as it was.
        """
        write_rows(self.rows, path)

    @classmethod
    def load(cls, path: FilePath) -> Study:
        """Read what `save` or a sweep wrote.

        Parameters
        ----------
        path : str or path

        Returns
        -------
        Study

        Raises
        ------
        InputError
            If the file is damaged, or from a newer release.
        """
        return cls(read_rows(path))

    def __str__(self) -> str:
        lines = []
        for case, rows in rows_by_case(self).items():
            lines.append(case)
            lines.append(f"{rows[0]['over']:>8} {_HEADINGS}")
            lines.extend(map(_row_text, rows))
            fit = _fit(case, rows)
            if fit is not None:
                lines.append(f"decay rate {fit.rate:.2f}, theory {fit.theory:.2f} ({fit.law})")
            lines.append("")
        for row in self.failures:
            setting = f"{row['over']} = {row['value']:g}"
            lines.append(f"FAILED {case_name(row)}, {setting}: {row['failure']}")
        return "\n".join(lines).rstrip()


def rows_by_case(study: Study) -> dict[str, list[Row]]:
    """Group the rows that succeeded by the name of their model, start and time."""
    curves = defaultdict(list)
    for row in study.rows:
        if not row["failure"]:
            curves[case_name(row)].append(row)
    return curves


def _fit(case: str, rows: list[Row]) -> Fit | None:
    """Fit lines to the logarithms of the true errors and the prior bounds, if enough rows serve."""
    usable = [row for row in rows if _can_be_fitted(row)]
    settings = np.array([row["value"] for row in usable])
    if len(set(settings)) < 2:
        return None
    over = usable[0]["over"]
    if over == "tol":
        settings = -np.log(settings)
    logarithms = np.log([[row["true_error"], row["prior_bound"]] for row in usable])
    slopes, _ = np.polyfit(settings, logarithms, 1)
    true_slope, prior_slope = slopes
    return Fit(case, rate=-float(true_slope), theory=-float(prior_slope), law=_THEORY[over])


def _can_be_fitted(row: Row) -> bool:
    is_decaying = _LEAST_FLOORS * row["floor"] < row["true_error"] < _LARGEST_ERROR
    return is_decaying and 0 < row["prior_bound"] < NO_BOUND


def _row_text(row: Row) -> str:
    """Return a row's setting, and then its cells under `_HEADINGS`."""
    prior = f"{row['prior_bound']:.2e}" if row["prior_bound"] < NO_BOUND else "none"
    return (
        f"{row['value']:8g} {row['true_error']:10.2e} {row['bound']:10.2e} "
        f"{prior:>10} {row['states']:12,} {row['seconds']:8.3f} "
        f"{row['bytes'] / 2**20:8.1f}"
    )
