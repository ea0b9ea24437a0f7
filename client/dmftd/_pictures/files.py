"""The picture of an inspected file."""

from pathlib import Path

import numpy as np

from .._inspection import Inspection
from .._tabular import printable
from .base import ZERO, Axis, Curve, Picture, spin_curves, with_unit


def inspected(inspection: Inspection, unit: str | None) -> Picture:
    """The function as it was read, with the Fermi energy and the suggested window."""
    unit, top = unit or inspection.unit, inspection.values.max()
    spins = np.broadcast_to(inspection.values, (2, len(inspection.energy)))
    curves = spin_curves(inspection.energy, spins, None)
    if inspection.fermi_energy is not None:
        curves.append(
            Curve([inspection.fermi_energy] * 2, [0, top], "$E_F$", "--", grey=0, size=0.8)
        )
    if inspection.suggested_window and inspection.gaps:
        (low, high), label = inspection.suggested_window, "suggested window"
        curves.append(Curve([low, low, np.nan, high, high], [0, top, 0, 0, top], label, ":"))
    if inspection.kind == "dos":
        x, y = with_unit("E", unit), with_unit(r"\rho(E)", unit, -1)
    else:
        x, y = with_unit(r"\omega", unit), with_unit(r"\Gamma(\omega)", unit)
    name = printable(Path(inspection.file).name)[-40:].replace("$", r"\$")
    # The room above the curves is for the legend.
    return Picture(Axis(x), Axis(y, (-0.03 * top, 1.3 * top)), curves, [ZERO], title=name)
