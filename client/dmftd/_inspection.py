"""What a file of a DOS or a bath holds, as a run would read it. Nothing is solved."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Literal

import numpy as np

from dmftd_proto.results import Real

from ._files import bands as shape
from ._files.choosing import listed
from ._files.formats.base import BATH, DOS
from ._files.tables import read
from ._tabular import Facts, Rows, Summarised, Summary, note_lines, warning_lines

_MOST_SHOWN = 30  # bands


@dataclass(frozen=True, eq=False, repr=False)
class Inspection(Summarised):
    """A file as it was read. Energies are in its own unit, and columns are counted from 1.

    For a bath with two spins, the figures are those of their mean.
    """

    file: str
    kind: Literal["dos", "bath"]
    format: str
    unit: str | None  # of energy, where the format fixes it
    energy_column: int
    columns: tuple[int, ...]
    weight: float  # the integral, before any normalisation
    centre: float
    half_bandwidth: float  # D, twice the standard deviation
    bands: tuple[tuple[float, float, float], ...]  # low, high and weight of each between gaps
    gaps: tuple[tuple[float, float], ...]
    fermi_energy: float | None  # where the file states it
    suggested_window: tuple[float, float] | None  # of the band at the Fermi energy, or the only one
    filling: float | None  # of that band at the Fermi energy, from 0 to 2
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    energy: Real  # (N,)
    values: Real  # (N,), or (2, N) for a bath that depends on spin

    def _summary(self) -> Summary:
        window = self.suggested_window
        gaps = ", ".join(f"{low:.6g} to {high:.6g}" for low, high in self.gaps[:_MOST_SHOWN])
        facts: Facts = [
            ("format", self.format),
            ("energy", f"column {self.energy_column}" + (f", in {self.unit}" if self.unit else "")),
            ("DOS" if self.kind == "dos" else "Gamma", listed(self.columns)),
            ("range", f"{self.energy[0]:.6g} to {self.energy[-1]:.6g}"),
            ("weight", self.weight),
            # Rounding leaves 1e-17 for the centre of a symmetric band.
            ("centre", self.centre * (abs(self.centre) > 1e-12 * self.half_bandwidth)),
            ("width D", self.half_bandwidth),
            ("gaps", gaps + ", ..." * (len(self.gaps) > _MOST_SHOWN) or "none"),
        ]
        if self.kind == "dos":
            facts += [
                ("E_F", self.fermi_energy),
                ("suggested window", window and f"model.dos_window=[{window[0]},{window[1]}]"),
                ("its filling at E_F", self.filling),
            ]
        rows = [(number, *band) for number, band in enumerate(self.bands[:_MOST_SHOWN], 1)]
        return Summary(
            f"{self.file}, read as a {'DOS' if self.kind == 'dos' else 'bath'}",
            facts,
            Rows(("band", "from", "to", "weight"), rows) if self.gaps else None,
            remarks=note_lines(self.notes) + warning_lines(self.warnings),
        )


def inspect_file(
    path: str | os.PathLike[str],
    column: int | Sequence[int] | None = None,
    window: Sequence[float] | None = None,
    *,
    energy_column: int | None = None,
    bath: bool = False,
) -> Inspection:
    """Describe a file as `read_dos` reads it, or with `bath` as `read_hybridization` does."""
    table, layout, columns = read(Path(path), BATH if bath else DOS, column, window, energy_column)
    energy, mean = table.energy, np.atleast_2d(table.values).mean(axis=0)
    fermi_energy, suggested, filling = layout.fermi_energy, None, None
    with np.errstate(all="ignore"):
        moments, bands = shape.moments(energy, mean), shape.bands_of(energy, mean)
        at_fermi_energy = shape.band_at(bands, fermi_energy)
        if not bath and (band := bands[0] if len(bands) == 1 else at_fermi_energy):
            suggested = shape.window_of(band, bands)
        if suggested and at_fermi_energy and fermi_energy is not None:
            low, high, filled = (
                shape.weight_below(energy, mean, end) for end in (*suggested, fermi_energy)
            )
            filling = 2 * (filled - low) / (high - low)
    return Inspection(
        file=os.fspath(path),
        kind="bath" if bath else "dos",
        format=layout.format,
        unit=layout.unit,
        energy_column=layout.energy_column,
        columns=columns,
        **moments._asdict(),
        bands=tuple((band.low, band.high, band.weight) for band in bands),
        gaps=tuple((below.high, above.low) for below, above in pairwise(bands)),
        fermi_energy=fermi_energy,
        suggested_window=suggested,
        filling=filling,
        notes=table.notes,
        warnings=table.warnings,
        energy=energy,
        values=table.values,
    )
