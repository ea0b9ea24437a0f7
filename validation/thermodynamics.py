"""F, S and their derivatives against exact results, and against each other."""

from collections.abc import Iterator
from math import hypot, log, pi
from typing import Any

import numpy as np
from scipy.integrate import simpson

from dmftd_proto.analyses import ThermodynamicsQuery
from dmftd_server.physics.library import analyse, make_problem, solve

from . import free_bands, small_bath
from .answers import QUALITIES, against, answer_to
from .cases import Settings
from .misses import Calibration, Miss
from .rows import Row, near, within

_QUERY = ThermodynamicsQuery()
_FREE: list[Settings] = [
    {"U": 0.0, "T": 0.1, "lattice": "bethe"},
    {"U": 0.0, "T": 0.02, "lattice": "square", "filling": 0.7},
    {"U": 0.0, "T": 0.05, "lattice": "cubic", "mu": 0.3, "B": 0.2},
    {"U": 0.0, "T": 0.3, "lattice": "hypercubic", "filling": 1.4, "B": 0.4},
    {"U": 0.0, "T": 0.004, "lattice": "flat", "mu": -0.4},
]
_WARM: list[Settings] = [
    {"U": 1.0, "T": 0.25},
    {"U": 2.5, "T": 0.2},
    {"U": 4.0, "T": 1.0},
    {"U": 3.0, "T": 0.3, "filling": 0.8, "lattice": "square"},
    {"U": 2.0, "T": 0.4, "filling": 1.2, "B": 0.3, "lattice": "cubic"},
    {"U": -2.0, "T": 0.3, "filling": 0.7},
]


def _estimates(U: float, **settings: Any) -> dict[str, tuple[float, float]]:
    """Each value of a run that must converge, with its error."""
    run = solve(make_problem(U, **settings))
    if run.outcome != "converged":
        raise RuntimeError(f"U = {U}, {settings} ended as {run.outcome}")
    values = vars(run.result) | dict(run.result.observables)
    return {name: (values[name], error) for name, error in run.result.errors.items()}  # type: ignore[misc]


def limits() -> Iterator[Row]:
    free = _estimates(0.0, T=0.1)
    yield near("U = 0, T = 0.1: F", free["free_energy"][0], -0.445107, 1e-4, "exact")
    yield near("U = 0, T = 0.1: E", free["total_energy"][0], -0.404243, 1e-4, "exact")
    yield near("U = 0, T = 0.1: S", free["entropy"][0], 0.408636, 1e-3, "exact")
    for U, T, states in (
        (4.0, 0.0, 2),
        (4.0, 0.001, 2),
        (3.2, 0.02, 2),
        (1.0, 100.0, 4),
        (6.0, 100.0, 4),
    ):
        yield near(
            f"U = {U:g}, T = {T:g}: S",
            _estimates(U, T=T)["entropy"][0],
            log(states),
            0.005,
            "exact",
        )
    for U, T in (1.0, 0.002), (2.0, 0.001), (2.4, 0.0005):
        Z = solve(make_problem(U)).result.quasiparticle_weight[0] or 0.0
        run, name = solve(make_problem(U, T=T)), f"U = {U:g}, T = {T:g}"
        found = {
            "S": run.result.observables["entropy"],
            "C": analyse(run.solution, _QUERY).specific_heat,
        }
        for symbol, value in found.items():
            yield within(f"{name}: {symbol}", value, 4 * pi * T / (3 * Z), 0.03, "Fermi liquid")
    chi = answer_to(_QUERY, U=10.0, D=4.0, T=1.0, lattice="square").uniform_susceptibility
    yield within("square, D = 4, U = 10, T = 1: dm/dB", chi, 0.3479, 0.02, "TRIQS/tprf")


def _integrated(
    name: str, setting: str, values: list[float], of: str, slope: str, factor: float, **fixed: Any
) -> Row:
    """A value's change against the integral of its derivative, within their errors."""
    runs = [_estimates(**fixed | {setting: value}) for value in values]
    (first, one), (last, other) = runs[0][of], runs[-1][of]
    integral, error = (simpson([run[slope][i] for run in runs], x=values) for i in (0, 1))
    return near(name, last - first, factor * integral, hypot(one, other, factor * error), "exact")


def identities() -> Iterator[Row]:
    def steps(first: float, last: float) -> list[float]:
        return list(np.linspace(first, last, 5).tolist())

    F, d = "free_energy", "double_occupancy"
    yield _integrated("T = 0.02: change of F with U", "U", steps(1, 2), F, d, 1, T=0.02)
    neel = {"T": 0.05, "order": "neel", "lattice": "cubic"}
    yield _integrated("Neel, cubic: change of F with U", "U", steps(1.5, 2.5), F, d, 1, **neel)
    doped = {"U": 3.0, "T": 0.05, "lattice": "square"}
    yield _integrated(
        "square: change of F with n", "filling", steps(0.6, 0.85), F, "mu", 1, **doped
    )
    yield _integrated(
        "square: change of Omega with mu",
        "mu",
        steps(0, 0.4),
        "grand_potential",
        "filling",
        -1,
        **doped,
    )
    field = {"U": 2.0, "T": 0.05, "order": "uniform"}
    yield _integrated("change of F with B", "B", steps(0, 0.2), F, "magnetization", -0.5, **field)
    yield _integrated("change of F with T", "T", steps(0.01, 0.05), F, "entropy", -1, U=1.5)

    # Around a rectangle, the integrals of dS/dU = -dd/dT.
    Us, Ts = steps(1.0, 1.8), steps(0.02, 0.06)
    sides = [[_estimates(U, T=T)["entropy"] for T in Ts] for U in (Us[0], Us[-1])]
    ends = [[_estimates(U, T=T)[d] for U in Us] for T in (Ts[0], Ts[-1])]
    S, D = simpson(np.array(sides), x=Ts, axis=1), simpson(np.array(ends), x=Us, axis=1)
    error = hypot(*S[:, 1], *D[:, 1])
    yield near("dS/dU = -dd/dT, integrated", S[1, 0] - S[0, 0], D[0, 0] - D[1, 0], error, "exact")


def _exact(settings: Settings) -> dict[str, float]:
    """By the names of `Result`, with the energy that holds the field's."""
    values = free_bands.solve(**settings) if settings["U"] == 0 else small_bath.solve(**settings)[0]
    energy = values["kinetic_energy"] + settings["U"] * values["double_occupancy"]
    return {**values, "energy": energy - settings.get("B", 0.0) * values["magnetization"] / 2}


def exact_entropy(settings: Settings) -> float:
    """At fixed filling, by integrating the energy over 1/T from infinite T."""
    if settings["U"] == 0:
        return free_bands.entropy(
            settings["lattice"], _exact(settings)["mu"], settings["T"], settings.get("B", 0.0)
        )
    half, beta = settings.get("filling", 1.0) / 2, 1 / settings["T"]
    nodes, weights = np.polynomial.legendre.leggauss(8)
    energies = [_exact(settings | {"T": 2 / (beta * (1 + node))})["energy"] for node in nodes]
    hottest = -2 * (half * log(half) + (1 - half) * log(1 - half))
    return float(hottest + beta * (_exact(settings)["energy"] - weights @ energies / 2))


def entropies(settings: Settings) -> list[Miss]:
    S = exact_entropy(settings)
    exact = {"entropy": S, "free_energy": _exact(settings)["energy"] - settings["T"] * S}
    misses = []
    for quality in QUALITIES:
        found = _estimates(quality=quality, **settings)
        misses += [
            Miss(quality, settings, True, k, *found[k], v, 1e-6, {}) for k, v in exact.items()
        ]
    return misses


def exact_derivatives(settings: Settings) -> dict[str, float]:
    """By central differences of exact solutions, which have no noise."""
    here = _exact(settings)

    def slope(setting: str, of: str, **more: Any) -> float:
        at = {k: v for k, v in settings.items() if k != "filling" or setting != "mu"} | more
        step = 0.02 * min(settings["T"], 0.3)
        low, high = (_exact(at | {setting: at.get(setting, 0.0) + s * step}) for s in (-1, 1))
        heat = -here["mu"] * (high["filling"] - low["filling"]) * (of == "energy")
        return (high[of] - low[of] + heat) / (2 * step)

    return {
        "specific_heat": slope("T", "energy"),
        "compressibility": slope("mu", "filling", mu=here["mu"]),
        "uniform_susceptibility": slope("B", "magnetization"),
    }


def derivatives(settings: Settings) -> list[Miss]:
    return against(_QUERY, settings, exact_derivatives(settings), 5e-5)


CHECKS = (
    limits,
    identities,
    Calibration((_FREE + _WARM).copy, entropies),
    Calibration((_FREE + _WARM).copy, derivatives),
)
