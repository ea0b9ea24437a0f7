"""An Anderson impurity with a few bath levels, diagonalized in full."""

from functools import cache, reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from dmftd_server.physics.work import Complex, Real


class Thermal(NamedTuple):
    """The impurity's thermal means. Leading axes are (up, down)."""

    green: Complex
    occupancy: Real
    double_occupancy: float


@cache
def _creators(sites: int) -> list[Real]:
    """For one spin: [n][i] is site i's creator, from n particles to n + 1."""
    string, create, one = np.diag([1.0, -1.0]), np.array([[0.0, 0.0], [1.0, 0.0]]), np.eye(2)
    created = np.array(
        [reduce(np.kron, [string] * i + [create] + [one] * (sites - i - 1)) for i in range(sites)]
    )
    count = (created**2).sum(axis=(0, 2))
    return [created[:, count == n + 1][:, :, count == n] for n in range(sites)]


def _free(level: float, bath: Real) -> list[Real]:
    """One spin's Hamiltonian, for each number of particles. A bath is (energies, couplings)."""
    hopping = np.diag(np.r_[level, bath[0]])
    hopping[0, 1:] = hopping[1:, 0] = bath[1]
    blocks = [
        np.tensordot(c, np.tensordot(hopping, c, 1), ([0, 2], [0, 2]))
        for c in _creators(len(hopping))
    ]
    return [np.zeros((1, 1)), *blocks]


def solve(U: float, T: float, levels: Real, baths: Real, omega: Real) -> Thermal:
    """With the impurity's level and its bath for each spin, and G at i `omega`."""
    sites = baths.shape[-1] + 1
    creators = [c[0] for c in _creators(sites)]
    on_site = [np.zeros(1), *((c**2).sum(axis=1) for c in creators)]
    up, down = (_free(level, bath) for level, bath in zip(levels, baths, strict=True))
    alike = levels[0] == levels[1] and np.array_equal(*baths)

    energies: dict[tuple[int, int], Real] = {}
    states: dict[tuple[int, int], Real] = {}  # by the state of up, of down, and the eigenstate
    for n, m in product(range(sites + 1), repeat=2):
        if alike and m < n:
            energies[n, m], states[n, m] = energies[m, n], states[m, n].swapaxes(0, 1)
            continue
        a, b = len(up[n]), len(down[m])
        matrix = np.kron(up[n], np.eye(b)) + np.kron(np.eye(a), down[m])
        matrix += U * np.diag(np.kron(on_site[n], on_site[m]))
        energies[n, m], vectors = np.linalg.eigh(matrix)
        states[n, m] = vectors.reshape(a, b, -1)
    ground = min(values[0] for values in energies.values())
    weights = {key: np.exp((ground - values) / T) for key, values in energies.items()}
    total = sum(weight.sum() for weight in weights.values())

    green, occupancy, double = np.zeros((2, omega.size), complex), np.zeros(2), 0.0
    for (n, m), vectors in states.items():
        chance = vectors**2 @ weights[n, m] / total
        occupancy += on_site[n] @ chance.sum(axis=1), chance.sum(axis=0) @ on_site[m]
        double += on_site[n] @ chance @ on_site[m]
        for spin, end in enumerate([(n + 1, m)] if alike else [(n + 1, m), (n, m + 1)]):
            if end in states:
                raised = np.tensordot(creators[(n, m)[spin]], vectors, (1, spin)).swapaxes(0, spin)
                residues = np.tensordot(states[end], raised, ([0, 1], [0, 1])) ** 2
                residues *= (weights[end][:, None] + weights[n, m]) / total
                large = residues > 1e-15
                poles, residues = (energies[end][:, None] - energies[n, m])[large], residues[large]
                kernel = 1 / (omega[:, None] ** 2 + poles**2)
                green[spin] -= kernel @ (residues * poles) + 1j * omega * (kernel @ residues)
    return Thermal(green[[0, 0]] if alike else green, occupancy, float(double))
