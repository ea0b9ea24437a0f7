"""A problem in units of D, with energies measured from the band's centre."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .lattices import centre, lattice_for
from .lattices.base import Lattice
from .mesh import Mesh
from .problem import Model, Order, Problem, Solver
from .work import Real


@dataclass(frozen=True)
class Scaled:
    """All that the DMFT map depends on. Its own numbers are in units of D."""

    model: Model  # in the user's unit
    solver: Solver

    @classmethod
    def of(cls, problem: Problem) -> "Scaled":
        return cls(problem.model, problem.solver)

    def with_order(self, order: Order) -> "Scaled":
        return Scaled(replace(self.model, order=order), self.solver)

    @cached_property
    def mesh(self) -> Mesh:
        return Mesh.of(self.solver, self.D)

    @cached_property
    def lattice(self) -> Lattice | None:
        """None for a lone impurity."""
        return None if self.model.lattice == "none" else lattice_for(self.model)

    @property
    def D(self) -> float:
        return self.model.D

    @property
    def U(self) -> float:
        return self.model.U / self.D

    @property
    def B(self) -> float:
        return self.model.B / self.D

    @property
    def T(self) -> float:
        return self.model.T / self.D

    @cached_property
    def half_filled(self) -> bool:
        """Whether the model has particle-hole symmetry, up to a spin flip."""
        if self.lattice is not None and not self.lattice.symmetric:
            return False
        if self.model.mu is None:
            return self.model.filling == 1
        return abs(self.scale_mu(self.model.mu) - self.U / 2) < 1e-12

    @cached_property
    def mu(self) -> float | None:
        """The chemical potential, or None where it must be found."""
        if self.half_filled:
            return self.U / 2
        return None if self.model.mu is None else self.scale_mu(self.model.mu)

    @cached_property
    def _centre(self) -> float:
        return 0.0 if self.lattice is None else centre(self.model)

    def scale_mu(self, mu: float) -> float:
        return (mu - self._centre) / self.D

    def user_mu(self, mu: float) -> float:
        return mu * self.D + self._centre if self.model.mu is None else self.model.mu

    def potentials(self, mu: float) -> Real:
        """mu_sigma, (2,)."""
        return np.array([mu + self.B / 2, mu - self.B / 2])
