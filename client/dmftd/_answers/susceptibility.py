"""The answer of `susceptibility`."""

from dataclasses import dataclass

from dmftd_proto import analyses

from .._files.text_export import Tables, parts
from .._functions import extent
from .._pictures.base import ZERO, Axis, Curve, Picture, frequency, with_unit
from .._tabular import Summary
from .base import Answer

_SYMBOLS = {"spin": r"\chi_{zz}(\omega)", "charge": r"\chi_{nn}(\omega)"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Susceptibility(Answer, analyses.Susceptibility):
    """Local susceptibilities of S_z and n."""

    _panels = _SYMBOLS

    def _summary(self) -> Summary:
        missing = "none; see the warning"  # it diverges, or it is all noise
        return self._told(
            [(f"static {name}", self._described(f"static_{name}", missing)) for name in _SYMBOLS]
        )

    def _tables(self) -> Tables:
        columns = parts("chi_spin", self.spin) | parts("chi_charge", self.charge)
        line = f"static: spin {self.static_spin!r}, charge {self.static_charge!r}"
        return {"susceptibility.dat": ({"omega": self.omega} | columns, line)}

    def _picture(self, panel: str, unit: str | None, label: str | None = None) -> Picture:
        omega, chi = self.omega[self.omega > 0], getattr(self, panel)[self.omega > 0]
        low = max(extent(omega, chi.imag, 1e-3)[0] / 3, omega[0])
        return Picture(
            frequency(unit, (low, omega[-1]), log=True),
            Axis(with_unit(_SYMBOLS[panel], unit, -1)),
            [Curve(omega, chi.real, "Re"), Curve(omega, chi.imag, "Im", "--")],
            [ZERO],
        )
