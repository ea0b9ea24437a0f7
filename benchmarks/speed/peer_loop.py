"""The paper's DMFT loop around the peer's solver and tools, on the Bethe lattice.

Only the CPU time of the peer's programs is counted; this script's own work is free. The peer also
gets the easier stop rule, the paper's, which looks at the change of A alone.
"""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TypedDict

import numpy as np

from dmftd_server.physics.work import Complex, Real

from . import peer as tools
from .peer import Impurity, Peer

Z_VALUES = 8
TOLERANCE = 1e-6
MAX_ITERATIONS = 40
PATIENCE = 5  # iterations without a smaller change, after which the loop has stalled
_TOP, _BOTTOM, _RATIO = 4.0, 1e-8, 1.01  # the paper's mesh of 3,982 points
_FLOOR = 1e-6  # `adapt` needs Gamma > 0


class PeerLoop(TypedDict):
    """What a loop cost and gave."""

    converged: bool
    changes: list[float]  # the integral of |A - previous A|, from the second iteration on
    residuals: list[float]
    cpu_seconds: list[float]  # up to the end of each iteration
    by_program: dict[str, float]
    peak_bytes: int
    double_occupancy: float
    quasiparticle_weight: float


def measured(peer: Peer, U: float, mu: float) -> PeerLoop:
    """The loop with DM-NRG, which is the paper's method and the peer's quickest."""
    return peer.once(f"loop-{U}-{mu}", lambda: converge(peer, U, mu, "dmnrg"))


def converge(installed: Peer, U: float, mu: float, method: str) -> PeerLoop:
    """From the non-interacting bath to the tolerance, to a stall, or to the most iterations."""
    peer = installed.fresh()
    impurity = Impurity(U, mu, 1.0, sites=55, method=method)
    positive = _TOP / _RATIO ** np.arange(np.log(_TOP / _BOTTOM) / np.log(_RATIO))
    omega = np.concatenate([-positive, positive[::-1]])
    width = np.gradient(omega)
    inputs, residuals, spectra = [_bethe_gamma(omega + 0j)], [], []
    seconds: list[float] = []
    changes: list[float] = []
    while len(seconds) < MAX_ITERATIONS and not _has_ended(changes):
        gamma = inputs[-1]
        impurity = replace(impurity, top=max(impurity.top, _band_end(omega, gamma)))
        with tools.scratch() as name:
            self_energy, double = _solve(peer, Path(name), impurity, omega, gamma)
            delta = _retarded(peer, Path(name), omega, -gamma)
        zeta = omega + mu - self_energy
        spectra.append(-(1 / (zeta - delta)).imag / np.pi)
        output = _bethe_gamma(zeta)
        residuals.append(((output + output[::-1]) / 2 if mu == U / 2 else output) - gamma)
        inputs.append(np.maximum(_broyden(inputs, residuals), _FLOOR))
        seconds.append(peer.cpu_seconds)
        if len(spectra) > 1:
            changes.append(float(np.abs(spectra[-1] - spectra[-2]) @ width))
            progress = (
                f"change {changes[-1]:.1e}, d {double:.6f}, Z {_weight(omega, self_energy):.5f}, "
                f"top {impurity.top}, {seconds[-1]:.0f} s"
            )
            print(f"peer, U = {U}: iteration {len(seconds)}, {progress}", file=sys.stderr)

    return PeerLoop(
        converged=changes[-1] <= TOLERANCE,
        changes=changes,
        residuals=[float(np.abs(residual) @ width) for residual in residuals],
        cpu_seconds=seconds,
        by_program={program: spent / 1e6 for program, spent in peer.cpu.items()},
        peak_bytes=peer.peak_bytes,
        double_occupancy=double,
        quasiparticle_weight=_weight(omega, self_energy),
    )


def best_iteration(loop: PeerLoop) -> int:
    """The iteration with the smallest change. Time beyond it is not held against the peer."""
    return int(np.argmin(loop["changes"])) + 2


def _has_ended(changes: list[float]) -> bool:
    if not changes:
        return False
    return changes[-1] <= TOLERANCE or min(changes) < min(changes[-PATIENCE:])


def _weight(omega: Real, self_energy: Complex) -> float:
    """Z, from the slope of Re Sigma."""
    low = (np.abs(omega) > 1e-4) & (np.abs(omega) < 1e-3)
    return float(1 / (1 - np.polyfit(omega[low], self_energy.real[low], 1)[0]))


def _band_end(omega: Real, gamma: Real) -> float:
    """Where Gamma ends, in steps of 1/4. Discretizing the whole mesh takes five times as long."""
    weight = np.cumsum(gamma * np.gradient(omega))
    ends = np.interp(weight[-1] * np.array([0.0005, 0.9995]), weight, omega)
    return float(np.ceil(4 * np.abs(ends).max()) / 4)


def _solve(
    peer: Peer, folder: Path, impurity: Impurity, omega: Real, gamma: Real
) -> tuple[Complex, float]:
    """Sigma = F/G and d, averaged over z."""
    tools.discretize(peer, folder, impurity, omega, gamma)
    doubles = []
    for number in range(1, Z_VALUES + 1):
        task = tools.prepare(peer, folder, impurity, number / Z_VALUES, str(number))
        peer.call(task, "nrg")
        doubles.append(tools.occupancies(task)[1])
    functions = []
    for correlator in impurity.correlators:
        (file,) = task.glob(f"spec_*_dens_{correlator}.bin")
        mesh = "-m", _BOTTOM, "-M", _TOP, "-r", _RATIO
        peer.call(folder, "broaden", *mesh, file.name, Z_VALUES, 0.1, 1e-12)
        spectrum = np.loadtxt(folder / "spec.dat")[:, 1]
        functions.append(_retarded(peer, folder, omega, -np.pi * spectrum))
    self_energy = functions[1] / functions[0]
    return self_energy.real + 1j * np.minimum(self_energy.imag, 0), float(np.mean(doubles))


def _retarded(peer: Peer, folder: Path, omega: Real, imaginary: Real) -> Complex:
    np.savetxt(folder / "im.dat", np.column_stack([omega, imaginary]))
    peer.call(folder, "kk", "im.dat", "re.dat")
    function: Complex = np.loadtxt(folder / "re.dat")[:, 1] + 1j * imaginary
    return function


def _bethe_gamma(zeta: Complex) -> Real:
    zeta = zeta.real + 1j * np.abs(zeta.imag)
    delta: Complex = 0.5 / (zeta + np.sqrt(zeta - 1) * np.sqrt(zeta + 1))
    return np.maximum(-delta.imag, _FLOOR)


def _broyden(inputs: list[Real], residuals: list[Real]) -> Real:
    """Johnson's formula, with alpha = 1, w_0 = 0.01 and w_n = 1."""
    dF, dV = np.diff(residuals, axis=0), np.diff(inputs, axis=0)
    norms = np.linalg.norm(dF, axis=1, keepdims=True)
    dF, dV = dF / norms, dV / norms
    weights = np.linalg.solve(0.01**2 * np.eye(len(dF)) + dF @ dF.T, dF @ residuals[-1])
    following: Real = inputs[-1] + residuals[-1] - weights @ (dF + dV)
    return following
