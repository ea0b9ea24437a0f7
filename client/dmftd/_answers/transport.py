"""The answer of `transport`."""

from dataclasses import dataclass, fields, replace
from typing import cast

import numpy as np

from dmftd_proto import analyses
from dmftd_proto.analyses import LABORATORY, Direction
from dmftd_proto.observables import Observable

from .._error_bars import with_error
from .._files.text_export import Tables, from_rows
from .._functions import extent
from .._pictures.base import Axis, Curve, Picture, frequency
from .._tabular import Facts, Rows, Summary
from .base import Answer

__all__ = ["Direction", "Transport"]

_CHIEF = "resistivity", "thermopower", "hall_coefficient", "thermal_conductivity"
_HIDDEN = 8  # a Drude peak so many times above all else needs logarithmic axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Transport(Answer, analyses.Transport):
    """Conductivities and their ratios. `units` states the transport function and the units."""

    _panels = ("optical_conductivity",)

    def _summary(self) -> Summary:
        # Each of these two is the other's inverse, so only one of them can be infinite.
        lost = self.resistivity is None and self.dc_conductivity is None
        missing = "not resolved" if lost else "infinite"
        cold = self.drude_weight > 0 or self.dc_conductivity == 0
        no_thermopower = "none at T = 0 or U = 0" if cold else "not resolved"
        expected = self._described("f_sum_expected")
        facts: Facts = [
            ("resistivity", self._described("resistivity", missing)),
            ("dc conductivity", self._described("dc_conductivity", missing)),
            ("thermopower (k_B/e)", self._described("thermopower", no_thermopower)),
            ("Hall coefficient", self._described("hall_coefficient")),
            ("thermal conductivity", self._described("thermal_conductivity", missing)),
            ("Lorenz number", self._described("lorenz_number")),
            ("Drude weight", self._described("drude_weight")),
            ("f-sum rule", f"{self._described('f_sum')}; the kinetic energy gives {expected}"),
        ]
        if self.temperature_k is not None:
            facts += [(each.label, self._described(each.name)) for each in LABORATORY.values()]
        lines = [self.units]
        if self.drude_weight and (self.hall_coefficient, self.lorenz_number) != (None, None):
            lines.append("Without scattering, the ratios are those of a small constant rate.")
        return self._told(facts, self._by_direction(), *lines)

    def _by_direction(self) -> Rows | None:
        names = [*self._chief_curves([])[:4], "drude_weight"]

        def entry(direction: Direction, name: str) -> str | None:
            value, error = getattr(direction, name), direction.errors.get(name)
            return None if value is None else with_error(value, cast(float | None, error), 5)

        rows = [[each.axis, *(entry(each, name) for name in names)] for each in self.directions]
        return Rows(("axis", *names), rows) if rows else None

    def _chief_curves(self, names: list[str]) -> list[str]:
        if self.temperature_k is not None:
            return [LABORATORY[name].name for name in (*_CHIEF, "T")]
        return [*_CHIEF, "lorenz_number", "drude_weight", "f_sum", "f_sum_expected"]

    def _tables(self) -> Tables:
        columns = {"omega": self.omega, "sigma": self.optical_conductivity}
        line = f"without the Drude weight, {self.drude_weight!r}. {self.units}"
        if self.conductivity_unit_s_per_cm:
            line += f"; sigma's unit is {self.conductivity_unit_s_per_cm!r} S/cm"
        tables: Tables = {"optical_conductivity.dat": (columns, line)}
        if self.directions:
            names = [f.name for f in fields(Direction) if f.name not in ("axis", "errors")]
            rows = (
                [
                    "xyz".index(d.axis) + 1,
                    *(getattr(d, n) for n in names),
                    *map(d.errors.get, names),
                ]
                for d in self.directions
            )
            header = ["axis", *names, *(f"error_{name}" for name in names)]
            about = "axis 1 is x, 2 is y and 3 is z; nan marks a value that does not exist"
            tables["directions.dat"] = from_rows(header, rows), about
        return tables

    def _picture(self, panel: str, unit: str | None, label: str | None = None) -> Picture:
        factor = self.conductivity_unit_s_per_cm
        omega, sigma = self.omega, (factor or 1.0) * self.optical_conductivity
        own = r"\Omega^{-1}\mathrm{cm}^{-1}" if factor else f"e^2/{self._per}"
        if self.drude_weight:
            delta = rf"plus ${(factor or 1.0) * self.drude_weight:.4g}\,\delta(\omega)$"
            label = f"{label}, {delta}" if label else delta
        high = extent(omega, sigma * omega, 5e-3)[1]
        x, y = frequency(unit, (0, high)), Axis(rf"$\sigma(\omega)\ ({own})$")
        y = replace(y, limits=(0, 1.08 * sigma.max()))
        if sigma.any():
            # From the plateau below the Drude peak's width, down to where the last band ends.
            peak, rest = sigma.max(), sigma[omega > 0.05 * high].max()
            low = max(omega[np.argmax(np.abs(sigma - sigma[0]) > 0.2 * peak)] / 10, omega[0])
            least = (
                max(sigma[(omega > low) & (omega < high / 2)].min(initial=rest), 1e-3 * rest) / 5
            )
            is_hidden = bool(peak > _HIDDEN * rest)
            x = replace(x, may_be_log=is_hidden, log_limits=(min(low, high / 100), 1.5 * high))
            y = replace(y, may_be_log=is_hidden, log_limits=(min(least, peak / 50), 2 * peak))
        return Picture(x, y, [Curve(omega, sigma, label)])

    def _unit_of(self, curve: Observable) -> str:
        fraction = f"{self._per}/e^2" if curve.name == "resistivity" else f"e^2/{self._per}"
        if curve.name == "thermal_conductivity":
            fraction = f"k_B/{self._per}"
        return curve.unit or fraction

    @property
    def _per(self) -> str:
        """The denominator of the unit of conductivity that `units` states."""
        infinite_dimensions = self.units.startswith("d sigma")
        return r"d\,\hbar a^{d-2}" if infinite_dimensions else r"\hbar a^{d-2}"
