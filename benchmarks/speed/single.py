"""One z value of one impurity problem, in both codes with the same chain and truncation."""

import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dmftd_server.physics.frequency.bins import bins_for
from dmftd_server.physics.impurity.nrg.task import ChainProblem, SpectralTask
from dmftd_server.physics.impurity.solver import chains
from dmftd_server.physics.library import make_problem
from dmftd_server.physics.work import Complex, Real

from . import peer as tools
from .peer import Impurity, Peer
from .report import Report

_SITES = 55
_REPEATS = 3  # the quickest counts, for both codes
_FREQUENCIES = np.array([1e-3, 1e-2, 1e-1, 1.0])
# Each with its threshold, as a share of the peer's time.
_CASES = {
    "SU(2), doped": (Impurity(2.4, 0.8, 1.0, _SITES), 0.35),
    "S_z, doped": (Impurity(2.4, 0.8, 1.0, _SITES, "QSZ", B=0.05), 0.35),
    "SU(2), half filling": (Impurity(2.4, 1.2, 1.0, _SITES), 0.3),
    "S_z, half filling": (Impurity(2.4, 1.2, 1.0, _SITES, "QSZ", B=0.05), 0.3),
}


class _Solve(NamedTuple):
    seconds: float
    occupancies: Real  # n and d
    green: Complex  # of spin up, at i _FREQUENCIES


def semicircle(omega: Real) -> Real:
    return np.sqrt(np.maximum(1 - omega**2, 0)) / 2


def chain_for(impurity: Impurity, taper: bool) -> ChainProblem:
    """Our task for z = 1. Without `taper`, every shell has the peer's truncation."""
    problem = make_problem(impurity.U, "paper", mu=impurity.mu, B=impurity.B, taper=taper)
    scaled = problem.scaled
    gamma = np.tile(semicircle(scaled.mesh.omega), (2, 1))
    chain = chains(scaled, gamma, impurity.mu, None)[-1]
    return replace(chain, band_edges=np.full((2, 2), impurity.top), length=impurity.sites)


def compare(report: Report) -> None:
    """one impurity solve, in CPU seconds"""
    for name, (impurity, share) in _CASES.items():
        chain = chain_for(impurity, taper=False)
        ours, tapered = _quickest(chain), _quickest(chain_for(impurity, taper=True))
        report.say(f"{name}: ours {ours.seconds:.2f}, or {tapered.seconds:.2f} with the taper")
        if report.peer is None:
            continue
        full, peak = theirs(report.peer, impurity)
        patched, _ = theirs(report.peer, replace(impurity, method="dmnrg"))
        report.say(
            f"{name}: the peer's {full.seconds:.2f} with the full density matrix "
            f"({peak / 1e6:.0f} MB), and {patched.seconds:.2f} with DM-NRG"
        )
        for label, solve in (name, ours), (f"{name}, tapered", tapered):
            report.at_most(f"{label}, share of its time", solve.seconds / full.seconds, share)
            report.at_most(f"{label}, share of its DM-NRG", solve.seconds / patched.seconds, 1)
        apart = np.abs(ours.occupancies - full.occupancies).max()
        report.at_most(f"{name}, difference in n and d", apart, 1e-4)
        # Moving the cutoff by 5% moves G by up to 0.4% in either code.
        apart = np.abs(ours.green / full.green - 1).max()
        report.at_most(f"{name}, relative difference in G(iw)", apart, 0.01)


def _green(energies: Real, weights: Real) -> Complex:
    green: Complex = (weights / (1j * _FREQUENCIES[:, None] - energies)).sum(axis=1)
    return green


def _quickest(chain: ChainProblem) -> _Solve:
    return min((_ours(chain) for _ in range(_REPEATS)), key=lambda solve: solve.seconds)


def _ours(chain: ChainProblem) -> _Solve:
    start = time.process_time()
    output = SpectralTask(chain)(lambda: False)
    seconds = time.process_time() - start
    up, down, double = output.occupancies
    green = _green(bins_for(chain.mesh).omega, output.weights[0, 0])
    return _Solve(seconds, np.array([up + down, double]), green)


def theirs(peer: Peer, impurity: Impurity) -> tuple[_Solve, int]:
    """The peer's solve, and its peak memory in bytes."""
    name = f"solve-{impurity.symmetry}-{impurity.mu}-{impurity.method}"
    seconds, occupancies, (real, imaginary), peak = peer.once(name, lambda: _timed(peer, impurity))
    return _Solve(seconds, np.array(occupancies), np.array(real) + 1j * np.array(imaginary)), peak


def _timed(
    installed: Peer, impurity: Impurity
) -> tuple[float, tuple[float, float], list[list[float]], int]:
    """Only `nrg` is timed, though our time includes making the chain."""
    omega = chain_for(impurity, taper=False).mesh.omega
    times = []
    with tools.scratch() as name:
        gamma = np.maximum(semicircle(omega), 1e-9)
        tools.discretize(installed, Path(name), impurity, omega, gamma)
        task = tools.prepare(installed, Path(name), impurity, 1.0, "1")
        for _ in range(_REPEATS):
            peer = installed.fresh()
            peer.call(task, "nrg")
            times.append(peer.cpu_seconds)
        green = _green(*tools.poles(task, impurity.correlators[0]))
        parts = [green.real.tolist(), green.imag.tolist()]
        return min(times), tools.occupancies(task), parts, peer.peak_bytes
