"""The columns of a table of runs: what CSV, pandas, deposits and the web page share."""

from dataclasses import dataclass
from typing import Literal

from dmftd_proto.catalogue import FIELDS
from dmftd_proto.models import EVERY_KIND, PARAMETERS
from dmftd_proto.observables import OBSERVABLES

from ._error_bars import columns
from ._results import FIRST_COLUMNS, result_columns

Kind = Literal["number", "integer", "boolean", "text", "time"]


@dataclass(frozen=True)
class Column:
    kind: Kind
    meaning: str
    setting: str | None = None  # the key of the setting that it holds


def _setting(key: str) -> Column:
    field = FIELDS[key]
    assert field.kind in ("number", "integer", "boolean", "text")
    return Column(field.kind, field.help, key)


def _of_results() -> dict[str, Column]:
    found = {}
    for observable in OBSERVABLES.values():
        unit = {1: ", an energy", -1: ", per energy"}.get(observable.dimension, "")
        for (name, _, _), spin in zip(columns(None, observable), ("up", "down"), strict=False):
            words = observable.label + f" of spin {spin}" * observable.per_spin
            found[name] = Column("number", f"The {words}{unit}.")
            found[f"error_{name}"] = Column("number", f"The estimated error of {name}.")
    return {name: found[name] for name in result_columns(None, EVERY_KIND)}


_RESULTS = _of_results()
_SHORT = {key: _setting(f"model.{key}") for key in ("lattice", "order", "U", "D", "B", "T", "t2")}
_LISTED = {each.setting for each in _SHORT.values()} | {"label"}
_NAMES = [*result_columns(None)]
_OF_MODELS = ("model.kind", *(f"model.{name}" for name in PARAMETERS), "solver.phonons")
_BATH_GAP = "model.bath_gap"
_BEFORE_T2 = _NAMES.index("error_grand_potential") + 1

# No released column ever moves, so only the first release's observables stand before the label.
COLUMNS: dict[str, Column] = {
    "id": Column("text", "The run's id."),
    "state": Column("text", "Only the numbers of a CONVERGED run are those of a solution."),
    **{name: column for name, column in _SHORT.items() if name != "t2"},
    "quality": Column("text", "The preset of the solver, or external for another solver."),
    "iterations": Column("integer", "Iterations made."),
    "residual": Column("number", "The integral of |Gamma_out - Gamma_in| over D^2, at the end."),
    "phase": Column("text", "metal, insulator or superconductor."),
    **{name: _RESULTS[name] for name in _NAMES[:FIRST_COLUMNS]},
    "seeded_from": Column("text", "The run that gave the start. Empty for a cold start."),
    "owner": Column("text", "The name of the token that submitted or imported it."),
    "create_time": Column("time", "When it was submitted, in UTC."),
    "label": Column("text", "Free text."),
    **{name: _RESULTS[name] for name in _NAMES[FIRST_COLUMNS:_BEFORE_T2]},
    "t2": _SHORT["t2"],
    **{name: _RESULTS[name] for name in _NAMES[_BEFORE_T2:]},
    "sweep_id": Column("text", "The sweep, trace or boundary of which it is a point."),
    "imported_from": Column("text", "For an imported run, its id in the file."),
    "tags": Column("text", "Its tags, with commas between them."),
    "seconds": Column("number", "The wall time of its iterations."),
    **{
        key: _setting(key)
        for key, field in FIELDS.items()
        if key not in (*_LISTED, *_OF_MODELS, _BATH_GAP)
        if field.kind != "table" and not field.client_side
    },
    **{key.removeprefix("model.").replace("kind", "model"): _setting(key) for key in _OF_MODELS},
    **{name: column for name, column in _RESULTS.items() if name not in _NAMES},
    _BATH_GAP: _setting(_BATH_GAP),
}

# What the table of a sweep, trace or boundary has besides.
OF_POINTS = {
    "value": Column("number", "The value of the varied setting."),
    "along": Column("number", "The value of the second varied setting, if there is one."),
    "branch": Column("text", "Of a sweep: out, or back."),
    "jump": Column("boolean", "Its phase differs from that of the last converged point."),
    "discontinuous": Column("boolean", "The solution left its branch since that point."),
    "stability": Column("text", "Of a trace or a boundary: stable, unstable or fold."),
    "eigenvalue": Column("number", "The leading eigenvalue of the DMFT map in the job's sector."),
    "piece": Column("integer", "1 if a trace reached it from the interval's far end."),
    "potential": Column("number", "Of a trace: F, or at fixed mu the grand potential."),
}
