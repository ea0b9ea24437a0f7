"""The answer of `response`."""

from dataclasses import dataclass

import numpy as np

from dmftd_proto import analyses

from .._files.text_export import Tables, per_spin
from .._functions import extent
from .._pictures.base import ZERO, Axis, Guide, Image, Picture, frequency, spin_curves, with_unit
from .._tabular import Rows, Summary
from .base import Answer


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Response(Answer, analyses.Response):
    """R_E(omega): how Gamma_new answers a log-Gaussian bump in Gamma at each of E energies."""

    _panels = ("response",)

    def _summary(self) -> Summary:
        peaks = abs(self.response).max(axis=1)
        rows = [
            [energy, peak.max(), self.omega[peak.argmax()], f"{change:.1%}"]
            for energy, peak, change in zip(self.energies, peaks, self.nonlinearity, strict=True)
        ]
        return self._told([], Rows(("E", "largest |R|", "at omega", "change at a/2"), rows))

    def _tables(self) -> Tables:
        columns = {"omega": self.omega}
        for number, pair in enumerate(self.response):
            columns |= per_spin(f"R{number}", pair)
        return {"response.dat": (columns, f"energies, in order: {self.energies.tolist()}")}

    def _picture(self, panel: str, unit: str | None, label: str | None = None) -> Picture:
        x = frequency(unit, extent(self.omega, self.response, 2e-3))
        if self.energies.size < 5:
            curves, guides = [], [ZERO]
            for energy, pair in zip(self.energies, self.response, strict=True):
                curves += spin_curves(self.omega, pair, f"$E = {energy:g}$")
                guides.append(Guide("x", energy, ":", curves[-1].group))
            return Picture(x, Axis(r"$R_E(\omega)$"), curves, guides)
        energies, rows = np.unique(self.energies, return_index=True)
        values = self.response[rows, 0]
        most = float(np.abs(values).max()) or 1.0
        image = Image(self.omega, energies, values, r"$R_{E\uparrow}(\omega)$", most, signed=True)
        return Picture(x, Axis(with_unit("E", unit)), image=image)
