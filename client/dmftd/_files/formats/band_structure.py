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
_PATH = re.compile(r"(k[-_]?([xyz123]|path|points?|dist\w*)?|distance)($|\W)")
_ENERGY = re.compile(r"(e|ek|e_k|eps\w*|ε\w*|energy|band\w*|k_?[yz23])($|\W)")


def doubt(source: Source) -> str | None:
    if source.energy_column != 1:
        return None
    path, band, names = source.energy, source.functions[0], source.table.names
    from_zero = path[0] == 0 and len(path) >= _FEWEST
    # A DOS that starts at its band's lower edge also starts at 0, but it is small there, or flat.
    open_ended = abs(band[0]) > 0.01 * np.abs(band).max() and np.ptp(band) > 0
    likely = from_zero and (open_ended or band.min() < -0.1 * band.max())
    named = re.search(r"bands?\.(dat|gnu)", source.path.name.lower())
    if (
        (_PATH.match(names[0]) and (path[0] == 0 or _ENERGY.match(names[1])))
        or "K-Path(1/A)" in source.head  # VASPKIT
        or (likely and len(blocks_of(source.table)) > 1)
        or (from_zero and _has_legs(path) and (named or has_its_digits(source)))
    ):
        raise source.refusal(
            "is a band structure: E(k) against the distance along a path. A path does not sample "
            "the zone, so it gives no DOS. Compute one on a mesh of k points, as postw90.x does "
            "with dos = true."
        )
    if likely:
        return (
            "starts at energy 0, and is not small there. If it is a band structure E(k), a "
            "function of imaginary time or frequency, or half of a function, the result is wrong."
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
