"""Transport against perturbation theory and limiting laws, and its error bars."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import fftconvolve
from scipy.special import expit

from dmftd_proto.analyses import TransportQuery

from . import free_bands
from .answers import against, answer_to, between_qualities
from .cases import Settings
from .misses import Calibration, Miss
from .rows import Row, within

_QUERY = TransportQuery()
_WEAK_CASES: list[Settings] = [
    {"U": 2e-4 if T > 0.01 else 2e-3, "T": T, "mu": mu}
    for T, mu in [(0.002, -0.3), (0.02, -0.5), (0.05, 0.2), (0.15, -0.7), (0.5, -0.3), (2.0, 0.6)]
]
_FREE_CASES: list[Settings] = [{"U": 0.0, "T": T, "filling": 0.7} for T in (0.0, 0.2)]
_STRONG_CASES: list[Settings] = [
    {"U": 2.0, "T": 0.0},
    {"U": 4.0, "T": 0.0},
    {"U": 2.0, "T": 1e-4, "filling": 0.8},
    {"U": 2.3, "T": 0.02},
    {"U": 3.0, "T": 0.05, "mu": 0.4},
    {"U": 4.0, "T": 0.5},
    {"U": 1.5, "T": 0.1, "filling": 0.6, "lattice": "square"},
    {"U": 4.0, "T": 3.0, "filling": 0.85},
]


def second_order(U: float, T: float, mu: float) -> dict[str, float]:
    """On the Bethe lattice: the golden rule's rate, in the bubble of sharp quasiparticles."""
    reach, points = min(60 * T, 1 + abs(mu)), 4000
    omega, step = np.linspace(-reach, reach, 2 * points + 1, retstep=True)
    dos, fermi = free_bands.DOS["bethe"](omega + mu), expit(-omega / T)
    holes, particles = dos * fermi, dos * (1 - fermi)
    triples = sum(
        fftconvolve(fftconvolve(one, one), other[::-1])[2 * points : 4 * points + 1]
        for one, other in ((particles, holes), (holes, particles))
    )
    rate = np.pi * U**2 * step**2 * triples
    terms = dos * (1 - (omega + mu) ** 2) / 3 / rate * fermi * (1 - fermi) / T * step
    sigma, mean = terms.sum(), terms @ omega / (T * terms.sum())
    return {
        "resistivity": 1 / sigma,
        "thermopower": -mean,
        "lorenz_number": terms @ (omega / T - mean) ** 2 / sigma,
        "hall_coefficient": terms @ ((omega + mu) / (2 * rate)) / sigma**2,
    }


def against_exact(settings: Settings) -> list[Miss]:
    if settings["U"]:
        return against(_QUERY, settings, second_order(**settings), settings["U"])  # the third order
    kinetic = free_bands.solve(lattice="bethe", **settings)["kinetic_energy"]
    keys = "drude_weight", "f_sum", "f_sum_expected"
    return against(_QUERY, settings, dict.fromkeys(keys, -np.pi * kinetic), 1e-8)


def against_standard(settings: Settings) -> list[Miss]:
    return between_qualities(_QUERY, settings)


def cold_metals() -> Iterator[Row]:
    for T in 1e-5, 4e-4:
        answer, name = answer_to(_QUERY, U=2.0, filling=0.8, T=T), f"U = 2, n = 0.8, T = {T:g}"
        source = "this solver at T = 0.003 to 0.01"
        yield within(f"{name}: rho/T^2", answer.resistivity / T**2, 182, 0.05, source)
        yield within(f"{name}: S/T", answer.thermopower / T, -5.2, 0.1, source)
    cold, warm = (answer_to(_QUERY, U=2.0, T=T).resistivity / T**2 for T in (1e-5, 4e-3))
    yield within("U = 2, T = 1e-5: rho/T^2", cold, warm, 0.05, "that at T = 0.004")


def hot_metal() -> Iterator[Row]:
    slopes = {T: answer_to(_QUERY, U=4.0, filling=0.85, T=T).resistivity / T for T in (5, 10, 20)}
    for T in 5, 20:
        name = f"U = 4, n = 0.85, T = {T}: rho/T"
        yield within(name, slopes[T], slopes[10], 0.05, "that at T = 10")


CHECKS = (
    cold_metals,
    hot_metal,
    Calibration((_WEAK_CASES + _FREE_CASES).copy, against_exact),
    Calibration(_STRONG_CASES.copy, against_standard),
)
