"""Limits of U and T, at `standard` quality. Bethe lattice, D = 1 and T = 0 unless stated."""

from collections.abc import Iterator

import numpy as np

from dmftd_proto.analyses import SusceptibilityQuery
from dmftd_proto.catalogue import Table
from dmftd_server.physics.library import analyse, make_problem, solve

from . import small_bath
from .rows import Row, at_most, converged, near, true, within


def monte_carlo() -> Iterator[Row]:
    run, name = solve(make_problem(3.0, mu=0.4, T=0.05)), "U = 3, mu = 0.4, T = 0.05"
    exact = small_bath.solve(3.0, 0.05, mu=0.4).values
    yield converged(name, run)
    # The sampled values lie 2.4 to 3.2 of their own errors from exact diagonalization.
    for label, key, sampled, error in (
        ("n", "filling", 0.7832, 4e-4),
        ("d", "double_occupancy", 0.0143, 1e-4),
        ("E_kin", "kinetic_energy", -0.2417, 5e-4),
    ):
        row, value = f"{name}: {label}", getattr(run.result, key)
        yield near(row, value, sampled, 4 * error, "TRIQS/cthyb 3.3.0")
        yield near(row, value, exact[key], error / 3, "exact diagonalization")


def high_temperature() -> Iterator[Row]:
    run, name = solve(make_problem(4.0, filling=0.8, T=5.0)), "U = 4, n = 0.8, T = 5"
    yield converged(name, run)
    yield near(f"{name}: mu", run.result.mu, -0.518, 0.003, "high-temperature expansion")

    # Against omega + mu, the Hubbard bands lie at 0 and U.
    energy, bands = np.linspace(-4, 8, 1201), []
    for T in 10.0, 20.0:
        run, name = solve(make_problem(4.0, filling=0.85, T=T)), f"U = 4, n = 0.85, T = {T:g}"
        spectra = run.solution.spectra
        bands.append(np.interp(energy, spectra.omega + run.result.mu, spectra.spectral[0]))
        lower, middle, upper = np.interp([0, 2, 4], energy, bands[-1])
        yield converged(name, run)
        yield at_most(
            f"{name}: A between the bands, over A in them", middle / min(lower, upper), 0.05
        )
    change = np.abs(bands[1] - bands[0]).sum() / bands[0].sum()
    yield at_most("U = 4, n = 0.85: change of A from T = 10 to 20", change, 0.05)


def strong_coupling() -> Iterator[Row]:
    for U in 100.0, 1000.0, 10_000.0:
        run, name = solve(make_problem(U)), f"U = {U:g}"
        yield converged(name, run)
        yield within(f"{name}: E_kin", run.result.kinetic_energy, -1 / (4 * U), 0.02, "exact")
    for U, gap in (4.0, 1.93), (10.0, 7.97):
        found = solve(make_problem(U)).result.gap
        yield within(f"U = {U:g}: gap", found, gap, 0.05, "strong coupling, approximate")


def weak_coupling() -> Iterator[Row]:
    U, source = 0.1, "second order"
    result = solve(make_problem(U)).result
    Z = result.quasiparticle_weight[0]
    yield within("U = 0.1: (1/Z - 1)/U^2", Z and (1 / Z - 1) / U**2, 0.3270, 0.01, source)
    yield within(
        "U = 0.1: (1/4 - d)/U", (0.25 - result.double_occupancy) / U, 0.08346, 0.01, source
    )
    Z = solve(make_problem(0.5, T=0.1)).result.quasiparticle_weight[0]
    yield near("U = 0.5, T = 0.1: Z", Z, 0.937, 0.01, f"{source}, the slope of Re Sigma")
    yield near("U = 0.5, T = 0.1: Z", Z, 0.930, 0.01, f"{source}, at i pi T")


def small_kondo_scale() -> Iterator[Row]:
    gamma, name = 0.03, "one impurity, flat Gamma = 0.03, U = 1"
    bath = Table(np.array([-1.0, 1.0]), np.full((1, 2), gamma))
    run = solve(make_problem(1.0, lattice="none"), bath)
    dos = run.result.dos_at_fermi_level[0]
    yield within(f"{name}: A(0)", dos, 1 / (np.pi * gamma), 0.005, "Friedel's sum rule")
    static = analyse(run.solution, SusceptibilityQuery()).static_spin
    yield true(f"{name}: the spin is screened", static is not None)


CHECKS = monte_carlo, high_temperature, strong_coupling, weak_coupling, small_kondo_scale
