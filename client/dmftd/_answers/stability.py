"""The answer of `stability`."""

from dataclasses import dataclass

import numpy as np

from dmftd_proto import analyses

from .._error_bars import largest_part, with_error
from .._files.text_export import Tables, from_rows, parts_per_spin
from .._functions import extent
from .._pictures.base import ZERO, Axis, Curve, Guide, Picture, frequency, one_of, spin_curves
from .._tabular import Facts, Rows, Summary
from .base import Answer

Eigenvalue = analyses.Eigenvalue
SectorVerdict = analyses.SectorVerdict
_MARKERS = {"uniform": "s", "staggered": "^", "charge": "v", "pairing": "D"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stability(Answer, analyses.Stability):
    """The leading eigenvalues, largest modulus first, and a verdict over the sectors asked for."""

    _panels = ("eigenvalues", "mode")

    def _summary(self) -> Summary:
        rows = [
            [e.sector, with_error(e.real, e.error, 5), e.imag and with_error(e.imag, e.error, 5)]
            for e in self.eigenvalues
        ]
        for index, row in enumerate(rows):
            part = largest_part(self, f"eigenvalues[{index}]")
            row.append(f"[{part}]" if part else "")
        lines = [f"{sector.sector}: {sector.verdict}" for sector in self.sectors]
        table = Rows(("sector", "Re lambda", "Im lambda", ""), rows)
        lines = [*(lines if len(lines) > 1 else ()), f"Verdict: {self.verdict}"]
        facts: Facts = [("held fixed", self.held)]
        if self.errors.get("max_linear_alpha"):
            facts.append(("largest linear alpha", self._described("max_linear_alpha")))
        if not self.untested:  # stored by an earlier release
            lines.append("It says nothing of charge order, pairing or other wave vectors.")
        return self._told(facts, table, *lines)

    def _why_no_errors(self) -> str | None:
        reason = super()._why_no_errors()
        return reason and f"{reason}; +- is that of the search alone"

    def _tables(self) -> Tables:
        values = self.eigenvalues
        sectors = "sectors, by row: " + " ".join(value.sector for value in values)
        rows = ([value.real, value.imag, value.error] for value in values)
        modes = {"omega": self.omega}
        for number, value in enumerate(values):
            modes |= parts_per_spin(**{f"mode{number}": value.mode})
        return {
            "eigenvalues.dat": (from_rows(("real", "imag", "error"), rows), sectors),
            "modes.dat": (modes, "the change of Gamma for each row of eigenvalues.dat"),
        }

    def _picture(self, panel: str, unit: str | None, label: str | None = None) -> Picture:
        if panel == "mode":
            return self._mode(0, unit)
        curves = []
        for sector in dict.fromkeys(value.sector for value in self.eigenvalues):
            own = [(e.real, e.imag, e.error) for e in self.eigenvalues if e.sector == sector]
            (real, imag, error), marker = np.array(own).T, _MARKERS.get(sector, "o")
            curves.append(Curve(real, imag, sector, "", marker, size=5, hollow=True, x_error=error))
        # Beyond this, the circle would shrink to a dot on a linear scale.
        far = any(np.hypot(e.real, e.imag) > 8 for e in self.eigenvalues)
        return Picture(
            Axis(r"$\mathrm{Re}\,\lambda$", linear_within=1.0 if far else None),
            Axis(r"$\mathrm{Im}\,\lambda$"),
            curves,
            [Guide("x", 1, "--", grey=0.5), ZERO],
            complex_plane=True,
        )

    def _mode(self, index: int, unit: str | None) -> Picture:
        one_of("index", index, range(len(self.eigenvalues)))
        value, omega = self.eigenvalues[index], self.omega
        size = np.abs(value.mode).max(axis=0)
        low, high = extent(omega, size, 2e-3)
        x = frequency(unit, (low, high))
        if np.abs(omega[size > 0.1 * size.max()]).max() < 0.01 * (high - low):
            least, top = np.abs(omega).min(), np.floor(np.log10(max(-low, high)))
            ticks = 10 ** np.array([top, top - np.ceil((top - np.log10(least)) / 2)])
            x = frequency(unit, (low, high), linear_within=least, ticks=[*-ticks, 0, *ticks[::-1]])
        number = f"{value.real:.3g}" + (f"{value.imag:+.2g}i" if value.imag else "")
        return Picture(
            x,
            Axis(r"$\delta\Gamma(\omega)$ (normalised)"),
            spin_curves(omega, value.mode.real, None),
            [ZERO],
            title=rf"$\lambda = {number}$, {value.sector}",
        )
