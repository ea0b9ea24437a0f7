"""G, F and I from the full density matrix.

They are <<c; c+>>, <<q; c+>> and <<q; q+>>, for the site's interacting orbital c and its q.
c+ and q+ are carried along the chain together, with their blocks side by side.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ....frequency.bins import Ruler
from ....frequency.mesh import Mesh
from ....work import Cancelled, Real
from ..windows import Fade, Window, put_back
from .compiling import Matrix, kernel, part
from .density import Density
from .matrices import Matrices, gathered, matrix, multiply
from .poles import LowStates, Tally, add_poles, empty_batch, low_states
from .shells import Shell, States, kept_blocks, part_of
from .tables import Table, pair, term

_ONE_SPEED = np.ones(1)


def spectral_weights(
    operators: Sequence[Real],
    shells: Sequence[Shell],
    densities: Sequence[Density],
    bins: Mesh,
    cancelled: Callable[[], bool],
    speeds: Real = _ONE_SPEED,
    slopes: Sequence[Real] = (),
) -> Real:
    """The binned poles, (speeds, 2, 3, bins): G, F and I per spin. `operators` are the site's.

    Several `speeds`, 1 among them, need the `slopes` of each shell's energies.
    """
    steps = [(shell.tables.fermion, shell.window) for shell in shells]
    weights = _gather(operators, shells, steps, densities, bins, cancelled, speeds, slopes)
    # The stored blocks give the rest, on energies symmetric about 0.
    symmetry = shells[0].tables.symmetry
    if symmetry.spin:
        weights[:, 1] = weights[:, 0]
    if symmetry.isospin:
        weights = weights + weights[:, ::-1, :, ::-1] * np.array([[1.0], [-1.0], [1.0]])
    return weights


def fluctuation_weights(
    operators: Sequence[Real],
    shells: Sequence[Shell],
    densities: Sequence[Density],
    bins: Mesh,
    cancelled: Callable[[], bool],
) -> Real:
    """The binned poles (2, bins) of <{x(t), x}>, for two x that commute with the symmetry."""
    # No state is faded out: what that lost of a Curie term would reappear inside the gap.
    steps = [(s.tables.boson, s.window._replace(starts=Fade(), ends=Fade())) for s in shells]
    return _gather(operators, shells, steps, densities, bins, cancelled, _ONE_SPEED, ())[0, 0, ::2]


def _gather(
    operators: Sequence[Real],
    shells: Sequence[Shell],
    steps: Sequence[tuple[Table, Window]],
    densities: Sequence[Density],
    bins: Mesh,
    cancelled: Callable[[], bool],
    speeds: Real,
    slopes: Sequence[Real],
) -> Real:
    ruler, carried, batch = Ruler.of(bins), gathered(operators), empty_batch()
    weights, sums = np.zeros((2, speeds.size, 3 * bins.size)), np.zeros((len(shells), 2, 2, 2, 3))
    for number, (table, window) in enumerate(steps):
        if cancelled():
            raise Cancelled
        states = shells[number].states
        moving = slopes[number] if slopes else states.energies  # any will do for a single speed
        low = low_states(states, moving, densities[number], window)
        tally = Tally(ruler, speeds, weights, sums[number], batch)
        carried = _advance(table, carried, states, low, window, tally)
    joined = weights.reshape(2, speeds.size, -1, 3).transpose(1, 0, 3, 2).copy()
    # What is put back lies on the shells' cuts, which move as the bath does.
    windows, (arrived, passed) = [window for _, window in steps], np.moveaxis(sums, 3, 0)
    put_back(bins, windows, arrived, passed, joined[speeds.searchsorted(1.0)])
    return joined


@part
def _carried(
    table: Table, number: int, previous: Matrices, states: States, rows: int, columns: int
) -> Matrix:
    """c+ and q+ between the lowest states of a pair of blocks, from those of the previous shell."""
    to, start, _, first, end = pair(table, number)
    left = matrix(states.vectors, to)
    half = np.zeros((len(left), 2 * columns))
    for index in range(first, end):
        row, column, source, transposed, _ = term(table, index)
        both, right = matrix(previous, source), part_of(states, start, column, columns)
        factor, width = table.factors[index], both.shape[1] // 2
        for which in range(2):
            block = both[:, which * width : (which + 1) * width]
            if transposed:  # under isospin, conjugation takes c+ to c, but q+ to -q
                block, factor = block.T, -factor if which else factor
            top, side = states.rows[to, row], which * columns
            multiply(factor, block, right, 1.0, half[top : top + len(block), side : side + columns])
    whole = np.empty((rows, 2 * columns))
    multiply(1.0, left[:, :rows].T, half, 0.0, whole)
    return whole


@kernel
def _advance(
    table: Table, previous: Matrices, states: States, low: LowStates, window: Window, tally: Tally
) -> Matrices:
    """Tally the poles of a shell, and return the operators between its kept states."""
    kept, operators, stored = states.kept, kept_blocks(table, states.kept, 2), 0
    for number in range(len(table.pairs)):
        to, start, spin, _, _ = pair(table, number)
        holes, particles = len(matrix(low.rho, to)), len(matrix(low.rho, start))
        rows = low.ends[to] if particles else max(kept[to], holes)
        columns = low.ends[start] if holes else max(kept[start], particles)
        if not rows * columns:
            continue
        whole = _carried(table, number, previous, states, rows, columns)
        c, q = whole[:, :columns], whole[:, columns:]
        add_poles(c.T, q.T, table.weights[number], start, to, 0, spin, low, window, tally)
        add_poles(c, q, table.weights[number], to, start, 1, spin, low, window, tally)
        if kept[to] and kept[start]:
            both, width, stored = matrix(operators, stored), kept[start], stored + 1
            for i in range(kept[to]):
                for j in range(width):
                    both[i, j], both[i, width + j] = c[i, j], q[i, j]
    return operators
