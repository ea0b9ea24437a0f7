"""From an operator's blocks and the density matrix to binned poles.

A pair of states a, b of one shell gives <<x; y+>> a pole at E_a - E_b, of weight x+_ab (y+ rho)_ab
for a particle and x+_ab (rho y+)_ab for a hole. F is the mean of its two orders, which cancels a
first-order truncation error in I - F^2/G.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numba import types

from ....frequency.bins import Ruler
from ....work import Real
from ..windows import Fade, Window
from .compiling import Indices, Matrix, Vector, View, kernel, part, summing
from .density import Density
from .matrices import Matrices, matrix, multiply, zeros
from .shells import States, below

# Written for arrays, they compile for single numbers as well.
_faded: Any = part(Fade.__call__)
_position: Any = part(Ruler.position)


# Poles go to the bins in batches that stay in the cache. A batch holds their energies, and after
# those the other rows, in one array.
_BATCH = 504
_G, _F, _I, _KEPT, _SLOPE, _POSITION, _BATCH_SIZE = range(_BATCH, 8 * _BATCH, _BATCH)
_ROOT_HALF, _LN_2 = int(np.sqrt(0.5).view(np.int64)), float(np.log(2))


class Tally(NamedTuple):
    """Where the poles of a shell go. The last axis runs through G, F and I."""

    ruler: Ruler
    # A pole is shared between the two of these that are next to its own speed, |slope/energy|.
    speeds: Vector
    weights: Annotated[Real, types.float64[:, :, ::1]]  # (spins, speeds, bins times 3)
    # (spins, 2, 2, 3): of particles and holes, what has arrived in the shell and what it passes on.
    sums: Annotated[Real, types.float64[:, :, :, ::1]]
    batch: Vector


def empty_batch() -> Real:
    return np.empty(_BATCH_SIZE)


class LowStates(NamedTuple):
    """The lowest states of each block, as far as the spectrum needs them."""

    first: Indices
    energies: Vector
    slopes: Vector  # of the energies
    kept: Indices
    ends: Indices  # how many a pole can end in
    shares: Vector  # how much each counts as that
    rho: Matrices  # on those that a pole can start from


@kernel
def low_states(states: States, slopes: Vector, density: Density, window: Window) -> LowStates:
    """Faded out by energy as a pole's start and as its end."""
    first, energies, kept = states.first, states.energies, states.kept
    occupied = below(first, energies, window.starts.top)
    if not density.thermal.size:
        for block in range(kept.size):
            occupied[block] = min(occupied[block], kept[block])
    rho, shares = zeros(occupied, occupied), np.empty(energies.size)
    for block in range(kept.size):
        faded, whole, top = matrix(rho, block), matrix(density.kept, block), first[block]
        for i in range(len(faded)):
            shares[top + i] = _faded(window.starts, energies[top + i])
        inner = min(len(faded), len(whole))
        for i in range(inner):
            for j in range(inner):
                faded[i, j] = whole[i, j] * shares[top + i] * shares[top + j]
        for i in range(inner, len(faded)):
            faded[i, i] = density.thermal[top + i] * shares[top + i]
    for state in range(energies.size):
        shares[state] = _faded(window.ends, energies[state]) ** 2
    ends = below(first, energies, window.ends.top)
    return LowStates(first, energies, slopes, kept, ends, shares, rho)


@part
def _log(x: float) -> float:
    """Of a positive number, to rounding. Unlike the C library's, it can be vectorized."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)  # within a factor of sqrt(2) of 1
    s, series = (mantissa - 1) / (mantissa + 1), 0.0
    for odd in range(19, 0, -2):
        series = series * (s * s) + 2 / odd
    return float(np.int32(exponent) * _LN_2 + s * series)


@summing
def _share_out(batch: Vector, count: int, window: Window, ruler: Ruler, sums: Matrix) -> None:
    """Leave each pole with the weights that this shell gives, and with its place among the bins."""
    arrived_G = arrived_F = arrived_I = passed_G = passed_F = passed_I = 0.0
    for pole in range(min(count, _BATCH)):
        energy, G, F, I = batch[pole], batch[_G + pole], batch[_F + pole], batch[_I + pole]  # noqa: E741
        share = _faded(window.before, abs(energy))
        passed = _faded(window.after, abs(energy)) * batch[_KEPT + pole]
        arrived_G, passed_G = arrived_G + share * G, passed_G + passed * G
        arrived_F, passed_F = arrived_F + share * F, passed_F + passed * F
        arrived_I, passed_I = arrived_I + share * I, passed_I + passed * I
        share -= passed
        batch[_G + pole], batch[_F + pole], batch[_I + pole] = share * G, share * F, share * I
        batch[_POSITION + pole] = _position(ruler, energy, _log)
    for column, arrived in enumerate((arrived_G, arrived_F, arrived_I)):
        sums[0, column] += arrived
    for column, passed in enumerate((passed_G, passed_F, passed_I)):
        sums[1, column] += passed


@part
def _deposit(batch: Vector, count: int, speeds: Vector, lowest: float, weights: Matrix) -> None:
    """Into (speeds, bins times 3)."""
    for pole in range(count):
        index = np.int64(batch[_POSITION + pole])
        upper, faster, slower = batch[_POSITION + pole] - index, 0, 0.0
        if speeds.size > 1:
            speed, faster = abs(batch[_SLOPE + pole]) / max(abs(batch[pole]), lowest), 1
            while faster < speeds.size - 1 and speeds[faster] < speed:
                faster += 1
            slower = (speeds[faster] - speed) / (speeds[faster] - speeds[faster - 1])
            slower = min(max(slower, 0.0), 1.0)
        for column in range(3):
            weight, lower = batch[_G + column * _BATCH + pole], np.uint64(3 * index + column)
            above = np.uint64(3 * index + 3 + column)
            if slower:
                weights[faster - 1, lower] += (1 - upper) * slower * weight
                weights[faster - 1, above] += upper * slower * weight
                weight *= 1 - slower
            weights[faster, lower] += (1 - upper) * weight
            weights[faster, above] += upper * weight


@kernel
def add_poles(
    c: View,
    q: View,
    factor: float,
    start: int,
    end: int,
    hole: int,
    spin: int,
    low: LowStates,
    window: Window,
    tally: Tally,
) -> None:
    """Those from block `start` to block `end`, whose states are the operators' rows and columns."""
    rho, count = matrix(low.rho, start), low.ends[end]
    if not rho.size * count:
        return
    c_rho, q_rho = np.empty((len(rho), count)), np.empty((len(rho), count))
    multiply(factor, rho, c[: len(rho), :count], 0.0, c_rho)
    multiply(factor, rho, q[: len(rho), :count], 0.0, q_rho)

    first, batch, filled = low.first[end], tally.batch, 0
    energies, shares, slopes = low.energies[first:], low.shares[first:], low.slopes[first:]
    sign, reached, i, j = -1.0 if hole else 1.0, 0, 0, 0
    while i < len(rho):
        state, both_kept = low.first[start] + i, low.kept[end] * (i < low.kept[start])
        origin, share, slope = low.energies[state], low.shares[state], low.slopes[state]
        while reached < count and energies[reached] - origin < window.before.top:
            reached += 1
        taken, free = min(reached - j, _BATCH - filled), batch[filled:]
        for pole in range(taken):
            k = np.uint64(j + pole)
            x, y = share * shares[k] * c[i, k], share * shares[k] * q[i, k]
            free[pole], free[_SLOPE + pole] = sign * (energies[k] - origin), slopes[k] - slope
            free[_KEPT + pole] = j + pole < both_kept
            free[_G + pole], free[_I + pole] = x * c_rho[i, k], y * q_rho[i, k]
            free[_F + pole] = (x * q_rho[i, k] + y * c_rho[i, k]) / 2
        filled, j = filled + taken, j + taken
        if j == reached:
            i, j = i + 1, 0
        if filled == _BATCH or i == len(rho):
            _share_out(batch, filled, window, tally.ruler, tally.sums[spin, hole])
            _deposit(batch, filled, tally.speeds, tally.ruler.lowest, tally.weights[spin])
            filled = 0
