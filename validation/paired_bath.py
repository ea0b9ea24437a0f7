"""The superconductor on the Bethe lattice by exact diagonalization, with a few paired bath levels.

It shares nothing with the solver: here Nambu's spinor is (c_up, c+_down), and every function is a
full 2 x 2 matrix on the Matsubara axis.
"""

from typing import Any

import numpy as np
from scipy.optimize import least_squares

from dmftd_server.physics.work import Complex, Real

from .sites import Cluster

_Z, _X = np.diag([1.0, -1.0]), np.array([[0.0, 1.0], [1.0, 0.0]])
_FREQUENCIES, _FITTED = 600, 60


def paired_hamiltonian(cluster: Cluster, mu: float, one_particle: Real, pairing: Real) -> Any:
    """`pairing` has the factor of c+_up c+_down + h.c. for each bath orbital."""
    H = cluster.hamiltonian(np.full(2, mu), np.array([one_particle] * 2))
    pairs: Any = sum(
        d * up.T @ down.T for d, (up, down) in zip(pairing, cluster.c[1:], strict=True)
    )
    return (H + pairs + pairs.T).tocsr()


def _thermal(cluster: Cluster, H: Any, T: float, omega: Real) -> tuple[Complex, dict[str, float]]:
    """G (F, 2, 2), and the means."""
    (up, down), spin = cluster.c[0], sum((u.T @ u - d.T @ d).diagonal() for u, d in cluster.c)
    blocks = {value: np.flatnonzero(spin == value) for value in np.unique(spin)}
    solved = {key: np.linalg.eigh(H[rows][:, rows].toarray()) for key, rows in blocks.items()}
    ground = min(energies[0] for energies, _ in solved.values())
    weights = {key: np.exp((ground - each[0]) / T) for key, each in solved.items()}
    total = sum(each.sum() for each in weights.values())

    def between(operator: Any, to: float, start: float) -> Real:
        return np.asarray(
            solved[to][1].T @ (operator[blocks[to]][:, blocks[start]] @ solved[start][1])
        )

    measured = cluster.observables | {"pairing": up @ down}
    means = {
        name: float(sum(np.diag(between(x, key, key)) @ weights[key] for key in blocks) / total)
        for name, x in measured.items()
    }
    green = np.zeros((omega.size, 2, 2), complex)
    for key in list(blocks)[:-1]:
        created = np.array([between(x, key + 1, key) for x in (up.T, down)])
        thermal = (weights[key + 1][:, None] + weights[key]) / total
        large = thermal * (created**2).sum(axis=0) > 1e-12
        poles, x = (solved[key + 1][0][:, None] - solved[key][0])[large], created[:, large]
        residues = (x[:, None] * x * thermal[large]).reshape(4, -1)
        green += ((1 / (1j * omega[:, None] - poles)) @ residues.T).reshape(-1, 2, 2)
    return green, means


def _delta(bath: Real, omega: Real) -> Complex:
    energy, pairing, coupling = bath.reshape(3, -1)
    levels = energy[:, None, None] * _Z + pairing[:, None, None] * _X
    free = np.linalg.inv(1j * omega[:, None, None, None] * np.eye(2) - levels)
    return np.asarray(_Z @ np.einsum("l,flab->fab", coupling**2, free) @ _Z)


def superconductor(U: float, mu: float, T: float, levels: int) -> dict[str, float]:
    """By the names of a result. D is 1."""
    cluster = Cluster(levels, "hubbard", U=U)
    omega: Real = np.asarray(np.pi * T * np.arange(1, 2 * _FREQUENCIES, 2))
    bath = np.array([np.linspace(-0.8, 0.8, levels), [0.3] * levels, [0.5 / levels**0.5] * levels])
    bath, pairing = bath.ravel(), np.inf
    for _ in range(200):
        energy, gaps, coupling = bath.reshape(3, -1)
        one_particle = np.diag(np.r_[0.0, energy])
        one_particle[0, 1:] = one_particle[1:, 0] = coupling
        green, means = _thermal(
            cluster, paired_hamiltonian(cluster, mu, one_particle, gaps), T, omega
        )
        if abs(pairing - (pairing := means["pairing"])) < 3e-7:
            break
        # Half a step, since the filling of bound pairs overshoots.
        wanted = np.add(_Z @ green @ _Z / 4, _delta(bath, omega))[:_FITTED] / 2

        def misfit(trial: Real, wanted: Any = wanted) -> Real:
            return np.asarray((_delta(trial, omega[:_FITTED]) - wanted)[:, 0].ravel().view(float))

        bath = least_squares(misfit, bath, xtol=1e-12, ftol=1e-12, gtol=1e-12).x
    else:
        raise RuntimeError(f"U = {U}, mu = {mu}, T = {T}: the small bath did not converge")

    # The summand's tail, -1/(2 omega^2), is summed exactly.
    traces = np.einsum("fab,fba->f", _Z @ green @ _Z, green).real / 4
    kinetic = 2 * T * (traces + 0.5 / omega**2).sum() - 1 / (8 * T)
    zeta = np.linalg.inv(green) + _delta(bath, omega)
    angle = np.pi * (np.arange(400) + 0.5) / 400
    band = np.linalg.inv(zeta[:, None] - np.cos(angle)[:, None, None] * _Z)
    phi = 2 / 3 * np.sin(angle) ** 4 / angle.size  # (1 - e^2) rho_0 de/3
    return {
        "filling": means["filling"],
        "double_occupancy": means["double_occupancy"],
        "pairing": abs(means["pairing"]),
        "kinetic_energy": float(kinetic),
        "superfluid_stiffness": float(8 * T * (band[..., 0, 1].real ** 2 @ phi).sum()),
    }
