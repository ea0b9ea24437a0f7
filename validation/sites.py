"""Each model's site with a few bath orbitals, on the whole Fock space.

The Hamiltonians are written out here from docs/models.md, and share nothing with the solver's.
"""

from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dmftd_server.physics.work import Complex, Real


class Thermal(NamedTuple):
    green: Complex  # (2, F), of c
    means: dict[str, float]  # by the names of `Result`, and the site's own energy


class Cluster:
    """`c[i][spin]` annihilates on the band orbital for i = 0, and else on bath orbital i."""

    def __init__(self, bath: int, kind: str, phonons: int = 0, **parameters: float) -> None:
        self.kind, self.parameters = kind, parameters
        self._extra = {"kondo": 2, "holstein": phonons + 1}.get(kind, 1)
        self._modes = 2 * (1 + bath + (kind == "anderson"))
        pairs = [[self._mode(i + spin) for spin in (0, 1)] for i in range(0, self._modes, 2)]
        self.c, self.f = pairs[: 1 + bath], pairs[-1]

    def _mode(self, index: int) -> Any:
        string, rest = [np.diag([1.0, -1.0])] * index, sparse.eye(2 ** (self._modes - 1 - index))
        factors = [sparse.eye(self._extra), *string, np.diag([1.0], 1), rest]
        return reduce(lambda a, b: sparse.kron(a, b, "csr"), factors)

    def _beside(self, matrix: Real) -> Any:
        return sparse.kron(matrix, sparse.eye(2**self._modes), "csr")

    @cached_property
    def observables(self) -> dict[str, Any]:
        c, f = self.c[0], self.f
        up, down = (mode.T @ mode for mode in c)
        found = {"filling": up + down, "magnetization": up - down, "double_occupancy": up @ down}
        if self.kind == "holstein":
            b = self._beside(np.diag(np.sqrt(np.arange(1.0, self._extra)), 1))
            found["phonon_number"], found["phonon_displacement"] = b.T @ b, b + b.T
            found["phonon_correlation"] = (b + b.T) @ (up + down) - b - b.T
        if self.kind == "kondo":
            raising, moment = self._beside(np.diag([1.0], 1)), self._beside(np.diag([1.0, -1.0]))
        elif self.kind == "anderson":
            f_up, f_down = (mode.T @ mode for mode in f)
            raising, moment, hop = f[0].T @ f[1], f_up - f_down, c[0].T @ f[0] + c[1].T @ f[1]
            found["f_filling"], found["f_double_occupancy"] = f_up + f_down, f_up @ f_down
            found["f_hybridization"], found["filling"] = hop + hop.T, up + down + f_up + f_down
        else:
            return found
        flip = raising @ c[1].T @ c[0]
        return found | {
            "spin_correlation": moment @ (up - down) / 4 + (flip + flip.T) / 2,
            "f_magnetization": moment,
            "magnetization": up - down + moment,
        }

    @cached_property
    def site(self) -> Any:
        """H_site, without mu and B."""
        terms = {
            "U": "f_double_occupancy" if self.kind == "anderson" else "double_occupancy",
            "J": "spin_correlation",
            "V": "f_hybridization",
            "eps_f": "f_filling",
            "g": "phonon_correlation",
            "omega0": "phonon_number",
        }
        return sum(value * self.observables[terms[k]] for k, value in self.parameters.items())

    def hamiltonian(self, mu: Real, one_particle: Real) -> Any:
        """With mu_sigma (2,), and the matrices (2, 1 + bath, 1 + bath) among `c`."""
        n, m = self.observables["filling"], self.observables["magnetization"]
        H = self.site - mu[0] * (n + m) / 2 - mu[1] * (n - m) / 2
        for spin, i, j in zip(*np.nonzero(one_particle), strict=True):
            H += one_particle[spin, i, j] * self.c[i][spin].T @ self.c[j][spin]
        return H

    def thermal(self, T: float, mu: Real, baths: Real, omega: Real) -> Thermal:
        """A bath is (energies, couplings), for each spin. G is taken at i `omega`."""
        one_particle = np.array([np.diag(np.r_[0.0, energies]) for energies, _ in baths])
        one_particle[:, 0, 1:] = one_particle[:, 1:, 0] = baths[:, 1]
        H, blocks = self.hamiltonian(mu, one_particle).tocsr(), self._blocks
        solved = {key: np.linalg.eigh(H[rows][:, rows].toarray()) for key, rows in blocks.items()}
        ground = min(energies[0] for energies, _ in solved.values())
        weights = {key: np.exp((ground - each[0]) / T) for key, each in solved.items()}
        total = sum(weight.sum() for weight in weights.values())

        measured = self.observables | {"site_energy": self.site}
        means, green = dict.fromkeys(measured, 0.0), np.zeros((2, omega.size), complex)
        for key, (energies, vectors) in solved.items():
            for name, operator in measured.items():
                acted = operator[blocks[key]][:, blocks[key]] @ vectors
                means[name] += float((vectors * acted).sum(axis=0) @ weights[key] / total)
            for spin, end in enumerate([(key[0] + 1, key[1]), (key[0], key[1] + 1)]):
                if end in solved:
                    raised = self.c[0][spin][blocks[key]][:, blocks[end]].T @ vectors
                    residues = (solved[end][1].T @ raised) ** 2
                    residues *= (weights[end][:, None] + weights[key]) / total
                    large = residues > 1e-14
                    poles, residues = (solved[end][0][:, None] - energies)[large], residues[large]
                    kernel = 1 / (omega[:, None] ** 2 + poles**2)
                    green[spin] -= kernel @ (residues * poles) + 1j * omega * (kernel @ residues)
        return Thermal(green, means)

    @cached_property
    def _blocks(self) -> dict[tuple[float, float], Any]:
        """The states of each N_up and N_down, in which a local spin counts +-1/2."""
        n, m = (self.observables[name].diagonal() for name in ("filling", "magnetization"))
        up, down = (
            (n + sign * m) / 2 + sum((c[spin].T @ c[spin]).diagonal() for c in self.c[1:])
            for spin, sign in enumerate((1, -1))
        )
        keys = set(zip(up.tolist(), down.tolist(), strict=True))
        return {key: np.flatnonzero((up == key[0]) & (down == key[1])) for key in keys}
