"""Pictures of spectra in k."""

from dataclasses import replace

import numpy as np

from dmftd_proto.analyses import Bands
from dmftd_proto.results import Real

from .base import (
    Axis,
    Contour,
    Curve,
    Guide,
    Image,
    Picture,
    literal,
    spin_curves,
    spins_differ,
    with_unit,
)

_BARE = "#0072B2"  # which stands out against the images' colours


def along_path(bands: Bands, spin: int, unit: str | None) -> Picture:
    """A(k, omega), under the bare band at the same filling."""
    # A peak that is narrower than a pixel would show as a row of steps.
    padded = np.pad(bands.spectral[spin], ((0, 0), (1, 1)), "edge")
    values = (padded[:, :-2] + 2 * padded[:, 1:-1] + padded[:, 2:]).T / 4
    name = with_unit(rf"A{_arrow(bands, spin)}(\mathbf{{k}},\omega)", unit, -1)
    x, guides = _path_axis(bands)
    return Picture(
        x,
        Axis(with_unit(r"\omega", unit), (bands.omega[0], bands.omega[-1])),
        [
            Curve(bands.distance, band - bands.bare_mu, line="--", colour=_BARE, size=0.7)
            for band in (bands.bare, bands.partner)
            if band is not None
        ],
        [*guides, Guide("y", 0, ":", grey=0.4)],
        Image(bands.distance, bands.omega, values, name, _brightest(values, 0.993)),
    )


def occupation(bands: Bands, label: str | None) -> Picture:
    x, guides = _path_axis(bands)
    curves = spin_curves(bands.distance, bands.occupation, label)
    return Picture(x, Axis(r"$n(\mathbf{k})$", (0, 1.02)), curves, guides)


def zone_map(bands: Bands, spin: int, unit: str | None) -> Picture:
    assert bands.map is not None
    values, at = bands.map.spectral[spin], bands.map.omega
    name = with_unit(rf"A{_arrow(bands, spin)}(\mathbf{{k}},\omega={at:.3g})", unit, -1)
    # What is left in a gap must not look like a Fermi surface.
    most = max(_brightest(values, 0.998), 0.2 * _brightest(bands.spectral, 0.993))
    return _plane(bands, Image(bands.map.x, bands.map.y, values, name, most), at)


def occupation_map(bands: Bands) -> Picture:
    assert bands.map is not None
    values = bands.map.occupation.mean(axis=0)
    return _plane(bands, Image(bands.map.x, bands.map.y, values, r"$n(\mathbf{k})$", 1, least=0), 0)


def _plane(bands: Bands, image: Image, omega: float) -> Picture:
    """With the lines on which the bare bands have this frequency."""
    assert bands.map is not None
    plane, levels = bands.map, [bands.bare_mu + omega]
    if bands.partner is not None:
        levels.append(bands.bare[0] + bands.partner[0] - levels[0])
    # In units of pi/a, as maps of a model's zone usually are.
    scale = 1 if bands.k_unit == "1/angstrom" else 1 / np.pi
    unit = r"\ (\mathrm{\AA}^{-1})" if scale == 1 else r"\,a/\pi"
    x, y = (
        Axis(f"$k_{name or index}{unit}$", (scale * values[0], scale * values[-1]))
        for index, name, values in zip("12", plane.labels, (plane.x, plane.y), strict=True)
    )
    image = replace(image, x=scale * plane.x, y=scale * plane.y)
    contour = Contour(image.x, image.y, plane.bare, sorted(set(levels)), _BARE)
    return Picture(x, y, image=image, contour=contour, square=1 / 3 < plane.x[-1] / plane.y[-1] < 3)


def _path_axis(bands: Bands) -> tuple[Axis, list[Guide]]:
    names = [r"$\Gamma$" if label == "G" else literal(label) for label in bands.labels]
    axis = Axis("", (0, bands.distance[-1]), ticks=bands.ticks.tolist(), tick_labels=names)
    return axis, [Guide("x", at, grey=0.7) for at in bands.ticks[1:-1]]


def _arrow(bands: Bands, spin: int) -> str:
    return ("_\\uparrow", "_\\downarrow")[spin] * spins_differ(bands.spectral)


def _brightest(values: Real, share: float) -> float:
    """The top of the colour scale. The sharpest peaks lie beyond it, or nothing else would show."""
    return float(max(np.quantile(values, share), 0.02 * values.max())) or 1.0
