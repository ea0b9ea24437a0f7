"""The Kondo, Anderson and Holstein lattices, against other codes and exact results."""

from collections.abc import Iterator
from functools import partial
from typing import Any, cast

import numpy as np

from dmftd_proto.analyses import BandsQuery, TransportQuery
from dmftd_proto.catalogue import Table
from dmftd_server.physics.library import Run, analyse, make_problem, solve

from . import small_bath
from .calibration import QUALITIES, miss_of
from .cases import Settings
from .misses import Calibration, Miss
from .rows import Row, at_least, at_most, converged, near, true, within

_KLM, _EXACT = "rokzitko/DMFT_NRG_KLM", "exact"
SEED, COUNT = 1, 36
_OWN = "kind", "J", "V", "eps_f", "g", "omega0"


def _run(kind: str, U: Any = 0.0, **settings: Any) -> Run:
    return solve(make_problem(U, kind=kind, **settings))


def _value(run: Run, name: str) -> float:
    return cast(float, (vars(run.result) | dict(run.result.observables))[name])


def _limit(name: str, key: str, runs: list[Run], simpler: Run) -> Row:
    """From a parameter and ten times it, whose inverse the distance from the limit goes as."""
    value = (10 * _value(runs[1], key) - _value(runs[0], key)) / 9
    bars = sum(cast(float, run.result.errors[key]) for run in (runs[1], simpler))
    return near(f"{name}: {key}", value, _value(simpler, key), bars, simpler.problem.model.kind)


def kondo() -> Iterator[Row]:
    run, name = _run("kondo", J=0.4, filling=0.8, T=0.01), "Kondo, J = 0.4, n = 0.8, T = 0.01"
    yield converged(name, run)
    yield near(f"{name}: mu", run.result.mu, -0.1966, 0.002, _KLM)
    for key, value in (
        ("spin_correlation", -0.3123),
        ("double_occupancy", 0.1053),
        ("kinetic_energy", -0.3353),
    ):
        yield within(f"{name}: {key}", _value(run, key), value, 0.01, _KLM)
    found = analyse(run.solution, TransportQuery())
    for key, value in (
        ("dc_conductivity", 0.570),
        ("thermopower", 1.75),
        ("thermal_conductivity", 0.0147),
    ):
        yield within(f"{name}: {key}", getattr(found, key), value, 0.1, _KLM)


def holstein() -> Iterator[Row]:
    run = _run("holstein", g=8**0.5, omega0=8.0)
    yield near(
        "Holstein, omega0 = g^2 = 8: d", run.result.double_occupancy, 0.433, 0.004, "EDIpack"
    )

    flat = Table(np.array([-1.0, 1.0]), np.full((1, 2), 0.02 * np.pi))
    run = solve(make_problem(0.0, kind="holstein", g=0.2, omega0=0.2, lattice="none"), flat)
    for key, value in ("double_occupancy", 0.4384), ("phonon_number", 0.752):
        source = "TRIQS/nrgljubljana_interface"
        yield within(f"Holstein impurity: {key}", _value(run, key), value, 0.015, source)

    run = _run("holstein", 1.0, g=0.3, omega0=0.4, filling=0.7)
    shift = -2 * 0.3 * (0.7 - 1) / 0.4
    yield within(
        "Holstein, n = 0.7: <b + b+>", _value(run, "phonon_displacement"), shift, 0.005, _EXACT
    )

    hubbard = _run("hubbard", 2.0, filling=0.9, T=0.02)
    runs = [
        _run("holstein", 3.0, g=(omega0 / 2) ** 0.5, omega0=omega0, filling=0.9, T=0.02)
        for omega0 in (40.0, 400.0)
    ]
    for key in "double_occupancy", "kinetic_energy":
        yield _limit("Holstein, U_eff = 2, omega0 to infinity", key, runs, hubbard)


def hybridized_bands(V: float, eps_f: float, mu: float) -> dict[str, float]:
    """Of the Bethe lattice at U = 0 and T = 0."""
    angle = np.pi * (np.arange(200_000) + 0.5) / 200_000
    energy, weight = np.cos(angle), 4 * np.sin(angle) ** 2 / angle.size  # of both spins
    found = dict.fromkeys(("filling", "f_filling", "kinetic_energy", "total_energy"), 0.0)
    for sign in 1, -1:
        band = (energy + eps_f) / 2 + sign * np.hypot((energy - eps_f) / 2, V)
        filled, of_f = weight * (band < mu), V**2 / (V**2 + (band - eps_f) ** 2)
        for key, value in zip(found, (1 + 0 * band, of_f, energy * (1 - of_f), band), strict=True):
            found[key] += float(filled @ value)
    return found


def anderson() -> Iterator[Row]:
    for eps_f, mu in (0.0, 0.0), (-0.2, -0.4), (0.3, 0.6):
        run = _run("anderson", V=0.3, eps_f=eps_f, mu=mu)
        for key, value in hybridized_bands(0.3, eps_f, mu).items():
            name = f"Anderson, U = 0, eps_f = {eps_f}, mu = {mu}: {key}"
            yield near(name, _value(run, key), value, 5e-4, _EXACT)
    gap = _run("anderson", V=0.3).result.gap
    yield within("Anderson, U = 0, V = 0.3: gap", gap, np.hypot(1, 0.6) - 1, 0.002, _EXACT)

    runs = [_run("anderson", U, V=(0.6 * U / 8) ** 0.5) for U in (40.0, 400.0)]
    limit = _run("kondo", J=0.6)
    for key in "spin_correlation", "double_occupancy", "kinetic_energy", "gap":
        yield _limit("Anderson, 8 V^2/U = 0.6, U to infinity", key, runs, limit)


def insulators() -> Iterator[Row]:
    for kind, model in (
        ("kondo", {"J": 0.25}),
        ("kondo", {"J": 0.6, "lattice": "square"}),
        ("kondo", {"J": 0.5, "lattice": "triangular"}),
        ("anderson", {"U": 2.0, "V": 0.4}),
        ("anderson", {"U": 4.0, "V": 0.35, "lattice": "cubic"}),
        ("anderson", {"U": 2.0, "V": 0.4, "eps_f": -0.4}),
    ):
        runs = [_run(kind, quality=quality, **model).result for quality in QUALITIES]
        name = f"{kind} {', '.join(f'{k} = {v}' for k, v in model.items())}"
        (rough, bar), (gap, error) = (
            (each.gap or 0.0, cast(float, each.errors["gap"]) or np.nan) for each in runs
        )
        yield true(f"{name}: insulator", all(each.phase == "insulator" for each in runs))
        yield at_least(f"{name}: gap over its error", gap / error, 10)
        yield at_most(f"{name}: draft's gap, in bars", abs(rough - gap) / (bar + error), 1)
    # A hole in the singlets hops with half the amplitude. The next order is below 0.1.
    strong = _run("kondo", J=20.0).result.gap
    yield near("Kondo, J = 20: gap", strong, 1.5 * 20 - 1, 0.1, "strong coupling")


def luttinger() -> Iterator[Row]:
    for kind, volume, model in (
        ("kondo", 1.9, {"J": 0.6, "filling": 0.9, "lattice": "square"}),
        ("kondo", 1.6, {"J": 1.0, "filling": 0.6, "lattice": "cubic"}),
        ("kondo", 2.2, {"J": 0.4, "filling": 1.2, "lattice": "triangular"}),
        ("anderson", 2.2, {"U": 2.0, "V": 0.4, "eps_f": -0.6, "filling": 2.2, "lattice": "square"}),
        ("anderson", 1.6, {"U": 4.0, "V": 0.5, "eps_f": -1.0, "filling": 1.6, "lattice": "cubic"}),
        ("anderson", 1.8, {"U": 2.0, "V": 0.4, "filling": 1.8, "lattice": "square"}),
    ):
        query = BandsQuery(k_points=20, omega_points=20, map_points=11)
        found = analyse(_run(kind, **model).solution, query).fermi_volume
        name = f"{kind}, {model['lattice']}, n = {model['filling']}: Fermi volume"
        yield within(name, found, volume, 0.005, "Luttinger")


def cases(count: int, seed: int) -> list[Settings]:
    """Warm enough for three or four bath levels. A third in a field, and half at fixed mu."""
    rng, found = np.random.default_rng(seed), []
    ranges: dict[str, dict[str, tuple[float, float]]] = {
        "kondo": {"U": (0, 1.5), "J": (-1, 1.5)},
        "anderson": {"U": (0.5, 4), "V": (0.2, 0.7), "eps_f": (-1.5, 0)},
        "holstein": {"U": (0, 2), "g": (0.1, 0.6), "omega0": (0.5, 1.5)},
    }
    for index in range(count):
        kind = [*ranges][index % 3]
        case: Settings = {k: round(rng.uniform(*ends), 2) for k, ends in ranges[kind].items()}
        case |= {"kind": kind, "T": round(rng.uniform(0.08, 0.3), 3)}
        case["lattice"] = str(rng.choice(["bethe", "square", "cubic"]))
        if index % 2:
            case["mu"] = round(rng.uniform(-0.4, 0.6), 2)
        else:
            case["filling"] = round(rng.uniform(0.5, 0.95) + (kind == "anderson"), 2)
        found.append(case | ({} if index // 3 % 3 else {"B": round(rng.uniform(0.05, 0.3), 2)}))
    return found


def against_diagonalization(settings: Settings) -> list[Miss]:
    site = {key: value for key, value in settings.items() if key in _OWN}
    rest = {key: value for key, value in settings.items() if key not in _OWN}
    levels = {"kondo": 5, "anderson": 4, "holstein": 4}[settings["kind"]]
    exact = small_bath.solve(**rest, site=site | {"phonons": 13}, most_levels=levels)
    fixed = {"mu", "filling"} & settings.keys()
    fixed |= set() if "B" in settings else {"magnetization", "f_magnetization"}
    runs = {quality: solve(make_problem(quality=quality, **settings)) for quality in QUALITIES}
    return [
        miss_of(f"{settings['kind']}, {quality}", settings, run, key, value, exact.errors[key])
        for quality, run in runs.items()
        for key, value in exact.values.items()
        if key not in fixed
    ]


CHECKS = (
    kondo,
    holstein,
    anderson,
    insulators,
    luttinger,
    Calibration(partial(cases, COUNT, SEED), against_diagonalization),
)
