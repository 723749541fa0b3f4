"""Results as tables, for notebooks and for pandas."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pandas import DataFrame


def html_table(title: str, names: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return the rows as HTML under the columns' `names`. A repr as `title` loses its brackets."""
    heading = escape(title.strip("<>"))
    head = _html_row("th", names)
    body = "".join(_html_row("td", row) for row in rows)
    return f"<p>{heading}</p><table>{head}{body}</table>"


def _html_row(tag: str, cells: Sequence[object]) -> str:
    texts = (f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in cells)
    return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"


def data_frame(table: Mapping[str, object] | Sequence[Mapping[str, object]]) -> DataFrame:
    """Return named columns, or a list of rows, as a data frame. pandas is an optional extra."""
    try:
        from pandas import DataFrame
    except ImportError:
        raise ImportError("to_pandas needs pandas: pip install pandas") from None
    return DataFrame(table)
