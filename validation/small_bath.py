"""DMFT by exact diagonalization, on the named lattices with D = 1, at T from about 0.05 up.

It shares nothing with the NRG. At such T a few bath levels fit Delta(i omega) almost exactly, so
its results converge quickly with their number, and no broadening enters.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.optimize import least_squares

from dmftd_proto.catalogue import Table
from dmftd_server.physics.work import Complex, Real

from . import diagonalization
from .sites import Cluster, Thermal

_FREQUENCIES = 24  # they give the Fermi function to 1e-10, up to 200 T
_TOLERANCE, _MOST_ITERATIONS, _HISTORY = 1e-9, 200, 6
_LINEAR = 1e-3  # above this residual, extrapolation could lead an ordered state to the paramagnet
_SAFETY = 5.0
_cluster = lru_cache(maxsize=1)(Cluster)


class Exact(NamedTuple):
    """Reference values and their own errors, by the names of `Result`."""

    values: dict[str, float]
    errors: dict[str, float]


def _band(lattice: str, dos: Table | None) -> tuple[Real, Real]:
    """Energies and weights that sum rho_0 to 1e-9 against a pole 0.15 from the real axis."""
    if dos is not None:  # an even one, in its own unit
        energy = np.linspace(dos.energy[0], dos.energy[-1], 4001)
        weight = np.interp(energy, dos.energy, dos.values[0]) * np.r_[0.5, np.ones(3999), 0.5]
    elif lattice == "bethe":
        angle = np.pi * np.arange(1, 100) / 100
        energy, weight = np.cos(angle), np.sin(angle) ** 2
    elif lattice == "flat":
        energy, weight = np.polynomial.legendre.leggauss(100)
    elif lattice == "hypercubic":
        energy = np.linspace(-4, 4, 201)
        weight = np.exp(-2 * energy**2)
    else:
        dimension, points = {"square": (2, 40), "cubic": (3, 24)}[lattice]
        cosine = np.cos(np.pi * (np.arange(points) + 0.5) / points)
        every = np.mean(np.meshgrid(*[cosine] * dimension), axis=0)
        energy, weight = np.unique(every.round(13), return_counts=True)
    return energy, weight / weight.sum()


def _frequencies(T: float) -> tuple[Real, Real]:
    """Ozaki's poles of the Fermi function: T sum f(i omega_n) is weights @ Re f(i omega)."""
    odd = 2.0 * np.arange(2 * _FREQUENCIES) + 1
    values, vectors = eigh_tridiagonal(0 * odd, 0.5 / np.sqrt(odd[1:] * odd[:-1]))
    values, first = values[_FREQUENCIES:][::-1], vectors[0, _FREQUENCIES:][::-1]
    return T / values, T * first**2 / (2 * values**2)


@dataclass
class _Loop:
    """The self-consistency, with its present Delta, mu and fitted baths."""

    U: float
    T: float
    lattice: str = "bethe"
    filling: float | None = None
    mu: float | None = None
    B: float = 0.0
    order: str = "paramagnetic"
    dos: Table | None = None
    site: dict[str, Any] | None = None  # the arguments of `Cluster`, for another model

    def __post_init__(self) -> None:
        if self.mu is None and self.filling in (None, 1):
            self.filling, self.mu = None, self.U / 2
        self.omega, self.weights = _frequencies(self.T)
        self.spins = 2 if self.B or self.order != "paramagnetic" else 1
        self.level = self.U / 2 * (self.filling or 1) if self.mu is None else self.mu
        push = 0.5 * (self.U or 0.5) * (self.order == "neel") * np.array([[1], [-1]])
        self.delta = self._lattice(1j * self.omega + push + np.zeros((2, 1)))[1]
        self.baths = np.array([[[-0.5, 0.5], [0.35, 0.35]]] * 2)

    @cached_property
    def band(self) -> tuple[Real, Real]:
        return _band(self.lattice, self.dos)

    def _lattice(self, zeta: Complex) -> tuple[Complex, Complex]:
        """G_loc and Delta. The band is even, so that one formula holds for every order."""
        energy, weight = self.band
        other = zeta[::-1] if self.order == "neel" else zeta
        inverse = 1 / ((zeta * other)[..., None] - energy**2)
        green = other * (inverse @ weight)
        return green, inverse @ (weight * energy**2) / green

    def _hybridization(self, bath: Real) -> Complex:
        delta: Complex = (bath[1] ** 2 / (1j * self.omega[:, None] - bath[0])).sum(axis=1)
        return delta

    def _fit(self, delta: Complex, bath: Real) -> tuple[float, Real]:
        """The miss, and the best bath near this one."""
        scale = np.sqrt(self.weights) / self.omega

        def misfit(x: Real) -> Real:
            error = scale * (self._hybridization(x.reshape(2, -1)) - delta)
            return np.concatenate([error.real, error.imag])

        def slopes(x: Real) -> Real:
            energies, couplings = x.reshape(2, -1)
            ratio = couplings / (1j * self.omega[:, None] - energies)
            both = scale[:, None] * np.hstack([ratio**2, 2 * ratio])
            return np.vstack([both.real, both.imag])

        fit = least_squares(
            misfit,
            bath.ravel(),
            slopes,
            method="lm",
            ftol=1e-14,
            xtol=1e-13,
            gtol=1e-14,
            max_nfev=300,
        )
        return float(np.linalg.norm(fit.fun)), fit.x.reshape(2, -1)

    def add_level(self) -> None:
        """Fit one level more, from a few starts, since the fit has local minima."""
        count = self.baths.shape[-1] + 1
        spread, couplings = np.linspace(-1, 1, count), np.full(count, 0.5 / np.sqrt(count))
        baths = []
        for delta, bath in zip(self.delta[: self.spins], self.baths, strict=False):
            starts = [
                np.array(
                    [np.linspace(bath[0].min() - wider, bath[0].max() + wider, count), couplings]
                )
                for wider in (0.2, 1.0)
            ]
            starts.append(np.array([spread, couplings]))
            baths.append(min((self._fit(delta, start) for start in starts), key=lambda f: f[0])[1])
        self.baths = np.array([baths[0], baths[-1]])

    def _step(self) -> tuple[Complex, float, dict[str, float]]:
        """The new Delta, the fit's miss, and the observables."""
        fits = [self._fit(self.delta[s], self.baths[s]) for s in range(self.spins)]
        self.baths = np.array([fits[0][1], fits[-1][1]])
        levels = -self.level - np.array([0.5, -0.5]) * self.B
        green, means = self._solve(levels)
        fitted = np.array([self._hybridization(bath) for bath in self.baths])
        green, delta = self._lattice(1 / green + fitted)
        kinetic = float((delta * green).real.sum(axis=0) @ self.weights)
        energies = {"kinetic_energy": kinetic, "total_energy": kinetic + means.pop("site_energy")}
        return delta, max(miss for miss, _ in fits), {"mu": self.level, **means, **energies}

    def _solve(self, levels: Real) -> Thermal:
        if self.site is not None:
            cluster = _cluster(self.baths.shape[-1], U=self.U, **self.site)
            return cluster.thermal(self.T, -levels, self.baths, self.omega)
        green, (up, down), d = diagonalization.solve(self.U, self.T, levels, self.baths, self.omega)
        means = {"filling": float(up + down), "magnetization": float(up - down)}
        return Thermal(green, means | {"double_occupancy": d, "site_energy": self.U * d})

    def converge(self) -> tuple[dict[str, float], float]:
        """The observables and the fit's miss, by Anderson's mixing of Delta and mu."""
        inputs: list[Real] = []
        residuals: list[Real] = []
        for _ in range(_MOST_ITERATIONS):
            delta, miss, values = self._step()
            lack = 0.0 if self.filling is None else self.filling - values["filling"]
            x = np.r_[self.delta.view(float).ravel(), self.level]
            residual = np.r_[(delta - self.delta).view(float).ravel(), lack * (0.5 + self.T)]
            size = np.abs(residual).max()
            if size < max(_TOLERANCE, 1e-4 * miss):
                return values, miss
            far = size > _LINEAR * (1 if self.order == "neel" else 30)
            kept = 0 if far else _HISTORY
            inputs = [*inputs[len(inputs) - min(kept, len(inputs)) :], x]
            residuals = [*residuals[len(residuals) + 1 - len(inputs) :], residual]
            steps, changes = np.diff(inputs, axis=0), np.diff(residuals, axis=0)
            shares = np.linalg.lstsq(changes.T, residual, rcond=1e-8)[0]
            x = x + (0.7 if far else 1) * residual - shares @ (steps + changes)
            self.delta, self.level = x[:-1].view(complex).reshape(2, -1), float(x[-1])
        raise RuntimeError("the exact diagonalization's loop did not converge")


def solve(U: float, T: float, *, most_levels: int = 5, goal: float = 1e-6, **model: Any) -> Exact:
    """Add bath levels until every error is below `goal` (1 + T). `model` is as for `make_problem`.

    The last level's change is the error without that level. It shrinks as the fit's miss does.
    """
    loop = _Loop(U, T, **model)
    values, miss = loop.converge()
    while True:
        loop.add_level()
        before, missed = values, miss
        values, miss = loop.converge()
        share = min(1.0, _SAFETY * miss / missed)
        floor = miss / 10 + 10 * _TOLERANCE * (1 + T)
        errors = {key: share * abs(values[key] - before[key]) + floor for key in values}
        if max(errors.values()) < goal * (1 + T) or loop.baths.shape[-1] >= most_levels:
            return Exact(values, errors)
