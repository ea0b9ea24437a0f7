"""The contract of a model: what sits on one site, beside the band orbital c or in it.

    H_site = coupling h + the rest - mu_up N_up - mu_down N_down

N_up + N_down counts the site's electrons, and N_up - N_down is twice its S_z. From the matrices
here the solver derives its first shell, q = [a, h] - shift a and the Hartree term <{[a, h], a+}>.
a is the orbital that h acts on: c, or an f beside it. Throughout the physics a plain "self-energy"
is that of a, and `band_self_energy` gives the one that the lattice sees.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from ..lattices.free_band import FreeBand
from ..work import Complex, Real

CUT_OFF = "cut_off"  # among the observables: the weight of the states that a cutoff leaves last


@dataclass(frozen=True, eq=False)
class Operators:
    """Real matrices (S, S) on the site's S states."""

    orbitals: int  # that hold electrons; half filling is this many
    quantum_numbers: tuple[tuple[int, int], ...]  # of each state: N - orbitals, and 2 S_z
    creation: Real  # (2, S, S): c+ for spin up and down
    interaction: Real  # h, which keeps the quantum numbers
    # The raising operators of the SU(2) symmetries that H can have, or None. That of isospin is
    # c+_up c+_down on the band orbital, and has a minus on f.
    isospin: Real | None
    spin: Real | None
    # The model's own, by their names in `dmftd_proto.observables`. They keep the quantum numbers.
    observables: Mapping[str, Real] = field(default_factory=dict)
    f_creation: Real | None = None  # (2, S, S), where h acts on an f orbital
    odd: tuple[str, ...] = ()  # the observables that conjugation reverses, where isospin is None


def product(left: Real, right: Real) -> Real:
    """Of operators on two parts of a site. One of them may be a pair."""
    return np.asarray(np.kron(left, right), float)


class Mott(NamedTuple):
    """Estimates for the half-filled paramagnet."""

    end_of_metal: float  # a coupling beyond which there surely is no metal
    saturation_field: float  # that polarizes the insulator fully


class SiteModel(ABC):
    """A model with its parameters. It is sent to the workers, so it must pickle and hash."""

    orbitals: ClassVar[int] = 1
    local_spins: ClassVar[int] = 0
    # The multiplets, beyond a Hubbard site's, that the first shells need to reach the same cutoff.
    more_states: ClassVar[int] = 0
    # The power of the usual Lambda that it takes. A ladder of levels crowds the first shells, and a
    # larger Lambda lifts their cuts further above their scales than more states would.
    sparser: ClassVar[float] = 1.0
    # By setting, the observable that is the derivative of H by it.
    conjugates: ClassVar[Mapping[str, str]] = {"model.U": "double_occupancy"}

    @property
    @abstractmethod
    def coupling(self) -> float:
        """Apart from h, so that the poles of q are defined without interaction too."""

    @property
    @abstractmethod
    def shift(self) -> float:
        """That makes q odd under particle-hole conjugation."""

    @property
    @abstractmethod
    def operators(self) -> Operators: ...

    @property
    def rest(self) -> Mapping[str, float]:
        """The terms of H that give a no self-energy, as factors of the model's observables."""
        return {}

    @property
    def symmetric_mu(self) -> float:
        """The chemical potential of particle-hole symmetry, if the site `is_symmetric`."""
        return self.coupling * self.shift

    @property
    def is_symmetric(self) -> bool:
        return True

    @property
    def scatters(self) -> bool:
        """Whether c has a lifetime at T > 0."""
        return self.coupling != 0

    @property
    def screens(self) -> bool:
        """Whether a metal screens a moment beside c, which then counts in its Fermi volume."""
        return False

    @property
    def has_moment(self) -> bool:
        """Whether there is a local spin beside c, or an f orbital whose moment c screens."""
        return bool(self.local_spins) or self.screens

    @property
    def is_decoupled(self) -> bool:
        """Whether a spin or an orbital beside c has no part in the lattice at all."""
        return False

    @property
    def attracts(self) -> bool:
        """Whether the interaction may pair electrons."""
        return self.symmetric_mu < 0

    @property
    def attraction(self) -> float:
        """Minus the U that two slow electrons feel on a site. It only guides first guesses."""
        return -2 * self.symmetric_mu

    @property
    def free_in_a_gap(self) -> Literal["spins", "pairs"]:
        """What gives an insulator at T = 0 any entropy that it has."""
        return "pairs" if self.attracts else "spins"

    def band_self_energy(self, energy: Complex | Real, self_energy: Complex) -> Complex:
        """Sigma of c, at omega + mu_sigma."""
        return self_energy

    def band_change(self, sigma: Complex, change: Complex, shift: float) -> Complex:
        """Of Sigma of c, which is `sigma`, with small changes of the self-energy and of mu."""
        return change

    def inner_bath(self, energy: Complex | Real, delta: Complex) -> Complex:
        """Delta of a, from that of c, at omega + mu_sigma."""
        return delta

    def band_occupancy(self, occupancy: Real, observables: Mapping[str, float]) -> Real:
        """n_sigma of c, from N_sigma."""
        n, m = (observables.get(name, 0.0) for name in ("f_filling", "f_magnetization"))
        return np.asarray(occupancy - np.array([n + m, n - m]) / 2)

    @abstractmethod
    def reach(self, mu: float | None) -> float:
        """How far the lone site's poles lie from the Fermi level at most; for None, at any mu."""

    # The first guess. It only chooses starts, seeds and the mesh, which grows if it falls short.

    def lowest_scale(self, D: float) -> float:
        """Of the model's own, which the mesh should reach below."""
        return D

    def band_filling(self, band: FreeBand, filling: float) -> float:
        """About the share of c."""
        return filling

    @abstractmethod
    def level_shift(self, band: FreeBand, filling: float) -> float:
        """About mu, less the Fermi level of the free band with that share."""

    @abstractmethod
    def filling_at(self, band: FreeBand, mu: float) -> float:
        """About the filling."""

    @abstractmethod
    def exchange_splitting(self, band: FreeBand, filling: float, localized: bool) -> float:
        """Sigma_down - Sigma_up of c under saturated moments, which may be `localized`."""

    @abstractmethod
    def atomic_self_energy(self, energy: Real) -> Complex:
        """The self-energy of the half-filled lone site at omega + mu."""

    def is_weak(self, band: FreeBand) -> bool:
        """Whether Neel order at half filling is Slater's, with sharp edges to its gap."""
        return False

    def mott(self, band: FreeBand) -> Mott | None:
        """Only the Hubbard model has one. Its safeguards and diagnoses ask this."""
        return None
