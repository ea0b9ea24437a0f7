"""Local susceptibilities against exact results, and their error bars."""

from collections.abc import Iterator

import numpy as np
from scipy.integrate import quad
from scipy.special import expit

from dmftd_proto.analyses import SusceptibilityQuery
from dmftd_proto.catalogue import Table
from dmftd_server.physics.library import analyse, make_problem, solve
from dmftd_server.physics.work import Real

from . import diagonalization, free_bands
from .answers import against, answer_to, between_qualities, diagonalized
from .cases import Settings
from .misses import Calibration, Miss
from .rows import Row, at_most, within

_QUERY = SusceptibilityQuery()
_WARM_CASES: list[Settings] = [
    {"U": 0.0, "T": 0.2, "mu": -0.4},
    {"U": 1.0, "T": 0.1},
    {"U": 2.0, "T": 0.15, "filling": 0.8},
    {"U": 4.0, "T": 0.5},
    {"U": 3.0, "T": 0.3, "mu": 0.5, "B": 0.2, "order": "uniform"},
    {"U": -2.0, "T": 0.4, "mu": -1.1},
    {"U": 4.0, "T": 1.0, "filling": 0.85},
    {"U": 10.0, "T": 5.0},
]
_COLD_CASES: list[Settings] = [
    *({"U": U} for U in (1.0, 2.0, 2.6, 4.0)),
    {"U": 2.0, "filling": 0.8},
    {"U": 2.3, "T": 0.02},
]


def bubble(omega: Real, T: float, mu: float) -> Real:
    """Im chi_zz of free electrons on the Bethe lattice."""
    energy = np.cos(np.pi * (np.arange(2000) + 0.5) / 2000)
    ends = energy + omega[:, np.newaxis]
    window = expit((mu - energy) / T) - expit((mu - ends) / T)
    found: Real = np.pi * (free_bands.DOS["bethe"](ends) * window) @ (1 - energy**2) / 2000
    return found


def bubble_miss(quality: str, T: float, mu: float) -> float:
    """The largest relative one. In the tail, below a third of the peak, it is relative to that."""
    answer = answer_to(_QUERY, quality, U=0.0, T=T, mu=mu)
    positive = answer.omega > 0
    exact = bubble(answer.omega[positive], T, mu)
    tail = (np.arange(exact.size) > exact.argmax()) & (exact < exact.max() / 3)
    found = np.array([answer.spin.imag, answer.charge.imag / 4])[:, positive]
    return float((np.abs(found - exact) / np.where(tail, exact.max(), exact)).max())


def free_band() -> Iterator[Row]:
    for T, mu in (1e-3, 0.0), (0.07, -0.3), (0.3, 0.5), (3.0, 0.0):
        name = f"U = 0, T = {T:g}, mu = {mu:g}: Im chi against the bubble"
        yield at_most(name, bubble_miss("standard", T, mu), 0.05)


def _ansatz(u: float) -> tuple[float, float]:
    """chi_spin and chi_charge over their values at u = U/(pi Gamma) = 0, for a wide band."""

    def mean(function: np.ufunc, sign: int) -> float:
        def integrand(x: float) -> float:
            return float(np.exp(-x * x / (2 * u)) * function(np.pi * x / 2) / (1 + sign * x * x))

        integral = quad(integrand, 0, 30, points=[1])[0]
        return float(np.sqrt(2 / (np.pi * u)) * np.exp(-sign * np.pi**2 * u / 8) * integral)

    return mean(np.cos, -1), mean(np.cosh, 1)


def bethe_ansatz() -> Iterator[Row]:
    gamma, source = 0.001, "Bethe ansatz"
    flat = Table(np.array([-1.0, 1.0]), np.full((1, 2), gamma))
    for u, T in (1.0, 0.0), (2.0, 0.0), (1.0, 1e-5):
        run = solve(make_problem(u * np.pi * gamma, lattice="none", T=T), flat)
        answer, (spin, charge) = analyse(run.solution, _QUERY), _ansatz(u)
        name, free = f"flat band, U = {u:g} pi Gamma, T = {T:g}", 1 / (np.pi * gamma)
        yield within(f"{name}: chi_zz", answer.static_spin, spin * free / 2, 0.02, source)
        yield within(f"{name}: chi_nn", answer.static_charge, 2 * charge * free, 0.02, source)
        slope = np.interp(1e-5, answer.omega, answer.spin.imag / answer.omega)
        shiba = 2 * np.pi * (spin * free / 2) ** 2
        yield within(f"{name}: Im chi_zz/omega", slope, shiba, 0.05, "Shiba's relation")


def exact_slopes(settings: Settings) -> dict[str, float]:
    """Of m and n at fixed bath, by exact diagonalization."""
    loop, U, T = diagonalized(settings), settings["U"], settings["T"]
    levels, step = -loop.level - np.array([0.5, -0.5]) * loop.B, 1e-4 * T
    slopes = {}
    for key, operator in ("static_spin", np.array([0.5, -0.5])), ("static_charge", np.ones(2)):
        more, less = (
            diagonalization.solve(U, T, levels + shift * operator, loop.baths, loop.omega[:1])
            for shift in (-step, step)
        )
        slopes[key] = float(operator @ (more.occupancy - less.occupancy)) / (2 * step)
    return slopes


def against_exact(settings: Settings) -> list[Miss]:
    return against(_QUERY, settings, exact_slopes(settings), 1e-6)


def against_standard(settings: Settings) -> list[Miss]:
    return between_qualities(_QUERY, settings)


CHECKS = (
    free_band,
    bethe_ansatz,
    Calibration(_WARM_CASES.copy, against_exact),
    Calibration(_COLD_CASES.copy, against_standard),
)
