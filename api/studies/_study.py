"""The rows of a study, their files, and the rates of decay fitted to them."""

from __future__ import annotations

import csv
import io
import json
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pushasep._core.errors import InputError
from pushasep._core.files import FilePath, atomic, extension
from pushasep._core.tables import data_frame, html_table
from pushasep.studies._case import COLUMNS, IDENTITY, VERSION, Row

FORMATS = (".csv", ".json")
_FORMULA = re.compile(r"(?!-\d+$)\s*[-+=@']")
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
    rate : float
    theory : float
        The same slope for the bound known beforehand.
    law : str
    """

    case: str
    rate: float
    theory: float
    law: str


@dataclass(frozen=True)
class Study:
    """`rows` is a list of flat dicts, and `to_pandas` gives them as a table.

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
        """One for each model, start and time that has two usable rows."""
        fits = []
        for case, rows in rows_by_case(self).items():
            rows = [row for row in rows if 10 * row["floor"] < row["true_error"] < 0.5]
            rows = [row for row in rows if 0 < row["prior_bound"] < math.inf]
            settings = np.array([row["value"] for row in rows])
            if len(set(settings)) > 1:
                over = rows[0]["over"]
                errors = np.log([[row["true_error"], row["prior_bound"]] for row in rows])
                slopes = np.polyfit(-np.log(settings) if over == "tol" else settings, errors, 1)[0]
                fits.append(Fit(case, -float(slopes[0]), -float(slopes[1]), _THEORY[over]))
        return fits

    def to_pandas(self) -> Any:
        """The rows as a data frame.

        Returns
        -------
        pandas.DataFrame
        """
        return data_frame(self.rows)

    def __repr__(self) -> str:
        verdict = "every error is within its bound" if self.ok else "NOT ok"
        return f"<Study of {len(self):,} rows, {len(self.failures):,} failed: {verdict}>"

    def _repr_html_(self) -> str:
        names = ["model", "p", "t", "over", "value", "true_error", "bound", "states"]
        return html_table(
            repr(self), names, ([row[name] for name in names] for row in self.rows[:20])
        )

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
        if extension(path, FORMATS) == ".json":
            text = "[\n" + ",\n".join(json.dumps(_for_json(row)) for row in self.rows) + "\n]\n"
        else:
            buffer = io.StringIO()
            writer = csv.DictWriter(buffer, list(COLUMNS), lineterminator="\n")
            writer.writeheader()
            writer.writerows(map(_for_spreadsheets, self.rows))
            text = buffer.getvalue()
        with atomic(path) as stream:
            stream.write(text.encode())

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
        is_json = extension(path, FORMATS) == ".json"
        try:
            text = Path(path).read_text(encoding="utf-8-sig")
            if not is_json and text.partition("\n")[0].split(",")[: len(IDENTITY)] != list(
                IDENTITY
            ):
                raise InputError("its columns are not those of a study")
            records = (
                json.loads(text) if is_json else map(_unquoted, csv.DictReader(io.StringIO(text)))
            )
            return cls([_typed(record) for record in records])
        except (ValueError, KeyError, TypeError, RecursionError, csv.Error) as error:
            raise InputError(
                f"{path} cannot be read as a study ({error}): move it, or choose another name"
            ) from None

    def __str__(self) -> str:
        lines: list[str] = []
        fits = {fit.case: fit for fit in self.fits}
        for case, rows in rows_by_case(self).items():
            lines += [
                case,
                f"{rows[0]['over']:>8} {_HEADINGS}",
            ]
            lines += [
                f"{row['value']:8g} {row['true_error']:10.2e} {row['bound']:10.2e} "
                f"{row['prior_bound']:10.2e} {row['states']:12,} {row['seconds']:8.3f} "
                f"{row['bytes'] / 2**20:8.1f}"
                for row in rows
            ]
            if fit := fits.get(case):
                lines.append(f"decay rate {fit.rate:.2f}, theory {fit.theory:.2f} ({fit.law})")
            lines.append("")
        lines += [
            f"FAILED {case_name(row)}, {row['over']} = {row['value']:g}: {row['failure']}"
            for row in self.failures
        ]
        return "\n".join(lines).rstrip()


def rows_by_case(study: Study) -> dict[str, list[Row]]:
    curves = defaultdict(list)
    for row in study.rows:
        if not row["failure"]:
            curves[case_name(row)].append(row)
    return curves


def identity(row: Row) -> tuple[Any, ...]:
    return tuple(row[name] for name in IDENTITY)


def case_name(row: Row) -> str:
    return (
        f"{row['model']}, p = {row['p']:.12g}, t = {row['t']:.12g}, species {row['species']} on "
        f"{row['positions']}"
    )


def _for_json(row: Row) -> Row:
    """JSON has no infinity. `float` and JavaScript's `Number` both read this text as one."""
    return {
        name: json.dumps(cell) if isinstance(cell, float) and not math.isfinite(cell) else cell
        for name, cell in row.items()
    }


def _for_spreadsheets(row: Row) -> Row:
    """An apostrophe keeps text such as `-2 0 1` from being taken for a formula."""
    return {
        name: f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
        for name, cell in row.items()
    }


def _unquoted(record: Row) -> Row:
    return {
        name: cell.removeprefix("'") if isinstance(cell, str) else cell
        for name, cell in record.items()
    }


def _typed(record: Any) -> Row:
    if int(record["version"]) > VERSION:
        raise InputError(f"format version {record['version']} is newer than this release reads")
    if record.keys() != COLUMNS.keys():
        raise InputError("its columns have been changed")
    return {
        name: None if record[name] in ("", None) else kind(record[name])
        for name, kind in COLUMNS.items()
    }
