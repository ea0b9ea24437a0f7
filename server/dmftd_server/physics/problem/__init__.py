"""What is to be solved, and the same in units of D with energies from the band's centre."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import floor, log
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dmftd_proto import limits
from dmftd_proto.catalogue import Convergence, Mixing, Model, Order, Solver
from dmftd_proto.models import PAIRED
from dmftd_proto.support import Facts

from ..frequency.mesh import Mesh
from ..lattices import K_POINTS, Lattice, centre, lattice_for
from ..lattices.free_band import FreeBand
from ..models import site_for
from ..models.base import Mott, SiteModel
from ..work import Complex, Real

FINEST = 1e-12  # the least frequency over D. Below it, NRG's levels are closer than rounding.
_HOT = 1.0  # the T over D from which NRG's origin moves. It has arrived at twice that.


@dataclass(frozen=True)
class Problem:
    """One run, in the user's unit of energy."""

    model: Model
    solver: Solver
    mixing: Mixing
    convergence: Convergence

    @cached_property
    def scaled(self) -> "Scaled":
        return Scaled(self.model, self.solver)

    def on_mesh_of(self, size: int) -> "Problem":
        """With the mesh extended down to `size` points, as far as it may be. The old points stay.

        A run's settings name the mesh that it began on, and its arrays show how far that has grown.
        """
        solver, mesh = self.solver, self.scaled.mesh
        lowest = max(FINEST * self.model.D, self.model.T / 100)
        room = floor(log(solver.mesh_min / lowest) / mesh.step)
        added = min((min(size, limits.MESH_POINTS) - mesh.size) // 2, room)
        if added <= 0 or not solver.extend_mesh or solver.method != "nrg":
            return self
        least = solver.mesh_min / solver.mesh_ratio**added
        return replace(self, solver=replace(solver, mesh_min=least))


@dataclass(frozen=True)
class Scaled:
    """All that the DMFT map depends on. Its own numbers are in units of D.

    Canted order is solved as its image, a superconductor at -U without a field. `site`, `B`, `mu`
    and `half_filled` are then the image's.
    """

    model: Model  # in the user's unit
    solver: Solver
    resting_share: float = 1.0  # of the taper's cut at a fixed point, which no setting changes

    def with_order(self, order: Order) -> "Scaled":
        return Scaled(replace(self.model, order=order), self.solver)

    @cached_property
    def mesh(self) -> Mesh:
        solver = self.solver
        return Mesh.spanning(solver.mesh_min, solver.mesh_max, solver.mesh_ratio, self.D)

    @cached_property
    def lattice(self) -> Lattice | None:
        """None for a lone impurity."""
        return None if self.model.lattice == "none" else lattice_for(self.model, self.k_points)

    @property
    def k_points(self) -> int:
        return self.solver.k_points or K_POINTS[self.solver.quality]

    def with_fewer_k_points(self) -> "Scaled":
        """Its distance from this one is a little more than this one's error from the k mesh."""
        return replace(self, solver=replace(self.solver, k_points=self.k_points // 4))

    @property
    def resonant(self) -> bool:
        """Whether the lattice gives Delta a pole."""
        return self.lattice is not None and self.lattice.resonant

    @property
    def paired(self) -> bool:
        """Whether the two rows of a function hold a matrix, as `frequency.nambu` says."""
        return self.model.order in PAIRED

    @property
    def canted(self) -> bool:
        return self.model.order == "canted"

    @cached_property
    def site(self) -> SiteModel:
        model = replace(self.model, U=-self.model.U) if self.canted else self.model
        return site_for(model, self.D, self.solver.phonons)

    @cached_property
    def band(self) -> FreeBand:
        assert self.lattice is not None
        return FreeBand(self.lattice, self.T)

    @property
    def facts(self) -> Facts:
        """What the table of `dmftd_proto.support` may ask."""
        return {f"model.{name}": value for name, value in vars(self.model).items()} | {
            "solver.method": self.solver.method,
            "half filled": self._is_symmetric(site_for(self.model, self.D)),
            "bipartite": self.lattice is not None and self.lattice.bipartite,
            "velocities": self.lattice is not None and self.lattice.has_velocities,
            "dispersion": self.lattice is not None and self.lattice.dispersion is not None,
            "resonant": self.resonant,
        }

    @property
    def D(self) -> float:
        return self.model.D

    @property
    def B(self) -> float:
        return 0.0 if self.canted else self.zeeman

    @property
    def zeeman(self) -> float:
        """The field of the user's model."""
        return self.model.B / self.D

    @property
    def T(self) -> float:
        return self.model.T / self.D

    @cached_property
    def half_filled(self) -> bool:
        """Whether the model has particle-hole symmetry, up to a spin flip."""
        return self.zeeman == 0 if self.canted else self._is_symmetric(self.site)

    def _is_symmetric(self, site: SiteModel) -> bool:
        if not site.is_symmetric or (self.lattice is not None and not self.lattice.symmetric):
            return False
        if self.model.mu is None:
            return self.model.filling == site.orbitals
        return abs(self.scale_mu(self.model.mu) - site.symmetric_mu) < 1e-12

    @cached_property
    def mu(self) -> float | None:
        """The chemical potential, or None where it must be found."""
        if self.half_filled:
            return self.site.symmetric_mu
        if self.canted:
            return self.site.symmetric_mu + self.zeeman / 2
        return None if self.model.mu is None else self.scale_mu(self.model.mu)

    @cached_property
    def origin(self) -> float:
        """The frequency about which NRG is logarithmic: 0, unless T is above the bandwidth.

        Nothing then varies at the Fermi level, and doping moves the bands from it in proportion
        to T. The origin goes with the nearest band, so that all of them stay as sharp as they were.
        """
        hot, mu = min(self.T / _HOT - 1, 1.0), self.mu
        if hot <= 0 or self.lattice is None or self.paired:  # pairs do not keep N
            return 0.0
        if mu is None:
            filling, full = self.model.filling or 1.0, 2 * self.site.orbitals
            mu = self.T * log(filling / (full - filling))
            mu += self.site.level_shift(self.band, filling)
        lower, upper = sorted((0.0, 2 * self.site.symmetric_mu))  # the lone site's two levels
        return hot * (min(max(mu, lower), upper) - mu)

    @cached_property
    def mott(self) -> Mott | None:
        """None where there is no Mott transition."""
        return None if self.lattice is None else self.site.mott(self.band)

    @property
    def beyond_the_metal(self) -> bool:
        """Whether the model is surely a Mott insulator."""
        integer = self.half_filled or self.model.filling == 1
        return integer and self.mott is not None and self.site.coupling > self.mott.end_of_metal

    @cached_property
    def _centre(self) -> float:
        return centre(self.model)

    def scale_mu(self, mu: float) -> float:
        return (mu - self._centre) / self.D

    def user_mu(self, mu: float) -> float:
        return mu * self.D + self._centre if self.model.mu is None else self.model.mu

    def potentials(self, mu: float) -> Real:
        """mu_sigma, (2,)."""
        return np.array([mu + self.B / 2, mu - self.B / 2])

    def of_band(self, self_energy: Complex, mu: float, at: NDArray[Any] | None = None) -> Complex:
        """Sigma of the band orbital from the solver's, (2, M), on the mesh or `at` other points."""
        energy = (self.mesh.omega if at is None else at) + self.potentials(mu)[:, np.newaxis]
        return self.site.band_self_energy(energy, self_energy)


def spectral_reach(model: Model) -> float:
    """An estimate, from above, of how far the spectrum reaches. In the user's unit."""
    mu = None if model.mu is None else model.mu - centre(model)
    # A pole of the site widens into a band of about D to either side, and more when it is warm.
    reach = site_for(model, 1.0).reach(mu) + abs(model.B) / 2 + 2 * model.D + 3 * model.T
    return reach + model.bath_gap
