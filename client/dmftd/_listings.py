"""Runs side by side. The full tables, with their column names, are what --csv prints."""

from collections.abc import Sequence
from typing import Any

from ._jobs import Run, Sweep
from ._tabular import Rows

_MODEL = ("lattice", "order", "U", "D", "B", "T")
_RESULT = ("mu", "filling", "magnetization", "double_occupancy", "kinetic_energy", "total_energy")
_PAIRS = ("quasiparticle_weight", "dos_at_fermi_level")
RESULT_COLUMNS = (*_RESULT, *(f"{name}_{spin}" for name in _PAIRS for spin in ("up", "down")))
_COLUMNS = (
    *("id", "state", *_MODEL, "quality", "iterations", "residual", "phase", *RESULT_COLUMNS),
    *("seeded_from", "owner", "create_time", "label"),
)
_SHORT = {
    "iterations": "iter",
    "filling": "n",
    "magnetization": "m",
    "double_occupancy": "d",
    "total_energy": "E",
    "quasiparticle_weight_up": "Z_up",
}


def result_values(result: Any) -> list[float | None]:
    """The values of RESULT_COLUMNS."""
    if result is None:
        return [None] * len(RESULT_COLUMNS)
    pairs = [value for name in _PAIRS for value in getattr(result, name)]
    return [getattr(result, name) for name in _RESULT] + pairs


def quality_of(run: Run) -> str:
    return "external" if run.spec["solver.method"] == "external" else run.spec["solver.quality"]


def _row(run: Run | None) -> list[Any]:
    if run is None:
        return [None] * len(_COLUMNS)
    return [
        *(run.id, run.state, *(run.spec.get(f"model.{name}") for name in _MODEL)),
        *(quality_of(run), run.iterations, run.residual),
        *(run.result and run.result.phase, *result_values(run.result)),
        *(run.seeded_from, run.owner, run.create_time.isoformat(timespec="seconds"), run.label),
    ]


def run_table(runs: Sequence[Run]) -> Rows:
    return Rows(_COLUMNS, [_row(run) for run in runs])


def sweep_table(sweep: Sweep) -> Rows:
    rows = [[p.value, p.branch, int(p.jump), *_row(p.run)] for p in sweep.points]
    return Rows(("value", "branch", "jump", *_COLUMNS), rows)


def brief_runs(runs: Sequence[Run]) -> Rows:
    names = "id state lattice U filling B T quality iterations phase double_occupancy label"
    return _brief(run_table(runs), names.split(), {})


def brief_sweep(sweep: Sweep) -> Rows:
    names = ["value", "branch", "id", "state", "iterations", *_RESULT[:4], "total_energy"]
    names += ["quasiparticle_weight_up", "phase", "jump"]
    if not sweep.both_ways:
        names.remove("branch")
    table = _brief(sweep_table(sweep), names, {"value": varied(sweep), "jump": ""})
    return Rows(table.header, [[*row[:-1], "<- jump" if row[-1] else ""] for row in table.rows])


def varied(sweep: Sweep) -> str:
    return sweep.parameter.removeprefix("model.")


def _brief(table: Rows, names: list[str], headings: dict[str, str]) -> Rows:
    rows = [
        [tidy(value) if name == "magnetization" else value for name, value in zip(names, row)]  # noqa: B905
        for row in table.only(names).rows
    ]
    return Rows([(_SHORT | headings).get(name, name) for name in names], rows)


def tidy(magnetization: float | None) -> float | None:
    """Without the rounding noise that makes a zero hard to see."""
    return None if magnetization is None else round(magnetization, 12)
