"""Runs side by side. The full tables, with their column names, are what --csv prints."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from dmftd_proto.models import EVERY_KIND, PARAMETERS
from dmftd_proto.settings import quality_of

from ._columns import COLUMNS
from ._error_bars import with_error
from ._jobs import Run
from ._results import result_columns, tidy
from ._tabular import Rows

SHORT = {
    "iterations": "iter",
    "create_time": "created",
    "filling": "n",
    "magnetization": "m",
    "double_occupancy": "d",
    "total_energy": "E",
    "free_energy": "F",
    "entropy": "S",
    "quasiparticle_weight_up": "Z_up",
    "spin_correlation": "<S.s>",
    "f_double_occupancy": "d_f",
    "phonon_number": "<b+ b>",
    "pairing": "phi",
    "charge_order": "n_A - 1",
    "transverse_magnetization": "m_perp",
}


def run_row(run: Run | None) -> list[Any]:
    if run is None:
        return [None] * len(COLUMNS)
    values = vars(run) | result_columns(run.result, EVERY_KIND)
    values |= {name: run.spec.get(each.setting) for name, each in COLUMNS.items() if each.setting}
    values |= {
        "quality": quality_of(run.spec),
        "phase": run.result and run.result.phase,
        "create_time": run.create_time.isoformat(timespec="seconds"),
        "tags": ",".join(run.tags),
    }
    return [int(v) if isinstance(v := values[name], bool) else v for name in COLUMNS]


def run_table(runs: Sequence[Run]) -> Rows:
    return Rows([*COLUMNS], [run_row(run) for run in runs])


def brief_runs(table: Rows) -> Rows:
    names = f"id state model lattice t2 U {' '.join(PARAMETERS)} filling B T quality iterations"
    rows = table.records()
    unused = [name for name in ("t2", "tags") if not any(row[name] for row in rows)]
    unused += [name for name in PARAMETERS if all(row[name] is None for row in rows)]
    unused += ["model"] * all(row["model"] == "hubbard" for row in rows)
    shown = [*names.split(), "phase", "double_occupancy", "create_time", "label", "tags"]
    return brief(table, [name for name in shown if name not in unused], {})


def driver_table(jobs: Sequence[Any]) -> Rows:
    """Of sweeps, traces or boundaries."""
    rows = []
    for job in jobs:
        ends = (job.values[0], job.values[-1]) if job._kind == "sweep" else (job.first, job.last)
        names = (n.removeprefix("model.") for n in (job.parameter, job.along_parameter) if n)
        own = local_time(job.create_time), job.label, ",".join(job.tags)
        rows.append([job.id, job.state, " along ".join(names), *ends, *own])
    return Rows(("id", "state", "varies", "first", "last", "created", "label", "tags"), rows)


def local_time(moment: datetime) -> str:
    return f"{moment.astimezone():%Y-%m-%d %H:%M}"


def brief(table: Rows, names: list[str], headings: dict[str, str]) -> Rows:
    """Some columns for reading, each value rounded to the error that the table has for it."""

    def entry(row: dict[str, Any], name: str) -> Any:
        value, error = row[name], row.get(f"error_{name}")
        if name == "create_time":
            return local_time(datetime.fromisoformat(value))
        if name == "magnetization":
            value, error = tidy(value), tidy(error)
        return with_error(value, error, 5) if error else value

    rows = [[entry(row, name) for name in names] for row in table.records()]
    return Rows([(SHORT | headings).get(name, name) for name in names], rows)
