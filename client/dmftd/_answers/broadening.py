"""The answer of `broadening`."""

from dataclasses import dataclass

from dmftd_proto import analyses

from .._files.text_export import Tables, spectra_tables
from .._functions import Spectra
from .._pictures import runs
from .._pictures.base import Picture
from .._tabular import Summary
from .base import Answer


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Rebroadened(Answer, analyses.Rebroadened):
    """The spectra at another broadening."""

    spectra: Spectra

    _panels = ("spectral", "self_energy", "re_self_energy")

    def _summary(self) -> Summary:
        return self._told([("spectra", f"on {self.spectra.omega.size} frequencies")])

    def _tables(self) -> Tables:
        return spectra_tables(self.spectra)

    def _picture(self, panel: str, unit: str | None, label: str | None = None) -> Picture:
        return runs.function(self.spectra, panel, unit, label)
