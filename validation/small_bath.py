"""DMFT by exact diagonalization, for the half-filled Bethe lattice with D = 1 at T > 0.

It shares nothing with the NRG. At T = 0.1 a few bath levels fit Delta(i omega) almost exactly, so
its results converge with their number, and no broadening enters.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from dmftd_server.physics.work import Complex, Real

_FREQUENCIES = 200
_TOLERANCE, _MOST_ITERATIONS = 1e-7, 100


class Exact(NamedTuple):
    """Self-consistent values."""

    double_occupancy: float
    kinetic_energy: float


def solve(U: float, T: float, levels: int) -> Exact:
    """With a bath of `levels` levels, which lie symmetrically about zero."""
    omega = np.pi * T * (2 * np.arange(_FREQUENCIES, dtype=np.float64) + 1)
    green = 2j * (omega - np.sqrt(omega**2 + 1))
    pairs = levels // 2

    def bath(parameters: Real) -> tuple[Real, Real]:
        energies, couplings = parameters[:pairs], parameters[pairs:]
        middle = np.zeros(levels % 2)
        return np.r_[-energies, energies, middle], np.r_[couplings[:pairs], couplings]

    def misfit(parameters: Real, delta: Complex) -> Real:
        energies, couplings = bath(parameters)
        error: Real = ((couplings**2 / (1j * omega[:, None] - energies)).sum(axis=1) - delta).imag
        return error

    parameters = np.r_[np.linspace(0.3, 1.3, pairs), np.full(levels - pairs, 0.2)]
    for _ in range(_MOST_ITERATIONS):
        parameters = least_squares(misfit, parameters, gtol=1e-14, args=(green / 4,)).x
        previous, (green, double) = green, _impurity(U, T, *bath(parameters), omega)
        if np.abs(green - previous).max() < _TOLERANCE:
            # 2 T sum(Delta G) over both signs of omega, with its tail summed exactly.
            return Exact(double, float(T * ((green**2).real + omega**-2).sum() - 1 / (8 * T)))
    raise RuntimeError("the exact diagonalization's loop did not converge")


def _impurity(
    U: float, T: float, energies: Real, couplings: Real, omega: Real
) -> tuple[Complex, float]:
    """G(i omega) and d."""
    sites = energies.size + 1
    string, create, one = np.diag([1.0, -1.0]), np.array([[0.0, 0.0], [1.0, 0.0]]), np.eye(2)
    created = np.array(
        [reduce(np.kron, [string] * i + [create] + [one] * (sites - i - 1)) for i in range(sites)]
    )
    hopping = np.diag(np.r_[-U / 2, energies])
    hopping[0, 1:] = hopping[1:, 0] = couplings
    free = np.einsum("ij,iab,jcb->ac", hopping, created, created, optimize=True)
    on_site, count = np.einsum("ab,ab->a", created[0], created[0]), (created**2).sum(axis=(0, 2))
    states = [np.flatnonzero(count == n) for n in range(sites + 1)]  # of one spin

    blocks = {}
    for n, up in enumerate(states):
        for m, down in enumerate(states):
            both = np.kron(on_site[up], on_site[down])
            matrix = np.kron(free[np.ix_(up, up)], np.eye(down.size)) + U * np.diag(both)
            matrix += np.kron(np.eye(up.size), free[np.ix_(down, down)])
            values, vectors = np.linalg.eigh(matrix)
            blocks[n, m] = values, vectors, both @ vectors**2
    ground = min(values[0] for values, _, _ in blocks.values())
    weights = {key: np.exp((ground - block[0]) / T) for key, block in blocks.items()}
    total = sum(weight.sum() for weight in weights.values())

    green = np.zeros(omega.size, complex)
    for (n, m), (values, vectors, _) in blocks.items():
        if n < sites:
            raised = np.kron(created[0][np.ix_(states[n + 1], states[n])], np.eye(states[m].size))
            ends, end_vectors, _ = blocks[n + 1, m]
            residues = (end_vectors.T @ raised @ vectors) ** 2
            residues *= (weights[n + 1, m][:, None] + weights[n, m]) / total
            large = residues > 1e-12
            poles = (ends[:, None] - values)[large]
            green += (residues[large] / (1j * omega[:, None] - poles)).sum(axis=1)
    return green, float(sum(weights[key] @ block[2] for key, block in blocks.items()) / total)
