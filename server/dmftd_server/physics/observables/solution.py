"""A stored solution, and the way back from it into the loop's terms."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, cast

import numpy as np

from dmftd_proto.error_parts import ERROR_PARTS
from dmftd_proto.results import Result, Spectra

from ..dmft.embeddings import embedding_of
from ..dmft.map import WeissField
from ..frequency.bins import bins_for
from ..impurity.nrg.symmetry import Symmetry
from ..impurity.self_energy import Poles
from ..problem import Problem, Scaled
from ..work import Complex, InvalidInput, Real, Record
from .gap import UNORDERED, is_mott_gap
from .warnings import moment


class Displacement(NamedTuple):
    """Of a solution by one part of its error, in units of D.

    That of broadening leads to the solution without its bias. The others have no meaningful sign.
    """

    gamma: Real
    mu: float
    self_energy: Complex  # of the band orbital


@dataclass(frozen=True, eq=False)
class Solution:
    """The last iteration of a stored run, as seeds and analyses take it.

    An imported run has an empty checkpoint, and may have no poles.
    """

    problem: Problem  # on the mesh that the run ended on
    result: Result
    spectra: Spectra
    checkpoint: Record = field(default_factory=dict)
    poles: Record = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "problem", self.problem.on_mesh_of(self.spectra.omega.size))

    @property
    def scaled(self) -> Scaled:
        return self.problem.scaled

    @property
    def occupancy(self) -> Real:
        """n per spin."""
        n, m = self.result.filling, self.result.magnetization
        return np.array([(n + m) / 2, (n - m) / 2])

    @property
    def gamma(self) -> Real:
        """Of the last input, in units of D, at the stored frequencies."""
        embedding, anomalous = embedding_of(self.scaled), self.spectra.anomalous_hybridization
        rows = embedding.as_rows(
            (self.spectra.gamma, None if anomalous is None else -anomalous.imag)
        )
        return embedding.physical(rows) / self.scaled.D

    def rows(self, name: str) -> Complex:
        """The spectra's green, self_energy or hybridization as the loop has it, in units of D."""
        D, parts = self.scaled.D, [getattr(self.spectra, k + name) for k in ("", "anomalous_")]
        parts = [x if x is None else x * D if name == "green" else x / D for x in parts]
        return embedding_of(self.scaled).as_rows((parts[0], parts[1]), name == "self_energy")

    @property
    def is_paramagnet(self) -> bool:
        """Whether the rows are equal, by choice or because the order has died away."""
        scaled = self.scaled
        unordered = scaled.B == 0 and moment(self.result) < UNORDERED
        return not embedding_of(scaled).ordered or (unordered and scaled.lattice is not None)

    @property
    def is_staggered(self) -> bool:
        """Whether two sublattices differ."""
        return embedding_of(self.scaled).sublattices > 1 and not self.is_paramagnet

    @property
    def potentials(self) -> Real:
        """mu_sigma, (2,), in units of D."""
        return self.scaled.potentials(self.scaled.scale_mu(self.result.mu))

    @property
    def shifts(self) -> Complex:
        """mu_sigma - Sigma, (2, N), in units of D."""
        return self.potentials[:, np.newaxis] - self.spectra.self_energy / self.scaled.D

    @property
    def is_mott_insulator(self) -> bool:
        """For a paramagnet."""
        spectra, D = self.spectra, self.scaled.D
        return self.result.phase == "insulator" and is_mott_gap(
            self.scaled, spectra.self_energy / D, spectra.lattice_spectral * D
        )

    @property
    def has_free_spins(self) -> bool:
        """For a paramagnet at T = 0. Other models than Hubbard's show them by their entropy."""
        site, entropy = self.scaled.site, self.result.observables.get("entropy")
        if self.scaled.model.kind == "hubbard":
            return self.is_mott_insulator
        return site.free_in_a_gap == "spins" and (entropy is None or cast(float, entropy) > 0)

    def weiss_field(self) -> WeissField:
        """The last input in units of D, with the self-energy that it gave."""
        scaled, spectra, embedding = self.scaled, self.spectra, embedding_of(self.scaled)
        omega = scaled.D * scaled.mesh.omega
        if spectra.omega.shape != omega.shape or not np.allclose(spectra.omega, omega, 1e-9, 0.0):
            raise InvalidInput("run", "its frequencies are not those of its solver's mesh")
        symmetry = Symmetry(scaled.lattice is not None, self.is_paramagnet)
        mu = scaled.scale_mu(self.result.mu) if scaled.mu is None else scaled.mu
        of_f = spectra.f_self_energy
        sigma = self.rows("self_energy") if of_f is None else of_f / scaled.D
        return WeissField(embedding.symmetrized(self.gamma, symmetry), mu, sigma)

    def unbroadened(self) -> Poles:
        # The first release stored no Hartree term. Its one model has that of the other spin's n.
        return Poles(self.poles["weights"], self.poles.get("hartree", self.occupancy[::-1]))

    def displacements(self) -> dict[str, Displacement]:
        """By part of the error. Empty if the run has no estimate."""
        poles = self.poles
        return {
            part: Displacement(
                poles[f"{part}/gamma"], float(poles[f"{part}/mu"]), poles[f"{part}/self_energy"]
            )
            for part in ERROR_PARTS
            if f"{part}/mu" in poles
        }


def poles_record(
    scaled: Scaled, poles: Poles | None, displacements: Mapping[str, Displacement]
) -> Record:
    """The stored form of poles, and of the displacements that analyses need beside them."""
    if poles is None:
        return {}
    energies = scaled.D * bins_for(scaled.mesh).omega
    record = {"energies": energies, "weights": poles.weights, "hartree": poles.hartree}
    for part, displacement in displacements.items():
        record |= {f"{part}/{k}": np.asarray(v) for k, v in displacement._asdict().items()}
    return record
