"""E(k) along a path, as Wannier90, bands.x and others write it for plotting.

Column 1 is the distance along the path, from 0. Each band is a block or a column of its own.
Wannier90 divides each leg of the path evenly, into steps that are nearly those of the other legs.
"""

import re

import numpy as np

from dmftd_proto.results import Real

from .base import Source, blocks_of
from .wannier90 import has_its_digits

_FEWEST = 10  # points on a path


def doubt(source: Source) -> str | None:
    path, band = source.energy, source.functions[0]
    if source.energy_column != 1 or path[0] != 0:
        return None
    blocks = blocks_of(source.table)
    # A DOS that starts at its band's lower edge also starts at 0, but it falls to zero or is flat.
    open_ended = np.abs(band[[0, -1]]).min() > 0.01 * np.abs(band).max() and np.ptp(band) > 0
    likely = len(path) >= _FEWEST and (open_ended or band.min() < -0.1 * band.max())
    named = re.search(r"bands?\.(dat|gnu)", source.path.name.lower())
    if (
        re.match(r"(k|k[-_]?(path|points?|dist\w*)|distance)($|\W)", source.table.names[0])
        or (likely and len(blocks) > 1)
        or (len(path) >= _FEWEST and _has_legs(path) and (has_its_digits(source) or named))
    ):
        raise source.refusal(
            "is a band structure: E(k) against the distance along a path. A path does not sample "
            "the zone, so it gives no DOS. Compute one on a mesh of k points, as postw90.x does "
            "with dos = true."
        )
    if likely:
        return (
            "starts at energy 0 and does not fall to zero at its ends. If it is a band structure "
            "E(k), or only the half of a function at positive energies, the result is wrong."
        )
    return None


def _has_legs(path: Real) -> bool:
    """Whether the step is constant in a few long stretches, and differs a little between them."""
    steps = np.diff(path)
    if not 0 < steps.max() < 1.5 * steps.min():
        return False
    # Eight digits hold a step to 1e-4 on any path of up to a thousand points.
    corners = np.flatnonzero(np.abs(np.diff(steps)) > 1e-4 * steps.max())
    return bool(corners.size and np.diff([-1, *corners, len(steps) - 1]).min() > 2)
