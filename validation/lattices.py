"""Converged solutions at `standard` quality. Bethe lattice, D = 1 and T = 0 unless stated."""

from collections.abc import Iterator

import numpy as np

from dmftd_server.physics.library import Run, make_problem, solve

from . import small_bath
from .rows import Row, at_most, converged, near, within

_NRG = "NRG Ljubljana"
_ED = "ED tables of egementunca/gDMFT"


def _laws(name: str, run: Run, metal: bool) -> Iterator[Row]:
    """What holds exactly for any solution, or any metal at T = 0."""
    mesh, spectra, model = run.problem.scaled.mesh, run.solution.spectra, run.problem.model
    yield converged(name, run)
    yield at_most(f"{name}: |weight of A - 1|", run.result.sum_rule_error, 1e-3)
    if metal and model.filling == 1:
        dos = run.result.dos_at_fermi_level[0]
        yield within(f"{name}: A(0)", dos, 2 / np.pi, 0.002, "exact")
    if metal and model.U > 0:
        n = run.result.filling / 2
        weight, exact = (
            -mesh.integrate(spectra.self_energy.imag)[0] / np.pi,
            model.U**2 * n * (1 - n),
        )
        yield within(f"{name}: weight of -Im Sigma/pi", weight, exact, 0.01, "exact")


def free_band() -> Iterator[Row]:
    run = solve(make_problem(0.0))
    mesh, spectra = run.problem.scaled.mesh, run.solution.spectra
    exact = 2 / np.pi * np.sqrt(np.maximum(1 - mesh.omega**2, 0))
    yield from _laws("U = 0", run, metal=True)
    error = mesh.integrate(np.abs(spectra.green.imag / np.pi + exact)).max()
    yield at_most("U = 0: integral of |A - rho_0|", error, 2e-3)
    yield near("U = 0: E_kin", run.result.kinetic_energy, -4 / (3 * np.pi), 1e-3, "exact")


def metals() -> Iterator[Row]:
    for U, Z, dZ, d, dd, energy in (
        (1.0, 0.729, 0.01, 0.1668, 0.001, -0.2155),
        (2.0, 0.273, 0.01, 0.0859, 0.0015, -0.0889),
        (2.4, 0.132, 0.012, 0.0550, 0.0015, None),
    ):
        run, name = solve(make_problem(U)), f"U = {U:g}"
        yield from _laws(name, run, metal=True)
        yield near(f"{name}: Z", run.result.quasiparticle_weight[0], Z, dZ, _NRG)
        yield near(f"{name}: d", run.result.double_occupancy, d, dd, _NRG)
        if energy is not None:
            yield near(f"{name}: E", run.result.total_energy, energy, dd, _ED)


def mott_insulator() -> Iterator[Row]:
    run, series = solve(make_problem(4.0)), "series of Bluemer and Kalinowski"
    yield from _laws("U = 4", run, metal=False)
    yield within("U = 4: d", run.result.double_occupancy, 0.00823, 0.03, series)
    yield within("U = 4: E", run.result.total_energy, -0.0318, 0.03, series)


def _diagonalized(*points: tuple[float, float]) -> Iterator[Row]:
    for U, T in points:
        run, name = solve(make_problem(U, T=T)), f"U = {U:g}, T = {T:g}"
        exact = small_bath.solve(U, T).values
        yield from _laws(name, run, metal=False)
        for label, key in ("d", "double_occupancy"), ("E_kin", "kinetic_energy"):
            value = getattr(run.result, key)
            yield within(f"{name}: {label}", value, exact[key], 0.003, "exact diagonalization")


def warm() -> Iterator[Row]:
    """The NRG tables of egementunca/gDMFT are no reference here: at U = 2 their d is 2.5% high."""
    yield from _diagonalized((1, 0.1), (2, 0.1), (3, 0.1), (10, 0.1), (4, 0.5))


def hot() -> Iterator[Row]:
    yield from _diagonalized((4, 1), (6, 1), (2, 2), (10, 5), (1, 10), (10, 10))


def _doped(quality: str) -> Iterator[Row]:
    run = solve(make_problem(2.0, quality, filling=0.8, T=1e-4))
    name, tutorial = f"U = 2, n = 0.8, T = 1e-4, {quality}", "TRIQS/nrgljubljana_interface"
    yield from _laws(name, run, metal=True)
    yield near(f"{name}: mu", run.result.mu, 0.409, 0.005, tutorial)
    yield near(f"{name}: d", run.result.double_occupancy, 0.038, 0.001, tutorial)
    sigma = run.problem.scaled.mesh.at_zero(run.solution.spectra.self_energy.real)[0]
    yield near(f"{name}: mu - Re Sigma(0)", run.result.mu - sigma, -0.1577, 0.001, "Luttinger")


def doped() -> Iterator[Row]:
    yield from _doped("standard")


def doped_at_paper_quality() -> Iterator[Row]:
    yield from _doped("paper")


def antiferromagnet() -> Iterator[Row]:
    run, name = solve(make_problem(2.0, lattice="square", order="neel")), "square, Neel, U = 2"
    yield from _laws(name, run, metal=False)
    yield near(f"{name}: m", run.result.magnetization, 0.852, 0.015, "the EDIpack paper's data")


CHECKS = (
    doped_at_paper_quality,
    free_band,
    metals,
    mott_insulator,
    warm,
    hot,
    doped,
    antiferromagnet,
)
