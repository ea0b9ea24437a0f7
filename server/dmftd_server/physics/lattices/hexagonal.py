"""The honeycomb and triangular lattices, which share one elliptic integral.

With t = 1, the honeycomb's bands are -|f| and |f|, and the triangular lattice's is 3 - |f|^2. By
Horiguchi (J. Math. Phys. 13, 1411), the mean of 1/(r^2 - |f|^2) over the zone is

    1/AGM(sqrt((r + 1)^3 (r - 3)), sqrt((r - 1)^3 (r + 3))).

Their D, half the bandwidth, is 3 t and 9 t/2.
"""

from dataclasses import replace

import numpy as np

from ..work import Complex, Real
from . import tetrahedra
from .analytic import arithmetic_geometric_mean, lifted
from .base import KnownByGreen
from .dispersion import by_shells
from .velocity import Currents, Density, TransportFunction


class Triangular(KnownByGreen):
    """From -6 t to 3 t, with a logarithmic van Hove peak at 2 t."""

    dispersion = by_shells(
        [[1.0, 0.0], [-0.5, 3**0.5 / 2]],
        (-2 / 9,),
        {"M": (1 / 2, 0, 0), "K": (1 / 3, 1 / 3, 0)},
        "G,M,K,G",
    )
    symmetric = False
    edges = (-4 / 3, 2 / 3)
    singular = (-4 / 3, 4 / 9, 2 / 3)

    def green(self, zeta: Complex) -> Complex:
        return -4.5 / _mean(np.sqrt(3 - 4.5 * lifted(zeta).conj())).conj()


class Honeycomb(KnownByGreen):
    """A Dirac point at 0, and van Hove peaks at +-t."""

    dispersion = replace(
        Triangular.dispersion,
        vectors=np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0]]),
        amplitudes=np.full(3, -1 / 3 + 0j),
        sites=2,
    )
    singular = (-1.0, -1 / 3, 0.0)
    resonant = True

    def green(self, zeta: Complex) -> Complex:
        r = 3 * lifted(zeta)
        return 3 * r / _mean(r)

    def currents(self, k_points: int) -> dict[str, Currents]:
        """With bonds of length b, and e = |f| in units of D, these follow from the DOS:

            |grad f|^2 = b^2 (1 - e^2)/2,    laplacian of e^2 = b^2 (1 - 3 e^2).

        The first is the whole squared velocity. The second gives its part within a band.
        """
        squared = 1 / 3 / self.dispersion.length**2  # b^2
        # They gather at the Dirac point, at the van Hove peak and at the edge.
        steps = (1 - np.cos(np.linspace(0, np.pi, 700))) / 2
        e = np.concatenate(
            [[0], np.geomspace(1e-9, 1e-6, 20), steps[1:-1] / 3, (1 + 2 * steps) / 3]
        )
        middles, weights = (e[1:] + e[:-1]) / 2, np.diff(self.cumulative(e))
        within = np.append(0, np.cumsum((1 - 3 * middles**2) * weights) / e[1:]) * squared / 4
        density = np.interp(e, middles, weights / np.diff(e)) * (e > 0)
        between = (1 - e**2) * density * squared / 4 - within

        def mirrored(values: Real, parity: int = 1) -> Real:
            return np.concatenate([parity * values[:0:-1], values])

        energy = mirrored(e, -1)
        phi, interband = (TransportFunction(energy, mirrored(f.clip(0))) for f in (within, between))
        hall = Density(energy, mirrored(self._hall(e, k_points), -1))
        # Half of the kinetic energy belongs to each axis.
        currents = Currents(phi, phi, hall, self.nearest_curvature(squared / 2), interband)
        return dict.fromkeys("xy", currents)

    def _hall(self, e: Real, k_points: int) -> Real:
        """Of the upper band. Its weight goes as the cube of de/dE, with E the triangular band."""
        triangular = Triangular.dispersion
        energy, of = tetrahedra.velocities(triangular, k_points)
        # It vanishes linearly at the top, E = 2/3 - 2 e^2. The mesh resolves that down to here.
        resolved = np.maximum(e, 20 / np.sqrt(k_points))
        slope = np.interp(2 / 3 - 2 * resolved**2, energy, of["x"].hall) / resolved**2
        return np.asarray(-slope / 32 * (triangular.length / self.dispersion.length) ** 4 * (e > 0))


def _mean(r: Complex) -> Complex:
    """The AGM above, for r in the first quadrant. Its first step is by hand, to keep the branch."""
    p, q = (r + 1) ** 0.75 * (r - 3) ** 0.25, (r - 1) ** 0.75 * (r + 3) ** 0.25
    a, b = p * p, q * q
    opposed = np.abs(r) < 1  # where a + b cancels, and a^2 - b^2 = -16 r does not
    mean = np.where(opposed, -8 * r / np.where(opposed, a - b, 1), (a + b) / 2)
    return p * q * arithmetic_geometric_mean(mean / (p * q), np.ones_like(r))
