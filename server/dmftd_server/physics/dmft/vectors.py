"""The vector V that is mixed (Sec. IV of the paper): Gamma or Sigma, then mu if it is unknown."""

import numpy as np

from ..impurity.nrg.symmetry import Symmetry
from ..problem import Scaled
from ..work import Real
from .embeddings import embedding_of
from .map import Evaluation, WeissField
from .self_consistency import lattice_step


class Layout:
    """Turns the map's inputs and outputs into vectors, and back."""

    def __init__(self, scaled: Scaled, mixes_self_energy: bool = False) -> None:
        self.scaled, self.mixes_self_energy = scaled, mixes_self_energy
        self.embedding = embedding_of(scaled)
        self.rows = self.embedding.independent
        self.functions = slice(-1 if scaled.mu is None else None)  # the part that is not mu
        self.size = self.rows * scaled.mesh.size * (1 + mixes_self_energy) + (scaled.mu is None)
        # Makes a change of mu weigh like the shift of a band by as much, on any mesh.
        self.mu_scale = float(np.sqrt(2 * self.rows / scaled.mesh.step))

    def holds(self, weiss: WeissField) -> bool:
        """Whether there is anything to mix. A lone impurity has no loop, and a start no Sigma."""
        known = not self.mixes_self_energy or weiss.self_energy is not None
        return known and self.scaled.lattice is not None

    def pack(self, weiss: WeissField) -> Real:
        values = weiss.gamma[: self.rows]
        if self.mixes_self_energy:
            assert weiss.self_energy is not None
            sigma = weiss.self_energy[: self.rows]
            values = np.concatenate([-sigma.imag, sigma.real], axis=1)
        mu = [self.mu_scale * weiss.mu] if self.scaled.mu is None else []
        return np.concatenate([values.ravel(), mu])

    def vectors(self, evaluation: Evaluation) -> tuple[Real, Real]:
        """V and F(V), Eq. (26)."""
        V = self.pack(evaluation.input)
        return V, self.pack(evaluation.output) - V

    def unpack(self, vector: Real, symmetry: Symmetry) -> tuple[WeissField, float]:
        """The nearest allowed input with what the map keeps of `symmetry`, and the weight that
        was clipped from Gamma or -Im Sigma."""
        scaled, embedding = self.scaled, self.embedding
        mu = float(vector[-1]) / self.mu_scale if scaled.mu is None else scaled.mu
        values = embedding.completed(vector[self.functions].reshape(self.rows, -1))
        mixed, real = np.split(values, [scaled.mesh.size], axis=1)
        allowed = embedding.physical(mixed)
        clipped = float(scaled.mesh.integrate(allowed - mixed).max())
        sigma = real - 1j * allowed if self.mixes_self_energy else None
        gamma = allowed if sigma is None else lattice_step(scaled, sigma, mu)[0]
        return WeissField(embedding.symmetrized(gamma, symmetry), mu, sigma), clipped
