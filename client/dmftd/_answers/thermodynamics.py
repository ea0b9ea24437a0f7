"""The answer of `thermodynamics`."""

from dataclasses import dataclass

from dmftd_proto import analyses

from .._error_bars import pair
from .._files.text_export import Tables, from_rows
from .._pictures.base import Axis, Curve, Picture, with_unit
from .._tabular import Facts, Summary
from .base import Answer

_CURVES = {curve.name: curve for curve in analyses.ThermodynamicsQuery.curves}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Thermodynamics(Answer, analyses.Thermodynamics):
    """Derivatives per site: T dS/dT, dn/dmu and dm/dB."""

    _panels = _CURVES

    def _summary(self) -> Summary:
        facts: Facts = [
            (curve.label, self._described(name, "none; see the warning"))
            for name, curve in _CURVES.items()
        ]
        return self._told([*facts, ("held", self.held)])

    def _tables(self) -> Tables:
        names = [*_CURVES, *(f"error_{name}" for name in _CURVES)]
        row = [*(getattr(self, name) for name in _CURVES), *map(self.errors.get, _CURVES)]
        line = f"at fixed {self.held}; nan marks a value that does not exist"
        return {"thermodynamics.dat": (from_rows(names, [row]), line)}

    def _picture(self, panel: str, unit: str | None, label: str | None = None) -> Picture:
        curve, value = _CURVES[panel], getattr(self, panel)
        bar = from_rows(["error"], [pair(self.errors.get(panel))[:1]])["error"]
        return Picture(
            Axis(f"run {self.run_id[:8]}", (-1, 1), ticks=[0]),
            Axis(with_unit(curve.symbol, unit, curve.dimension)),
            [] if value is None else [Curve([0], [value], label, "", "o", y_error=bar)],
            title="it has no value" if value is None else "",
        )
