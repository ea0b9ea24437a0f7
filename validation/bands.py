"""Tabulated bands with a gap, a pseudogap or a flat part, at `draft` and `standard` quality."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.integrate import trapezoid
from scipy.special import ellipk

from dmftd_proto.catalogue import Table
from dmftd_server.physics.library import Run, make_problem, solve
from dmftd_server.physics.work import Real

from . import small_bath
from .rows import Row, at_most, converged, near, true, within


def _table(energy: Any, dos: Any) -> Table:
    """With the six decimals of a file."""
    return Table(np.round(np.array(energy, float), 6), np.round(np.array([dos], float), 6))


def _honeycomb(energy: Real) -> Real:
    """Hobson and Nierenberg's DOS, for t = 1."""
    size = np.clip(np.abs(energy), 1e-12, 3)
    pair = (1 + size) ** 2 - (size**2 - 1) ** 2 / 4, 4 * size
    larger, smaller = np.maximum(*pair), np.minimum(*pair)
    dos = size / np.pi**2 / np.sqrt(larger) * ellipk(smaller / larger)
    return np.where(np.abs(energy) <= 3, dos, 0.0)


def _kagome(energy: Real) -> Real:
    """The flat band is a Gaussian, and the others are shifted off their singular points."""
    flat = np.exp(-0.5 * ((energy - 2) / 0.02) ** 2) / (0.02 * np.sqrt(2 * np.pi))
    dos: Real = (2 * _honeycomb(energy + 1.001) + flat) / 3
    return dos


_WIDE, _FINE = np.linspace(-3, 3, 401), np.linspace(-4.2, 2.2, 641)
TWO_EQUAL = _table([-2.5, -1.5, -0.5, 0.5, 1.5, 2.5], [0, 0.5, 0, 0, 0.5, 0])
TWO_UNEQUAL = _table([-3, -2, -1, 1, 1.5, 2], [0, 2 / 3, 0, 0, 2 / 3, 0])
DIRAC = _table([-3, -1, 0, 1, 3], [0, 1 / 3, 0, 1 / 3, 0])
HONEYCOMB, KAGOME = _table(_WIDE, _honeycomb(_WIDE)), _table(_FINE, _kagome(_FINE))


def _runs(name: str, dos: Table, U: float, **model: Any) -> Iterator[tuple[str, Run]]:
    for quality in "draft", "standard":
        yield f"{name}, {quality}", solve(make_problem(U, quality, dos=dos, **model))


def _insulates(name: str, run: Run, gap: float) -> Iterator[Row]:
    yield converged(name, run)
    yield true(f"{name}: insulator", run.result.phase == "insulator")
    yield at_most(f"{name}: A(0)", run.result.dos_at_fermi_level[0], 1e-3)
    yield within(f"{name}: gap", run.result.gap, gap, 0.05, "the band's")


def _has_no_gap(name: str, run: Run) -> Iterator[Row]:
    yield converged(name, run)
    yield true(f"{name}: no insulator", run.result.phase != "insulator")
    yield at_most(f"{name}: gap", run.result.gap, 0)


def _second_order(dos: Table, U: float) -> tuple[float, float]:
    """d and Z of an even band at half filling and T = 0, from Sigma(tau) = U^2 G(tau)^3."""
    energy, tau = np.linspace(0, dos.energy[-1], 1001), np.linspace(0, 10, 2001)
    green = trapezoid(
        np.interp(energy, dos.energy, dos.values[0]) * np.exp(-np.outer(tau, energy)), energy
    )
    slope = 2 * U**2 * trapezoid(tau * green**3, tau)
    return float(0.25 - 2 * U * trapezoid(green**4, tau)), float(1 / (1 + slope))


def band_insulators() -> Iterator[Row]:
    for name, run in _runs("equal bands, U = 0", TWO_EQUAL, 0.0):
        yield from _insulates(name, run, 1.0)
    for name, run in _runs("equal bands, U = 0.2, T = 0.02", TWO_EQUAL, 0.2, T=0.02):
        result, d = run.result, _second_order(TWO_EQUAL, 0.2)[0]
        yield from _insulates(name, run, 1.0)
        yield at_most(f"{name}: |weight of A - 1|", result.sum_rule_error, 0.01)
        yield near(f"{name}: d", result.double_occupancy, d, 0.1 * (0.25 - d), "second order")
        yield within(f"{name}: E_kin", result.kinetic_energy, -1.5, 0.003, "U = 0")
    for label, fixed in ("n = 4/3", {"filling": 4 / 3}), ("mu = 0", {"mu": 0.0}):
        for name, run in _runs(f"unequal bands, U = 0, {label}", TWO_UNEQUAL, 0.0, **fixed):
            yield from _insulates(name, run, 2.0)
            yield near(f"{name}: mu", run.result.mu, 0.0, 0.05, "the gap's middle")
            yield near(f"{name}: n", run.result.filling, 4 / 3, 1e-3, "exact")
            yield near(f"{name}: d", run.result.double_occupancy, 4 / 9, 1e-3, "exact")


def semimetals() -> Iterator[Row]:
    for name, run in _runs("Dirac, U = 0", DIRAC, 0.0):
        yield from _has_no_gap(name, run)
        yield at_most(f"{name}: |Sigma|", np.abs(run.solution.spectra.self_energy).max(), 1e-12)
        yield near(f"{name}: Z", run.result.quasiparticle_weight[0], 1.0, 1e-6, "exact")
        yield true(f"{name}: no Mott gap is named", "Mott" not in " ".join(run.result.warnings))
    # The band has so few states below T = 0.05 that d and Z are as at T = 0.
    for U, T in (1.0, 0.0), (3.0, 0.0), (3.0, 0.05):
        d = small_bath.solve(U, 0.05, dos=HONEYCOMB).values["double_occupancy"]
        Z = _second_order(HONEYCOMB, U)[1]
        for name, run in _runs(f"honeycomb, U = {U:g}, T = {T:g}", HONEYCOMB, U, T=T):
            result = run.result
            yield from _has_no_gap(name, run)
            if T == 0:
                yield at_most(f"{name}: A(0)", result.dos_at_fermi_level[0], 0.003)
            yield near(f"{name}: d", result.double_occupancy, d, 0.002, "exact diagonalization")
            yield near(f"{name}: Z", result.quasiparticle_weight[0], Z, 0.02, "second order")
    for U in 6.0, 8.0:  # too strong for second order, and short of the Mott transition
        d = small_bath.solve(U, 0.05, dos=HONEYCOMB).values["double_occupancy"]
        for name, run in _runs(f"honeycomb, U = {U:g}, T = 0", HONEYCOMB, U):
            result = run.result
            yield from _has_no_gap(name, run)
            yield near(f"{name}: d", result.double_occupancy, d, 0.002, "exact diagonalization")
            yield at_most(f"{name}: sum rule of Delta", result.hybridization_error, 0.01)


def flat_band() -> Iterator[Row]:
    for name, run in _runs("kagome, U = 0, n = 1.6", KAGOME, 0.0, filling=1.6):
        yield converged(name, run)
        yield near(f"{name}: mu", run.result.mu, 1.9948, 0.001, "exact")
        # At `draft` the lattice's filling is off by 0.006, and E_kin by twice that.
        tolerance = 0.015 if name.endswith("draft") else 0.002
        yield near(f"{name}: E_kin", run.result.kinetic_energy, -0.807, tolerance, "exact")
        yield near(f"{name}: d", run.result.double_occupancy, 0.640, 0.001, "exact")


CHECKS = band_insulators, semimetals, flat_band
