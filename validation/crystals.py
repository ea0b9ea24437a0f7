"""Lattices with a dispersion, against direct sums over k and against exact laws."""

from collections.abc import Iterator
from math import hypot
from typing import Any

import numpy as np

from dmftd_proto.analyses import BandsQuery, ThermodynamicsQuery, TransportQuery
from dmftd_proto.catalogue import Table
from dmftd_server.physics.library import analyse, make_problem, solve

from . import free_bands, zone
from .rows import Row, at_most, converged, near, within

_SUMS = "direct sums over k"
# By t2, at t = 1, n = 0.8 and T = 0.1: mu, E_kin, the Drude weight, R_H, dn/dmu and S.
_FREE_SQUARE = {
    -0.3: (-1.07734, -1.47360, 2.2383, 0.7062, 0.5859, 0.18893),
    0.0: (-0.43826, -1.57673, 2.4767, -0.7102, 0.3764, 0.12504),
}
_COMPARED = "mu", "double_occupancy", "kinetic_energy", "total_energy", "entropy"


def free_square() -> Iterator[Row]:
    for t2, (mu, kinetic, *others) in _FREE_SQUARE.items():
        run = solve(make_problem(0.0, lattice="square", D=4.0, t2=t2, filling=0.8, T=0.1))
        transport, name = analyse(run.solution, TransportQuery()), f"square, t2 = {t2:g}, U = 0"
        yield near(f"{name}: mu", run.result.mu, mu, 0.002, _SUMS)
        yield within(f"{name}: E_kin", run.result.kinetic_energy, kinetic, 1e-3, _SUMS)
        found = {
            "Drude weight": transport.drude_weight,
            "R_H": transport.hall_coefficient,
            "dn/dmu": analyse(run.solution, ThermodynamicsQuery()).compressibility,
            "S": run.result.observables["entropy"],
        }
        for (label, value), reference in zip(found.items(), others, strict=True):
            yield within(f"{name}: {label}", value, reference, 0.01, _SUMS)


def free_lattices() -> Iterator[Row]:
    cases: list[tuple[str, dict[str, Any]]] = [(name, {}) for name in zone.BANDS]
    for name, t2 in [*cases, ("cubic", {"t2": 0.25}), ("square", {"t2": -0.6})]:
        result: Any = solve(make_problem(0.0, lattice=name, filling=0.7, T=0.03, **t2)).result
        exact = zone.free_electrons(zone.energies(name, 4_000_000, **t2), 0.7, 0.03)
        values = vars(result) | dict(result.observables)
        misses = [abs(values[key] - exact[key]) / result.errors[key] for key in exact]
        yield at_most(f"{name} {t2 or ''} at U = 0: miss of mu, E_kin, S in bars", max(misses), 2)


def three_squares() -> Iterator[Row]:
    """By name, by hoppings and by a table of the DOS."""
    half = np.unique(
        np.concatenate([np.geomspace(1e-9, 1, 1500), np.linspace(1e-3, 1 - 1e-12, 1000)])
    )[:-1]
    energy = np.concatenate([-half[::-1], half])
    others: dict[str, dict[str, Any]] = {
        "hoppings": {"hoppings": zone.hoppings({(1, 0): -0.25, (0, 1): -0.25})},
        "table": {"dos": Table(energy, free_bands.DOS["square"](energy)[np.newaxis])},
    }
    cases: dict[str, dict[str, Any]] = {
        "n = 0.85, T = 0.02": {"U": 3.0, "filling": 0.85, "T": 0.02},
        "n = 0.85, T = 0": {"U": 3.0, "filling": 0.85},
        "n = 1, T = 0": {"U": 1.5},
        "Neel": {"U": 2.0, "order": "neel"},
    }
    for label, case in cases.items():
        named = solve(make_problem(lattice="square", **case)).result
        for how, band in others.items():
            other = solve(make_problem(**case, **band)).result
            keys = *_COMPARED, "magnetization"
            miss = max(_in_bars(named, other, key) for key in keys)
            yield at_most(f"square by {how} less by name, {label}, in bars", miss, 1)


def _in_bars(one: Any, other: Any, key: str) -> float:
    a, b = ((vars(result) | dict(result.observables))[key] for result in (one, other))
    return float(abs(a - b) / hypot(one.errors[key], other.errors[key], 1e-9))


def cuprate() -> Iterator[Row]:
    run = solve(make_problem(3.0, lattice="square", t2=-0.3, filling=0.85))
    name = "square, t2 = -0.3, U = 3, n = 0.85"
    yield converged(name, run)
    volume = analyse(run.solution, BandsQuery()).fermi_volume
    yield within(f"{name}: Fermi volume", volume, 0.85, 0.005, "Luttinger's theorem")
    answer = analyse(run.solution, TransportQuery())
    yield within(f"{name}: f-sum", answer.f_sum, answer.f_sum_expected, 0.01, "the sum rule")


def antiferromagnets() -> Iterator[Row]:
    cases: list[dict[str, Any]] = [
        {"U": 2.0, "lattice": "square"},
        {"U": 1.0, "lattice": "bcc", "T": 0.04},
        {"U": 2.5, "lattice": "honeycomb"},
        {"U": 1.5, "lattice": "square", "filling": 0.9, "T": 0.02},
    ]
    for case in cases:
        run = solve(make_problem(order="neel", **case))
        name = "Neel, " + ", ".join(f"{key} = {value}" for key, value in case.items())
        yield converged(name, run)
        answer = analyse(run.solution, TransportQuery())
        yield within(f"{name}: f-sum", answer.f_sum, answer.f_sum_expected, 0.02, "the sum rule")


CHECKS = free_square, free_lattices, three_squares, cuprate, antiferromagnets
