"""The vector V that is mixed: Gamma or Sigma per distinct spin, then mu where it is unknown."""

from dataclasses import dataclass

import numpy as np

from .dmft_map import Point, symmetrized
from .nrg.symmetry import Symmetry
from .scaled import Scaled
from .self_consistency import lattice_step
from .work import Real


@dataclass(frozen=True)
class Layout:
    """Turns points of the map into vectors, and back."""

    scaled: Scaled
    mixes_self_energy: bool

    @property
    def spins(self) -> int:
        return 1 if self.scaled.model.order == "paramagnetic" else 2

    @property
    def functions(self) -> slice:
        """The part of a vector that is not mu."""
        return slice(-1 if self.scaled.mu is None else None)

    @property
    def mu_scale(self) -> float:
        """Makes a change of mu weigh like the shift of a band by as much, on any mesh."""
        return float(np.sqrt(2 * self.spins / self.scaled.mesh.step))

    def pack(self, point: Point) -> Real:
        values = point.gamma[: self.spins]
        if self.mixes_self_energy:
            assert point.self_energy is not None
            sigma = point.self_energy[: self.spins]
            values = np.concatenate([-sigma.imag, sigma.real], axis=1)
        mu = [self.mu_scale * point.mu] if self.scaled.mu is None else []
        return np.concatenate([values.ravel(), mu])

    def unpack(self, vector: Real, symmetry: Symmetry) -> tuple[Point, float]:
        """The nearest allowed point, and the weight that was clipped from Gamma or -Im Sigma."""
        scaled = self.scaled
        mu = float(vector[-1]) / self.mu_scale if scaled.mu is None else scaled.mu
        values = vector[self.functions].reshape(self.spins, -1)[[0, -1]]
        positive, real = np.split(values, [scaled.mesh.omega.size], axis=1)
        clipped = float(scaled.mesh.integrate(np.maximum(-positive, 0.0)).max())
        positive = np.maximum(positive, 0.0)
        if not self.mixes_self_energy:
            return Point(symmetrized(positive, symmetry), mu), clipped
        sigma = real - 1j * positive
        return Point(symmetrized(lattice_step(scaled, sigma, mu)[0], symmetry), mu, sigma), clipped
