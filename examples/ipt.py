"""Bring your own solver: iterated perturbation theory for the half-filled paramagnet.

    python examples/ipt.py [--data DIR | --server HOST:PORT] [--plot FILE]

solves one point, and then crosses the Mott transition both ways. Kill it, or the server, at any
moment: the same command goes on from the last iteration.

The self-energy is the second-order diagram of Hartree's G_0 = 1/(omega + mu - U n - Delta). With
its spectrum A_0 split into an empty part P = (1 - f) A_0 and a filled part H = f A_0, with * for
convolution and P'(x) = P(-x),

    Sigma(omega) = U n + U^2 integral of (P * H' * P  +  H * P' * H)(x) / (omega - x) dx.
"""

import argparse
from typing import Any

import numpy as np
from numpy.typing import NDArray

import dmftd

Array = NDArray[Any]

# The convolutions need a uniform grid. These suit D = 1, U up to 4 and T from 0.02.
STEP = 0.004
GRID = STEP * np.arange(-2700, 2701)

SPEC = {
    "model.U": 2.0,
    "model.T": 0.02,
    "convergence.tolerance": 1e-4,
    "convergence.max_iterations": 300,  # the insulator's sharp gap edges settle slowly
}


def convolve(a: Array, b: Array) -> Array:
    """On GRID; `b` may lie on a wider grid with the same step and centre."""
    whole: Array = np.fft.irfft(np.fft.rfft(a, 2**14) * np.fft.rfft(b, 2**14))
    return whole[b.size // 2 :][: a.size]


def hilbert_kernel() -> Array:
    """The principal value of the integral of hat(x)/(k - x), for whole numbers k."""
    k = np.arange(-GRID.size, GRID.size + 1.0)
    return np.asarray(np.diff(k * np.log(np.maximum(np.abs(k), 1)), 2))


KERNEL = hilbert_kernel()


def fermi(energy: Array, T: float) -> Array:
    return np.asarray((1 - np.tanh(energy / (2 * T))) / 2)


def cell_weights(omega: Array, green: Array) -> Array:
    """The spectral weight in each cell of GRID.

    The server's mesh is geometric, and so far finer near zero, where the insulator's G_0 has a very
    narrow peak. What even that mesh misses of the peak is put back.
    """
    density = -green.imag / np.pi
    below = np.append(0, np.cumsum(np.diff(omega) * (density[1:] + density[:-1]) / 2))
    weight: Array = np.diff(np.interp(np.append(GRID, GRID[-1] + STEP) - STEP / 2, omega, below))
    weight[GRID.size // 2] += 1 - weight.sum()
    return weight


def solve(question: dmftd.Question) -> dmftd.Reply:
    """The impurity solver: all that dmftd needs of you."""
    omega, U, T = question.omega, question.U, question.T
    if question.B != 0 or abs(question.mu - U / 2) > 0.1 or T < 0.02:
        raise ValueError("This solver is for half filling or near it, B = 0 and T from 0.02.")
    free = omega + question.mu - question.hybridization[0]

    def occupancy(green: Array) -> float:
        return float(np.average(fermi(omega, T), weights=green.imag * np.gradient(omega)))

    low, high = 0.0, 1.0
    for _ in range(50):  # bisect for the Hartree solution; n = 1/2 at half filling
        n = (low + high) / 2
        low, high = (n, high) if occupancy(1 / (free - U * n)) > n else (low, n)

    weight = cell_weights(omega, 1 / (free - U * n))
    empty, filled = weight * fermi(-GRID, T), weight * fermi(GRID, T)
    particles = convolve(convolve(empty, filled[::-1]), empty)
    holes = convolve(convolve(filled, empty[::-1]), filled)
    rate = U**2 * np.maximum(particles + holes, 0) / STEP
    second_order = np.interp(omega, GRID, convolve(rate, KERNEL) - 1j * np.pi * rate)

    tail = U**2 * n * (1 - n) / omega
    self_energy = U * n + np.where(np.abs(omega) < GRID[-1], second_order, tail)
    per_spin = occupancy(1 / (free - self_energy))
    return dmftd.Reply(self_energy=self_energy, occupancy=(per_spin, per_spin))


def one_point(client: dmftd.Client) -> dmftd.Run:
    """An interrupted run is found by its label, and continued."""
    for run in client.runs(label="IPT example", limit=1):
        return client.resume(run, solver=solve, progress=report)
    return client.run(SPEC | {"label": "IPT example"}, solver=solve, progress=report)


def hysteresis(client: dmftd.Client) -> dmftd.Sweep:
    """Out and back over U."""
    label = "IPT example, hysteresis"
    for sweep in client.sweeps(label=label, limit=1):
        return client.resume(sweep, solver=solve, progress=report)
    values = [2.2, 2.4, 2.6, 2.7, 2.8, 3.0, 3.2]
    return client.sweep(
        SPEC | {"label": label}, "model.U", values, both_ways=True, solver=solve, progress=report
    )


def report(event: object) -> None:
    if isinstance(event, dmftd.Iteration):
        print(event, flush=True)
    elif isinstance(event, dmftd.SweepPoint) and event.run:
        print(f"U = {event.value:g}, {event.branch}: {event.run.state}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="DMFT with iterated perturbation theory.")
    parser.add_argument("--data", metavar="DIR")
    parser.add_argument("--server", metavar="HOST:PORT")
    parser.add_argument("--plot", metavar="FILE", help="draw the hysteresis loop")
    options = parser.parse_args()

    with dmftd.Client(options.server, data=options.data) as client:
        print(one_point(client))
        sweep = hysteresis(client)
        print(sweep)

    if options.plot:
        from matplotlib import pyplot

        from dmftd import plot

        with pyplot.style.context(plot.STYLE):
            figure, ax = pyplot.subplots(figsize=(3.4, 2.7), layout="constrained")
            plot.sweep(sweep, "double_occupancy", ax=ax, unit="D")
            figure.savefig(options.plot)


if __name__ == "__main__":
    main()
