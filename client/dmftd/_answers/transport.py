"""The answer of `transport`."""

from dataclasses import dataclass

from dmftd_proto import analyses
from dmftd_proto.observables import Observable

from .._files.text_export import Tables
from .._functions import extent
from .._pictures.base import Axis, Curve, Picture, frequency
from .._tabular import Facts, Summary
from .base import Answer


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Transport(Answer, analyses.Transport):
    """Conductivities and thermopower. `units` states the transport function and the units."""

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
            ("Drude weight", self._described("drude_weight")),
            ("f-sum rule", f"{self._described('f_sum')}; the kinetic energy gives {expected}"),
        ]
        return self._told(facts, None, self.units)

    def _tables(self) -> Tables:
        columns = {"omega": self.omega, "sigma": self.optical_conductivity}
        line = f"without the Drude weight, {self.drude_weight!r}. {self.units}"
        return {"optical_conductivity.dat": (columns, line)}

    def _picture(self, panel: str, unit: str | None, label: str | None = None) -> Picture:
        omega, sigma = self.omega, self.optical_conductivity
        if self.drude_weight:
            delta = rf"plus ${self.drude_weight:.3g}\,\delta(\omega)$"
            label = f"{label}, {delta}" if label else delta
        high = extent(omega, sigma * omega, 5e-3)[1]
        top = min(1.08 * sigma.max(), 2 * sigma[omega > 0.05 * high].max())
        y = Axis(rf"$\sigma(\omega)\ (e^2/{self._per})$", (0, top))
        return Picture(frequency(unit, (0, high)), y, [Curve(omega, sigma, label)])

    def _unit_of(self, curve: Observable) -> str:
        fraction = f"{self._per}/e^2" if curve.name == "resistivity" else f"e^2/{self._per}"
        return curve.unit or fraction

    @property
    def _per(self) -> str:
        """The denominator of the unit of conductivity that `units` states."""
        infinite_dimensions = self.units.startswith("d sigma")
        return r"d\,\hbar a^{d-2}" if infinite_dimensions else r"\hbar a^{d-2}"
