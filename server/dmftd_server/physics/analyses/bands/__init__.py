"""Spectra in k: along a path, over a plane, and the volume of the Fermi surface."""

from collections.abc import Sequence
from functools import partial
from math import floor, hypot
from typing import NamedTuple, cast

import numpy as np
import scipy  # which loads its parts only when they are used
from scipy.special import logit

from dmftd_proto.analyses import Bands, BandsQuery, ZoneMap

from ...frequency.matsubara import Sampled
from ...lattices import Lattice, centre
from ...lattices.dispersion import Dispersion
from ...observables.solution import Solution
from ...problem import Scaled
from ...work import Complex, InvalidInput, Record, Work
from .. import errors
from ..matsubara import self_energy_of
from . import geometry
from .propagator import Instrument, Propagator

_FWHM = 2 * np.sqrt(2 * np.log(2))  # over the standard deviation
_TAIL, _MARGIN = 5e-3, 0.03  # of the weight beyond the usual frequencies, and of their range
_NARROWEST = 1e-9  # a range of frequencies, over D or over its ends
_BLURRED = 0.1  # an Im Sigma(0) over D from which a Fermi surface is no sharp line
_LUTTINGER = 0.01  # a smaller miss of the filling needs no warning


class _Volume(NamedTuple):
    value: float | None
    sizes: errors.Sizes
    warnings: tuple[str, ...] = ()


def check(solution: Solution, query: BandsQuery) -> None:
    dispersion = _dispersion(solution.scaled)
    geometry.path(dispersion, query.path, query.k_points)
    geometry.plane(dispersion, query.plane, query.map_points)
    low, high = _window(solution, query)
    reach = float(solution.spectra.omega[-1])
    for name, size in (
        ("omega_min", low),
        ("omega_max", high),
        ("map_omega", query.map_omega),
        ("resolution", query.resolution),
    ):
        if abs(size) > reach:
            raise InvalidInput(
                f"bands.{name}", f"lies beyond the run's mesh, which ends at {reach:.4g}."
            )
    if high - low < _NARROWEST * max(solution.scaled.D, abs(low)):
        raise InvalidInput(
            "bands.omega_max", f"is {high:.6g}, and not above omega_min = {low:.6g}. Set both."
        )


def step(solution: Solution, query: BandsQuery, records: Sequence[Record]) -> Work[Bands]:
    task = partial(bands, solution, query, _bare_mu(solution), _fermi_volume(solution))
    if solution.scaled.solver.method == "external":  # whose only tasks are questions
        return task()
    answers: list[Bands] = yield [task]
    return answers[0]


def bands(
    solution: Solution,
    query: BandsQuery,
    bare_mu: float,
    volume: _Volume,
    cancelled: object = None,
) -> Bands:
    """As a task, it runs to its end."""
    scaled, propagator = solution.scaled, _propagator(solution)
    D, middle, dispersion = scaled.D, centre(scaled.model), _dispersion(scaled)
    instrument = Instrument(scaled.T if query.fermi else None, query.resolution / D / _FWHM)
    occupation = partial(
        propagator.occupation,
        potentials=solution.potentials,
        sigma=Sampled.of(scaled.T, self_energy_of(solution)),
    )
    path = geometry.path(dispersion, query.path, query.k_points)
    energies, omega = dispersion(path.k), np.linspace(*_window(solution, query), query.omega_points)
    edges = omega[0] + (omega[1] - omega[0]) * (np.arange(omega.size + 1) - 0.5)
    zone_map = None
    if plane := geometry.plane(dispersion, query.plane, query.map_points):
        rows = plane.centre + np.outer(plane.y, plane.axes[1])
        band = dispersion.on_plane(rows, np.outer(plane.x, plane.axes[0]))
        spans = np.hypot(*np.gradient(band))
        spectral = propagator.at_frequency(query.map_omega / D, band, spans, instrument)
        zone_map = ZoneMap(
            omega=query.map_omega,
            **plane._asdict(),
            bare=middle + D * band,
            spectral=spectral / D,
            occupation=occupation(band),
        )
    total, parts = errors.stated({"fermi_volume": volume.value}, volume.sizes)
    is_paired = propagator.staggered or dispersion.sites > 1
    return Bands(
        **path._asdict(),
        k_unit="1/angstrom" if dispersion.in_angstroms else "1/a",
        omega=omega,
        spectral=propagator.along_omega(energies, edges / D, instrument) / D,
        occupation=occupation(energies),
        bare=middle + D * energies,
        partner=middle - D * energies if is_paired else None,
        bare_mu=middle + D * bare_mu,
        fermi_volume=volume.value,
        map=zone_map,
        fermi=query.fermi,
        resolution=query.resolution,
        warnings=volume.warnings,
        errors=total,
        error_parts=parts,
    )


def _dispersion(scaled: Scaled) -> Dispersion:
    assert scaled.lattice is not None and scaled.lattice.dispersion is not None
    return scaled.lattice.dispersion


def _propagator(solution: Solution) -> Propagator:
    omega = solution.spectra.omega / solution.scaled.D
    signs = (1, -1)[: _dispersion(solution.scaled).sites]
    return Propagator(omega, solution.shifts, solution.is_staggered, signs)


def _window(solution: Solution, query: BandsQuery) -> tuple[float, float]:
    """In the user's unit. With the Fermi function it ends a little above the Fermi level."""
    omega, spectral = solution.spectra.omega, solution.spectra.lattice_spectral.clip(0).sum(axis=0)
    below = np.cumsum(spectral * np.gradient(omega))
    low, high = np.interp([_TAIL, 1 - _TAIL], below / below[-1], omega).tolist()
    margin = _MARGIN * (high - low)
    low, high = max(min(low, 0.0) - margin, omega[0]), min(max(high, 0.0) + margin, omega[-1])
    low = low if query.omega_min is None else query.omega_min
    if query.fermi and low < 0:
        high = min(high, 5 * solution.problem.model.T + 2 * query.resolution - 0.1 * low)
    return float(low), float(high if query.omega_max is None else query.omega_max)


def _bare_mu(solution: Solution) -> float:
    """Of the band without interaction or field, at its filling in the run, and T."""
    scaled, lattice = solution.scaled, solution.scaled.lattice
    assert lattice is not None
    if scaled.half_filled:
        return 0.0
    filling = scaled.model.filling or solution.result.filling
    filling -= cast(float, solution.result.observables.get("f_filling", 0.0))
    filling = float(np.clip(filling, 1e-6, 2 - 1e-6))
    x = np.linspace(-20, 20, 401) if scaled.T else np.zeros(1)
    weights = 1 / np.cosh(x / 2) ** 2

    def excess(mu: float) -> float:
        return float(2 * lattice.cumulative(mu + scaled.T * x) @ weights / weights.sum() - filling)

    reach = scaled.T * (abs(logit(filling / 2)) + 1) + 1e-3
    return float(scipy.optimize.brentq(excess, lattice.edges[0] - reach, lattice.edges[1] + reach))


def _fermi_volume(solution: Solution) -> _Volume:
    """The states with Re G(k, 0) > 0, and that count's errors. Broadening's bias stays in it."""
    lattice, rough = solution.scaled.lattice, solution.scaled.with_fewer_k_points().lattice
    assert lattice is not None and rough is not None
    propagator, displacements = _propagator(solution), solution.displacements()

    def volume(lattice: Lattice, change: Complex | float = 0.0) -> float:
        shifts = (propagator.shifts + change).real
        levels = np.array([np.interp(0.0, propagator.omega, shift) for shift in shifts])
        if propagator.staggered:
            levels[:] = np.sign(levels.sum()) * np.sqrt(max(levels.prod(), 0.0))
        return float(lattice.cumulative(levels).sum())

    found = volume(lattice)
    sizes = {
        part: {"fermi_volume": abs(volume(lattice, d.mu - d.self_energy) - found)}
        for part, d in displacements.items()
    }
    if sizes:
        of = sizes["discretization"]
        of["fermi_volume"] = hypot(of["fermi_volume"], volume(rough) - found)
    zeta = propagator.zeta(np.zeros(1))[:, 0]
    if solution.result.phase != "metal" or (propagator.staggered and zeta.real.prod() < 0):
        return _Volume(None, sizes)
    if zeta.imag.max() > _BLURRED:
        rate = solution.scaled.D * zeta.imag.max()
        reason = f"a scattering rate of {rate:.2g} leaves no sharp Fermi surface. Lower model.T."
        return _Volume(None, sizes, (f"There is no Fermi volume: {reason}",))
    site, error = solution.scaled.site, errors.total(sizes, "fermi_volume")
    spins = site.local_spins * site.screens * solution.is_paramagnet
    filling, counted = solution.result.filling + spins, "filling" + " with the local spin" * spins
    if site.local_spins or site.orbitals > 1:
        # A pole of Sigma below the Fermi level has a full band beneath it, for one spin or both.
        full = 2 if solution.is_paramagnet else 1
        found += full * floor((filling - found) / full + 0.25)
    if abs(found - filling) < 3 * error + _LUTTINGER:
        return _Volume(found, sizes)
    reason = "holds only at T = 0." if solution.scaled.T else "should hold. Raise solver.quality."
    miss = f"The Fermi volume differs from the {counted} by {found - filling:+.3f}."
    return _Volume(found, sizes, (f"{miss} Luttinger's theorem {reason}",))
