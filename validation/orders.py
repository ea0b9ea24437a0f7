"""Superconducting, charge and canted order, against other codes and the exact maps between them."""

from collections.abc import Iterator
from math import hypot
from typing import Any, cast

import numpy as np

from dmftd_proto.analyses import Sector
from dmftd_proto.catalogue import Table
from dmftd_server.physics.diagrams.plan import Interval, Plan
from dmftd_server.physics.library import Run, make_problem, search, solve

from . import paired_bath
from .calibration import QUALITIES, miss_of
from .cases import Settings
from .misses import Calibration, Miss
from .rows import Row, converged, near, true, within

SEED, COUNT = 4, 24
_EXACT, _EDIPACK, _QDJJ = "exact", "EDIpack", "rokzitko/qdjj_solver"
_COMMON = "double_occupancy", "kinetic_energy", "free_energy", "entropy"


def _run(U: float, order: str = "superconducting", **settings: Any) -> Run:
    return solve(make_problem(U, order=order, **settings))


def estimate(run: Run, name: str) -> tuple[float, float]:
    """A value and its bar."""
    value = (vars(run.result) | dict(run.result.observables))[name]
    return cast(float, value), cast(float, run.result.errors[name])


def _agree(name: str, one: tuple[float, float], other: tuple[float, float], source: str) -> Row:
    return near(name, one[0], other[0], hypot(one[1], other[1]) + 1e-9, source)


def _critical(
    U: float, sector: Sector, low: float = 0.02, high: float = 0.15, **settings: Any
) -> tuple[float, float]:
    problem = make_problem(U, T=low, **settings)
    (found,) = search(Plan(problem, Interval("model.T", low, high), sector=sector)).crossings
    return found.value, cast(float, found.error)


def in_bcs_bath(U: float, gamma: float, gap: float, **settings: Any) -> Run:
    """A flat band on +-1."""
    problem = make_problem(U, lattice="none", D=1.0, bath_gap=gap, **settings)
    return solve(problem, Table(np.array([-1.0, 1.0]), np.full((1, 2), gamma)))


def bcs_bath() -> Iterator[Row]:
    run, name = in_bcs_bath(0.02, 0.004, 0.01), "BCS bath, U = 2 and Gamma = 0.4 gaps"
    yield true(f"{name}: a doublet", run.result.observables["ground_state_spin"] == 0.5)
    yield within(f"{name}: d", run.result.double_occupancy, 0.0673, 0.02, _QDJJ)
    yield within(f"{name}: singlet", estimate(run, "singlet_level")[0] / 0.01, 0.17439, 0.02, _QDJJ)
    heights, runs = (2.6, 2.9), [in_bcs_bath(1.5, gamma, 0.1) for gamma in (0.26, 0.29)]
    apart = [estimate(r, "doublet_level")[0] - estimate(r, "singlet_level")[0] for r in runs]
    crossing = float(np.interp(0.0, apart, heights))
    yield within("BCS bath, U = 15 gaps: Gamma of the crossing", crossing, 2.753, 0.02, _QDJJ)


def superconductors() -> Iterator[Row]:
    run = _run(-2.0)
    yield near("U = -2: phi", estimate(run, "pairing")[0], 0.420, 0.01, _EDIPACK)
    yield near("U = -2: d", run.result.double_occupancy, 0.439, 0.003, _EDIPACK)
    run = _run(0.0, kind="holstein", g=8**0.5, omega0=8.0)
    yield near(
        "Holstein, omega0 = g^2 = 8: phi", estimate(run, "pairing")[0], 0.344, 0.015, _EDIPACK
    )
    for n in 0.2, 0.75, 1.0:
        run, name = _run(-100.0, filling=n), f"U = -100, n = {n}"
        yield within(
            f"{name}: phi", estimate(run, "pairing")[0], (n * (2 - n)) ** 0.5 / 2, 1e-3, _EXACT
        )
        stiffness = estimate(run, "superfluid_stiffness")[0]
        yield within(f"{name}: stiffness", stiffness, n * (2 - n) / 200, 0.01, _EXACT)
    # The free band's Drude weight over pi is 4/(3 pi).
    stiffness = estimate(_run(-0.3), "superfluid_stiffness")[0]
    yield within("U = -0.3: stiffness", stiffness, 4 / (3 * np.pi), 0.04, "U = 0")


def images_of_neel_order() -> Iterator[Row]:
    for U, T, lattice in (
        (1.0, 0.0, "bethe"),
        (2.0, 0.0, "bethe"),
        (2.0, 0.07, "bethe"),
        (4.0, 0.02, "square"),
    ):
        neel, where = _run(U, "neel", T=T, lattice=lattice), f"{lattice}, U = {-U}, T = {T}"
        (m, of_m), (d, of_d), (F, of_F) = (
            estimate(neel, key) for key in ("magnetization", "double_occupancy", "free_energy")
        )
        for order, key, share in ("superconducting", "pairing", 0.5), ("charge", "charge_order", 1):
            run = _run(-U, order, T=T, lattice=lattice)
            images = {
                key: (share * m, share * of_m),
                "double_occupancy": (0.5 - d, of_d),
                "free_energy": (F - U / 2, of_F),
                "gap": estimate(neel, "gap"),
            }
            for name, image in images.items():
                yield _agree(f"{where}, {order}: {name}", estimate(run, name), image, "Neel")


def critical_temperatures() -> Iterator[Row]:
    for U in 1.0, 2.0, 4.0:
        neel = _critical(U, "staggered")
        for sector in cast(tuple[Sector, ...], ("pairing", "charge")):
            yield _agree(f"U = {-U}, {sector}: T_c", _critical(-U, sector), neel, "Neel")
    # Mean-field theory holds for hard-core bosons, whose exchange is D^2/4|U|.
    bosons = 1 / (4 * 30) * 0.5 / np.arctanh(0.5)
    found, _ = _critical(-30.0, "pairing", 0.005, 0.02, filling=0.5)
    yield within("U = -30, n = 0.5: T_c", found, bosons, 0.02, _EXACT)


def symmetries() -> Iterator[Row]:
    for U, n, T in (-1.0, 0.6, 0.0), (-2.0, 0.75, 0.05):
        one, other = (_run(U, filling=filling, T=T) for filling in (n, 2 - n))
        for key in (
            "pairing",
            "gap",
            "quasiparticle_gap",
            "superfluid_stiffness",
            "kinetic_energy",
            "entropy",
        ):
            name = f"U = {U}, T = {T}, n = {n} and {2 - n}: {key}"
            yield _agree(name, estimate(one, key), estimate(other, key), "image")
    for U, order, plain, settings in (
        (-2.0, "superconducting", "paramagnetic", {"T": 0.12, "filling": 0.75}),
        (-2.0, "charge", "paramagnetic", {"T": 0.12}),
        (2.4, "canted", "uniform", {"T": 0.12, "B": 0.2}),
    ):
        one, other = _run(U, order, **settings), _run(U, plain, **settings)
        yield converged(f"{order} above T_c", one)
        for key in *_COMMON, "magnetization", "mu":
            yield _agree(
                f"{order} above T_c: {key}", estimate(one, key), estimate(other, key), plain
            )


def _cases() -> list[Settings]:
    """At a fixed mu that gives a filling between about 0.4 and 1, well below T_c."""
    rng, cases = np.random.default_rng(SEED), []
    for _ in range(COUNT):
        U = -round(rng.uniform(1.3, 6), 2)
        mu, T = U / 2 + rng.uniform(0, 0.14) * 2 / U, rng.uniform(0.3, 0.7) / (4 * -U + 3)
        cases.append({"U": U, "mu": round(mu, 4), "T": round(T, 4), "order": "superconducting"})
    return cases


def against_small_paired_baths(settings: Settings) -> list[Miss]:
    point = settings["U"], settings["mu"], settings["T"]
    fewer, exact = (paired_bath.superconductor(*point, levels) for levels in (3, 4))
    if abs(exact["pairing"] - fewer["pairing"]) > 1e-4:  # a fifth level takes ten times as long
        fewer, exact = exact, paired_bath.superconductor(*point, 5)
    runs = {quality: solve(make_problem(quality=quality, **settings)) for quality in QUALITIES}
    return [
        miss_of(f"superconducting, {quality}", settings, run, key, value, abs(value - fewer[key]))
        for quality, run in runs.items()
        for key, value in exact.items()
    ]


CHECKS = (
    bcs_bath,
    superconductors,
    images_of_neel_order,
    critical_temperatures,
    symmetries,
    Calibration(_cases, against_small_paired_baths),
)
