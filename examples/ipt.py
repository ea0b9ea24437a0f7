"""Bring your own solver: iterated perturbation theory for the half-filled paramagnet.

    python examples/ipt.py [--data DIR | --server HOST:PORT] [--plot FILE]

solves one point, and then crosses the Mott transition both ways. Kill it, or the server, at any
moment: the same command goes on from the last iteration.

The self-energy is the second-order diagram of G_0 = 1/(omega - Delta). With its spectrum A_0 split
into an empty part A+ = (1 - f) A_0 and a filled part A- = f A_0, and * for convolution,

    Sigma(omega) = U/2 + U^2 * integral of (A+ * A+ * A+  +  A- * A- * A-)(x) / (omega - x) dx.

The hole's line has been turned round by particle-hole symmetry, A-(-x) = A+(x).
"""

import argparse

import numpy as np
from numpy.typing import NDArray

import dmftd

# The convolutions need a uniform grid. These suit D = 1, U up to 4 and T from 0.02.
STEP = 0.004
GRID = STEP * np.arange(-2700, 2701)

SPEC = {"model.U": 2.0, "model.T": 0.02, "convergence.tolerance": 1e-4}


def convolve(a: NDArray[np.float64], b: NDArray[np.float64]) -> NDArray[np.float64]:
    """On GRID; `b` may lie on a wider grid with the same step and centre."""
    whole: NDArray[np.float64] = np.fft.irfft(np.fft.rfft(a, 2**14) * np.fft.rfft(b, 2**14))
    return whole[b.size // 2 :][: a.size]


def hilbert_kernel() -> NDArray[np.float64]:
    """The principal value of the integral of hat(x)/(k - x), for whole numbers k."""
    k = np.arange(-GRID.size, GRID.size + 1.0)
    return np.diff(k * np.log(np.maximum(np.abs(k), 1)), 2)


KERNEL = hilbert_kernel()


def solve(question: dmftd.Question) -> dmftd.Reply:
    """The impurity solver: all that dmftd needs of you."""
    omega, U = question.omega, question.U
    if question.B != 0 or abs(question.mu - U / 2) > 1e-6 or question.T < 5 * STEP:
        raise ValueError("This solver is for half filling, no field and T of at least 0.02.")

    # The weight of A_0 in each cell of the grid. The server's mesh is geometric, and far finer
    # near zero, where the insulator has a very narrow peak. What the mesh misses of it is put back.
    density = -(1 / (omega - question.hybridization.mean(axis=0))).imag / np.pi
    below = np.append(0, np.cumsum(np.diff(omega) * (density[1:] + density[:-1]) / 2))
    weight = np.interp(GRID + STEP / 2, omega, below) - np.interp(GRID - STEP / 2, omega, below)
    weight[GRID.size // 2] += 1 - weight.sum()

    empty = (weight + weight[::-1]) / 2 * (1 + np.tanh(GRID / (2 * question.T))) / 2
    particles = convolve(convolve(empty, empty), empty)
    rate = U**2 * np.maximum(particles + particles[::-1], 0) / STEP
    second_order = convolve(rate, KERNEL) - 1j * np.pi * rate

    tail = U**2 / 4 / omega
    inside = np.abs(omega) < GRID[-1]
    self_energy = U / 2 + np.where(inside, np.interp(omega, GRID, second_order), tail)
    return dmftd.Reply(self_energy=self_energy, occupancy=(0.5, 0.5))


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
