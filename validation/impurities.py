"""Single Anderson impurities, against NRG Ljubljana and the Bethe ansatz."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dmftd_proto.catalogue import Table
from dmftd_server.physics.impurity import solver
from dmftd_server.physics.library import make_problem, solve
from dmftd_server.physics.observables import imaginary_axis
from dmftd_server.physics.work import run_here

from .rows import Row, at_most, near

_ENERGY = np.cos(np.linspace(np.pi, 0, 2001))
SEMICIRCLE = Table(_ENERGY, 0.5 * np.sqrt(1 - _ENERGY**2)[np.newaxis])
FLAT = Table(np.array([-1.0, 1.0]), np.full((1, 2), 0.05))


class Case(NamedTuple):
    """A problem, and its solution by NRG Ljubljana 2026.06.1 (full density matrix, 4 z values)."""

    gamma: Table
    model: dict[str, Any]
    occupancies: tuple[float, float, float]  # n_up, n_down, d
    frequencies: tuple[float, ...]
    self_energy: tuple[tuple[complex, ...], ...]  # at i times those, per distinct spin


CASES = {
    "flat_sym": Case(
        FLAT,
        {"U": 0.5, "mu": 0.25, "B": 0.0, "T": 0.0},
        (0.5, 0.5, 0.0691824),
        (0.001, 0.01, 0.1, 1.0),
        ((0.249954 - 0.0133967j, 0.249967 - 0.0762633j, 0.250009 - 0.175859j, 0.25 - 0.0568225j),),
    ),
    "flat_asym": Case(
        FLAT,
        {"U": 0.5, "mu": 0.1, "B": 0.0, "T": 0.0},
        (0.405979, 0.405979, 0.0315698),
        (0.001, 0.01, 0.1, 1.0),
        (
            (
                0.115307 - 0.00347782j,
                0.11286 - 0.0256592j,
                0.107735 - 0.0850711j,
                0.19036 - 0.0516627j,
            ),
        ),
    ),
    "semi_sym": Case(
        SEMICIRCLE,
        {"U": 2.4, "mu": 1.2, "B": 0.0, "T": 0.0},
        (0.5, 0.5, 0.0890012),
        (0.001, 0.01, 0.1, 1.0),
        ((1.19981 - 0.00272409j, 1.19987 - 0.0263129j, 1.19996 - 0.204718j, 1.2 - 0.635788j),),
    ),
    "semi_asym_B": Case(
        SEMICIRCLE,
        {"U": 2.4, "mu": 0.8, "B": 0.05, "T": 0.0},
        (0.575356, 0.325653, 0.0519746),
        (0.001, 0.01, 0.1, 1.0),
        (
            (
                0.733479 - 0.00183998j,
                0.733189 - 0.0179121j,
                0.716498 - 0.144526j,
                0.596128 - 0.456097j,
            ),
            (1.02352 - 0.00215286j, 1.02367 - 0.0209897j, 1.03126 - 0.171257j, 1.16143 - 0.578864j),
        ),
    ),
    "semi_asym_T": Case(
        SEMICIRCLE,
        {"U": 2.4, "mu": 0.9, "B": 0.0, "T": 0.02},
        (0.463817, 0.463817, 0.0593751),
        (0.0628319, 0.188496, 0.439823, 0.942478),
        ((0.948202 - 0.144702j, 0.936729 - 0.306899j, 0.92051 - 0.487474j, 0.932829 - 0.595207j),),
    ),
}


def compare(name: str, quality: str, **settings: Any) -> Iterator[Row]:
    """One of `CASES`, with the tolerances that its source gives for the paper's truncation."""
    case = CASES[name]
    scaled = make_problem(quality=quality, lattice="none", **case.model, **settings).scaled
    gamma = scaled.mesh.average(case.gamma)[[0, 0]]
    solution = run_here(solver.solve(scaled, gamma, case.model["mu"], None))
    assert solution.poles is not None
    found = *solution.occupancy, solution.double_occupancy
    for label, value, reference in zip(
        ("n_up", "n_down", "d"), found, case.occupancies, strict=True
    ):
        yield near(f"{name}: {label}", value, reference, 1e-3, "NRG Ljubljana")
    self_energy = imaginary_axis.from_poles(scaled, solution.poles)
    sigma, expected = self_energy(np.array(case.frequencies)), np.array(case.self_energy)
    yield at_most(
        f"{name}: relative error of Im Sigma", np.abs(sigma.imag / expected.imag - 1).max(), 0.05
    )
    yield at_most(
        f"{name}: error of Re Sigma over U",
        np.abs((sigma - expected).real).max() / scaled.site.coupling,
        0.01,
    )


def other_code() -> Iterator[Row]:
    for name in CASES:
        yield from compare(name, "paper", z_values=4)


def bethe_ansatz() -> Iterator[Row]:
    gamma = Table(FLAT.energy, np.full((1, 2), 0.001))
    for quality, tolerance in ("standard", 0.05), ("paper", 0.02):
        for u, Z in (0.5, 0.8798), (1.0, 0.6289), (2.0, 0.2392):
            result = solve(make_problem(u * np.pi * 0.001, quality, lattice="none"), gamma).result
            name = f"flat band, U = {u:g} pi Gamma, {quality}: Z"
            yield near(
                name, result.quasiparticle_weight[0], Z, tolerance * Z, "Zlatic and Horvatic"
            )


CHECKS = other_code, bethe_ansatz
