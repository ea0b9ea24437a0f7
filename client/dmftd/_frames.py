"""Tables by column: from the server's pages, and on to rows or to pandas."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from dmftd_proto.arrays import unpack_real
from dmftd_proto.settings import upgraded
from dmftd_proto.v1.service_pb2 import ListColumnsResponse

from ._columns import COLUMNS, OF_POINTS, Kind
from ._errors import require
from ._tabular import Rows

if TYPE_CHECKING:
    from pandas import DataFrame

_DTYPES = {"number": "float64", "integer": "Int64", "boolean": "boolean"}
_NEVER_NONE = ("label", "tags")


def from_pages(pages: Sequence[ListColumnsResponse], names: Iterable[str]) -> dict[str, Any]:
    """Texts as lists with None, and all else as arrays with NaN, where a run has no value."""
    former, table = upgraded({}), dict[str, Any]()
    for name in names:
        key = COLUMNS[name].setting or name
        if COLUMNS[name].kind == "text":
            absent = former.get(key, "" if name in _NEVER_NONE else None)
            parts = (p.texts[key].values[:] if key in p.texts else [""] * p.runs for p in pages)
            table[name] = [text or absent for part in parts for text in part]
        else:
            arrays = [
                unpack_real(p.numbers[key]) if key in p.numbers else np.full(p.runs, np.nan)
                for p in pages
            ]
            table[name] = values = np.concatenate(arrays)
            values[np.isnan(values)] = former.get(key, np.nan)
    return table


def as_rows(table: Mapping[str, Any]) -> Rows:
    """As `_listings.run_row` gives them."""
    cells = (_cells(COLUMNS[name].kind, values) for name, values in table.items())
    return Rows([*table], [*zip(*cells, strict=True)])


def _cells(kind: Kind, values: Any) -> Any:
    if kind == "text":
        return values
    if kind == "time":
        return [datetime.fromtimestamp(t, UTC).isoformat(timespec="seconds") for t in values]
    cells = (values if kind == "number" else np.nan_to_num(values).astype(int)).astype(object)
    cells[np.isnan(values)] = None
    return cells.tolist()


def frame(table: Mapping[str, Any] | Rows) -> DataFrame:
    pandas = require("pandas", "pandas", "A table")
    if isinstance(table, Rows):
        table = {name: [row[i] for row in table.rows] for i, name in enumerate(table.header)}
    series = {}
    for name, values in table.items():
        kind = (COLUMNS.get(name) or OF_POINTS[name]).kind
        if kind == "time":
            if isinstance(values, np.ndarray):
                values = np.floor(values.round(6)).astype("datetime64[s]")
            series[name] = pandas.Series(pandas.to_datetime(values, utc=True).as_unit("s"))
        elif kind == "text":
            series[name] = pandas.Series(values, dtype=object)
        else:
            series[name] = pandas.Series(np.array(values, dtype=float)).astype(_DTYPES[kind])
    made: DataFrame = pandas.DataFrame(series)
    return made
