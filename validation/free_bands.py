"""Electrons that do not interact, on the named lattices with D = 1, by quadrature."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq
from scipy.special import ellipkm1, entr, expit

from dmftd_server.physics.work import Real

# The tanh-sinh rule on (0, 1), which takes singular ends.
_STEPS = np.arange(-3, 3.01, 1 / 32)
_NODES = expit(np.pi * np.sinh(_STEPS))
_WEIGHTS = np.pi / 32 * np.cosh(_STEPS) * _NODES * (1 - _NODES)


def _integral(function: Callable[[Real], Real], low: float, high: float, *kinks: float) -> float:
    ends = sorted({low, high, *(kink for kink in kinks if low < kink < high)})
    return float(
        sum((b - a) * _WEIGHTS @ function(a + (b - a) * _NODES) for a, b in pairwise(ends))
    )


def _square(energy: Real) -> Real:
    return np.where(np.abs(energy) < 1, 2 / np.pi**2 * ellipkm1(energy**2 + 1e-40), 0.0)


def _cubic(energy: float) -> float:
    """Planes that are square lattices, summed over the third wave number."""
    kinks = np.arccos(np.clip(3 * energy + np.array([-2, 0, 2]), -1, 1))
    return (
        _integral(lambda k: _square((3 * energy - np.cos(k)) / 2), 0, np.pi, *kinks) * 1.5 / np.pi
    )


DOS: dict[str, Callable[[Real], Real]] = {
    "bethe": lambda energy: 2 / np.pi * np.sqrt(np.maximum(1 - energy**2, 0)),
    "square": _square,
    "cubic": np.vectorize(_cubic),
    "hypercubic": lambda energy: np.sqrt(2 / np.pi) * np.exp(-2 * energy**2),
    "flat": lambda energy: np.full_like(energy, 0.5),
}


def one_spin(lattice: str, mu: float, T: float) -> tuple[float, float]:
    """Its occupancy and kinetic energy."""
    edge = 4.0 if lattice == "hypercubic" else 1.0

    def filled(energy: Real) -> Real:
        return DOS[lattice](energy) * (expit((mu - energy) / T) if T else energy < mu)

    span = -edge, edge, -1 / 3, 0.0, 1 / 3, mu
    return _integral(filled, *span), _integral(lambda e: e * filled(e), *span)


def entropy(lattice: str, mu: float, T: float, B: float = 0.0) -> float:
    edge = 4.0 if lattice == "hypercubic" else 1.0

    def of_spin(level: float) -> float:
        def disorder(energy: Real) -> Real:
            x = (energy - level) / T
            return np.asarray(DOS[lattice](energy) * (entr(expit(x)) + entr(expit(-x))))

        return _integral(disorder, -edge, edge, -1 / 3, 0.0, 1 / 3, level)

    return of_spin(mu + B / 2) + of_spin(mu - B / 2)


def solve(
    U: float, T: float, lattice: str, B: float = 0.0, mu: float | None = None, filling: float = 1.0
) -> dict[str, float]:
    """By the names of `Result`. U has no effect where one spin's band is empty."""

    def spins(mu: float) -> Real:
        return np.array([one_spin(lattice, mu + side * B / 2, T) for side in (1, -1)]).T

    if mu is None:
        mu = float(brentq(lambda mu: spins(mu)[0].sum() - filling, -4 - B, 4 + B, xtol=1e-12))
    (up, down), kinetic = spins(mu).tolist()
    if U and down:
        raise ValueError("these electrons interact")
    values = {"mu": mu, "filling": up + down, "kinetic_energy": sum(kinetic)}
    if down:
        values |= {"magnetization": up - down, "double_occupancy": up * down}
    return values
