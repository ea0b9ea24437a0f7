"""The contract of a model: what sits on one site, beside the band orbital c or in it.

    H_site = coupling h - mu_up N_up - mu_down N_down

N_up + N_down counts the site's electrons, and N_up - N_down is twice its S_z. From the matrices
here the solver derives its first shell, q = [c, h] - shift c and the Hartree term <{[c, h], c+}>.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ..lattices.free_band import FreeBand
from ..work import Complex, Real


@dataclass(frozen=True, eq=False)
class Operators:
    """Real matrices (S, S) on the site's S states."""

    orbitals: int  # that hold electrons; half filling is this many
    quantum_numbers: tuple[tuple[int, int], ...]  # of each state: N - orbitals, and 2 S_z
    creation: Real  # (2, S, S): c+ for spin up and down
    interaction: Real  # h, which keeps the quantum numbers
    # The raising operators of the SU(2) symmetries that h has, or None. That of isospin is
    # c+_up c+_down on the band orbital.
    isospin: Real | None
    spin: Real | None
    # The model's own, by their names in `dmftd_proto.observables`. They keep the quantum numbers.
    observables: Mapping[str, Real] = field(default_factory=dict)


class Mott(NamedTuple):
    """Estimates for the half-filled paramagnet."""

    end_of_metal: float  # a coupling beyond which there surely is no metal
    saturation_field: float  # that polarizes the insulator fully


class SiteModel(ABC):
    """A model with its parameters. It is sent to the workers, so it must pickle and hash."""

    coupling: float  # apart from h, so that the poles of q are defined without interaction too
    shift: float  # that makes q odd under particle-hole conjugation
    operators: Operators

    @property
    def symmetric_mu(self) -> float:
        """The chemical potential of particle-hole symmetry."""
        return self.coupling * self.shift

    @abstractmethod
    def reach(self, mu: float | None) -> float:
        """How far the lone site's poles lie from the Fermi level at most; for None, at any mu."""

    @abstractmethod
    def interaction_by_sum_rule(self, occupancy: Real, correlation: float) -> float:
        """<h> from n_sigma (2,) and from T sum (Sigma - Sigma_H) G of either spin."""

    # The first guess. It only chooses starts and seeds; no result depends on its accuracy.

    @abstractmethod
    def level_shift(self, band: FreeBand, filling: float) -> float:
        """About Re Sigma(0)."""

    @abstractmethod
    def filling_at(self, band: FreeBand, mu: float) -> float:
        """About the filling."""

    @abstractmethod
    def exchange_splitting(self, band: FreeBand, filling: float, localized: bool) -> float:
        """Sigma_down - Sigma_up under saturated moments, which may be `localized`."""

    @abstractmethod
    def atomic_self_energy(self, energy: Real) -> Complex:
        """Sigma of the half-filled lone site at omega + mu."""

    def mott(self, band: FreeBand) -> Mott | None:
        """None without a Mott transition. Safeguards and diagnoses that assume one ask this."""
        return None
