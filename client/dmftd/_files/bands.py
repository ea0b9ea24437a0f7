"""The weight, moments, bands and gaps of a function that is linear between its points."""

from typing import NamedTuple

import numpy as np

from dmftd_proto.results import Real

# As for the server's lattices: a normalised DOS below this, in units of 1/D, is a gap's, and a
# weight below it no band.
_EMPTY = 1e-4
# In units of D. About a Dirac point, the DOS is as low as that over less than this.
_NARROWEST_GAP = 1e-3


class Moments(NamedTuple):
    weight: float
    centre: float
    half_bandwidth: float  # D, twice the standard deviation


class Band(NamedTuple):
    """A stretch of states between gaps. Bands that overlap make one."""

    low: float
    high: float
    weight: float


def weights_below(energy: Real, values: Real) -> Real:
    """The integral up to each point, (N,)."""
    return np.append(0.0, np.cumsum(np.diff(energy) * (values[:-1] + values[1:]) / 2))


def weight_below(energy: Real, values: Real, limit: float) -> float:
    kept = energy < limit
    if kept.all() or not kept.any():
        return float(weights_below(energy, values)[-1] * kept.all())
    step = slice(kept.sum() - 1, kept.sum() + 1)  # at a jump, the value from below counts
    last = np.interp(limit, energy[step], values[step])
    return float(weights_below(np.append(energy[kept], limit), np.append(values[kept], last))[-1])


def moments(energy: Real, values: Real) -> Moments:
    """Exact, since Gauss's rule of two points integrates each step's cubic."""
    shares = 0.5 + np.array([[-0.5], [0.5]]) / np.sqrt(3)
    points = energy[:-1] + shares * np.diff(energy)
    weights = (values[:-1] + shares * np.diff(values)) * np.diff(energy) / 2
    weight = weights.sum()
    centre = (weights / weight * points).sum()
    variance = (weights / weight * (points - centre) ** 2).sum()
    return Moments(float(weight), float(centre), float(2 * np.sqrt(variance)))


def bands_of(energy: Real, values: Real) -> list[Band]:
    """Each ends on the first point at which the function is as good as zero."""
    weight, _, width = moments(energy, values)
    filled = values / weight * width >= _EMPTY
    steps = np.flatnonzero(filled[:-1] | filled[1:])
    if not steps.size:
        return []
    gaps = np.flatnonzero(energy[steps[1:]] - energy[steps[:-1] + 1] > _NARROWEST_GAP * width)
    below = weights_below(energy, values)
    return [
        Band(float(energy[first]), float(energy[last]), float(below[last] - below[first]))
        for first, last in zip(
            steps[np.append(0, gaps + 1)], steps[np.append(gaps, -1)] + 1, strict=True
        )
        if below[last] - below[first] > _EMPTY * weight
    ]


def band_at(bands: list[Band], energy: float | None) -> Band | None:
    return next((b for b in bands if energy is not None and b.low <= energy <= b.high), None)


def window_of(band: Band, bands: list[Band]) -> tuple[float, float]:
    """Round ends that hold all of a band, and nothing of its neighbours."""
    below = max((b.high for b in bands if b.high < band.low), default=-np.inf)
    above = min((b.low for b in bands if b.low > band.high), default=np.inf)
    room = min(band.low - below, above - band.high, (band.high - band.low) / 10)
    digits = -int(np.floor(np.log10(max(room / 2, 1e-300))))
    # Rounding to the nearest moves an end by half a unit at most, so it stays outside the band.
    margin = 0.5 * 10.0**-digits
    return round(band.low - margin, digits) + 0.0, round(band.high + margin, digits) + 0.0
