"""The rows of a table that count: in rising order, and within a window."""

import numpy as np
from numpy.typing import NDArray

from dmftd_proto.results import Real

from .._errors import InvalidInput
from .formats.base import Layout, Source, blocks_of


def rising_order(source: Source, layout: Layout) -> NDArray[np.intp]:
    """The rows by rising energy, without those that only repeat their neighbour."""
    table, column = layout.table, layout.energy_column
    energy = table.values[:, column - 1]
    rows = np.flatnonzero(np.append(True, np.diff(table.values, axis=0).any(axis=1)))
    steps = np.sign(np.diff(energy[rows]))
    where = f"The energy must be column {column} (see {source.role.prefix}energy_column)"
    if not steps.any():
        raise source.refusal(f"every row has the same energy. {where}.")
    direction = 1 if steps.sum() >= 0 else -1
    if (backward := steps == -direction).any():
        row, blocks = rows[np.argmax(backward) + 1], len(blocks_of(table, column))
        mend = (
            f"The file holds {blocks} tables on one grid, as for spins, orbitals or bands. Keep "
            "one, or put them side by side"
            if blocks > 1
            else f"{where}, rising or falling, and the file must hold one table"
        )
        raise source.refusal(
            f"the energy {energy[row]:g} is out of order. {mend}.", table.lines[row]
        )
    if (thrice := (steps[1:] == 0) & (steps[:-1] == 0)).any():
        row = rows[np.argmax(thrice) + 2]
        raise source.refusal(
            f"the energy {energy[row]:g} comes thrice. Print more digits.", table.lines[row]
        )
    return rows[::direction]


def cut(
    source: Source,
    window: tuple[float, float],
    energy: Real,
    values: Real,
    lines: NDArray[np.int64],
) -> tuple[Real, Real, NDArray[np.int64]]:
    """`values` is (functions, rows)."""
    low, high = max(window[0], energy[0]), min(window[1], energy[-1])
    if not low < high:
        raise InvalidInput(
            f"{source.role.prefix}window: {list(window)} holds none of {source.path}, whose "
            f"energies run from {energy[0]:g} to {energy[-1]:g}. Give the lower end first."
        )
    # The last row at or below the window and the first at or above it move onto its ends.
    rows = slice(np.searchsorted(energy, low, "right") - 1, np.searchsorted(energy, high) + 1)
    energy, values = energy[rows].copy(), values[:, rows].copy()
    for end, inner, edge in ((0, 1, low), (-1, -2, high)):
        share = (edge - energy[end]) / (energy[inner] - energy[end])
        values[:, end] += share * (values[:, inner] - values[:, end])
        energy[end] = edge
    return energy, values, lines[rows]
