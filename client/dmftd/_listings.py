"""Runs side by side. The full tables, with their column names, are what --csv prints."""

from collections.abc import Sequence
from typing import Any

from ._error_bars import with_error
from ._jobs import Run, quality_of
from ._results import FIRST_COLUMNS, result_columns, tidy
from ._tabular import Rows

_MODEL = ("lattice", "order", "U", "D", "B", "T")
_RESULT = [*result_columns(None)]
_BEFORE_T2 = _RESULT.index("error_grand_potential") + 1
# No column ever moves, so only the first release's observables stand before the label.
COLUMNS = (
    *("id", "state", *_MODEL, "quality", "iterations", "residual", "phase"),
    *_RESULT[:FIRST_COLUMNS],
    *("seeded_from", "owner", "create_time", "label"),
    *_RESULT[FIRST_COLUMNS:_BEFORE_T2],
    "t2",
    *_RESULT[_BEFORE_T2:],
)
_SHORT = {
    "iterations": "iter",
    "filling": "n",
    "magnetization": "m",
    "double_occupancy": "d",
    "total_energy": "E",
    "free_energy": "F",
    "entropy": "S",
    "quasiparticle_weight_up": "Z_up",
}


def run_row(run: Run | None) -> list[Any]:
    if run is None:
        return [None] * len(COLUMNS)
    values = vars(run) | result_columns(run.result)
    values |= {name: run.spec.get(f"model.{name}") for name in (*_MODEL, "t2")}
    values |= {
        "quality": quality_of(run),
        "phase": run.result and run.result.phase,
        "create_time": run.create_time.isoformat(timespec="seconds"),
    }
    return [values[name] for name in COLUMNS]


def run_table(runs: Sequence[Run]) -> Rows:
    return Rows(COLUMNS, [run_row(run) for run in runs])


def brief_runs(runs: Sequence[Run]) -> Rows:
    names = "id state lattice U filling B T quality iterations phase double_occupancy label"
    if any(run.spec.get("model.t2") for run in runs):
        names = names.replace("lattice", "lattice t2")
    return brief(run_table(runs), names.split(), {})


def brief(table: Rows, names: list[str], headings: dict[str, str]) -> Rows:
    """Some columns for reading, each value rounded to the error that the table has for it."""

    def entry(row: dict[str, Any], name: str) -> Any:
        value, error = row[name], row.get(f"error_{name}")
        if name == "magnetization":
            value, error = tidy(value), tidy(error)
        return with_error(value, error, 5) if error else value

    rows = [[entry(row, name) for name in names] for row in table.records()]
    return Rows([(_SHORT | headings).get(name, name) for name in names], rows)
