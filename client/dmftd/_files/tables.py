"""A density of states or a hybridization, from a file's columns."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._errors import InvalidInput
from .columns import Columns, read_columns

# Tetrahedron sums and printing leave negative values of about 1e-5 of the peak; cold smearing
# leaves percents, which are part of the data and must not vanish unseen.
NOISE = 1e-4


@dataclass(frozen=True, eq=False)
class Table:
    """Functions of energy, linear between their points and zero outside them."""

    energy: NDArray[np.float64]  # (N,), never falling; two equal energies make a jump
    values: NDArray[np.float64]  # (N,), or (2, N) for a hybridization that depends on spin
    notes: tuple[str, ...] = ()  # what reading changed


def read_dos(
    path: str | os.PathLike[str],
    column: int | None = None,
    window: Sequence[float] | None = None,
) -> Table:
    """Read a density of states. The server normalises and centres it.

    The energy is column 1. `column` is needed where several could be the DOS. `window`, a pair
    (low, high), cuts one band out.
    """
    columns = None if column is None else [column]
    return _read(Path(path), columns, window, "the DOS", "model.dos_column", "model.dos_window")


def read_hybridization(
    path: str | os.PathLike[str],
    column: int | Sequence[int] | None = None,
    window: Sequence[float] | None = None,
) -> Table:
    """Read Gamma = -Im Delta. As `read_dos`, but `column` may be a pair (up, down)."""
    columns = list(column) if isinstance(column, list | tuple) else column
    if columns is not None and not isinstance(columns, list):
        return _read(Path(path), [columns], window, "Gamma", "seed.column", "seed.window")
    if columns is not None and len(columns) not in (1, 2):
        raise InvalidInput("seed.column: give one column, or a pair such as [2, 3] for the spins.")
    return _read(Path(path), columns, window, "Gamma", "seed.column", "seed.window")


def _read(
    path: Path,
    columns: Sequence[object] | None,
    window: Sequence[float] | None,
    what: str,
    column_field: str,
    window_field: str,
) -> Table:
    table = read_columns(path)
    if min(table.values.shape) < 2:
        raise InvalidInput(
            f"{path}, line {table.lines[0]}: a table needs at least two rows, each with an energy "
            "and a value."
        )
    notes: list[str] = []
    chosen = _choose(path, table, columns, what, column_field, notes)
    order = _rising_order(path, table)
    energy, lines = table.values[order, 0], table.lines[order]
    values = table.values[order][:, [column - 1 for column in chosen]].T
    if window is not None:
        energy, values, lines = _cut(path, energy, values, lines, window, window_field)
        notes.append(f"{path.name}: kept the energies from {energy[0]:g} to {energy[-1]:g}.")
    peak = values.max()
    negative = (values < -NOISE * max(peak, 0.0)).any(axis=0)
    if negative.any():
        row = int(np.argmax(negative))
        mend = "Gamma is minus Im Delta. " if what == "Gamma" else ""
        raise InvalidInput(
            f"{path}, line {lines[row]}: {what} is {values[:, row].min():g} at energy "
            f"{energy[row]:g}, too far below zero for rounding noise. {mend}Mend the file, or "
            f"choose another {column_field} or {window_field}."
        )
    if peak == 0:
        raise InvalidInput(
            f"{path}: {what} is zero everywhere. Check {column_field} and {window_field}."
        )
    if values.min() < 0:
        notes.append(
            f"{path.name}: set {int((values < 0).sum())} negative value(s), down to "
            f"{values.min():.2g}, to zero as rounding noise."
        )
    values = np.maximum(values, 0.0)
    return Table(energy, values[0] if len(chosen) == 1 else values, tuple(notes))


def _choose(
    path: Path,
    table: Columns,
    columns: Sequence[object] | None,
    what: str,
    field: str,
    notes: list[str],
) -> list[int]:
    width = table.values.shape[1]
    # DOSCAR and Quantum ESPRESSO's dos.x end with running integrals.
    integrals = (width - 1) // 2 if table.doscar else int("Int dos" in table.heading and width > 2)
    last = width - integrals
    if columns is not None:
        chosen = [c for c in columns if isinstance(c, int) and 2 <= c <= last]
        if len(chosen) != len(columns):
            raise InvalidInput(
                f"{field}: {path} has the energy in column 1 and values in "
                + ("column 2" if last == 2 else f"columns 2 to {last}")
                + ("; the rest is a running integral" if integrals else "")
                + f". Choose among those, not {', '.join(map(repr, columns))}."
            )
        return chosen
    if what == "Gamma" and re.search(r"omega\s+Gamma_up\s+Gamma_down", table.heading):
        same = np.array_equal(table.values[:, 1], table.values[:, min(2, width - 1)])
        return [2] if same else [2, 3]  # our own hybridization.dat
    if not (table.values[:, 1:last] == table.values[:, 1:2]).all():
        heading = " ".join(table.heading.lstrip("# ").split())[:100]
        raise InvalidInput(
            f"{path}, line {table.lines[0]}: any of columns 2 to {last} could be {what}"
            + (f" (the heading is {heading!r})" if heading and not table.doscar else "")
            + f". Choose with {field}, such as {field}=2"
            + (f", or {field}=[2,3] for the two spins." if what == "Gamma" else ".")
        )
    if width > 2:
        rest = "is a running integral" if last == 2 else "repeats it"
        notes.append(f"{path.name}: took column 2 as {what}; the rest {rest}.")
    return [2]


def _rising_order(path: Path, table: Columns) -> NDArray[np.intp]:
    """The rows by rising energy, without those that only repeat their neighbour."""
    rows = np.flatnonzero(np.append(True, np.diff(table.values, axis=0).any(axis=1)))
    steps = np.sign(np.diff(table.values[rows, 0]))
    if not steps.any():
        raise InvalidInput(f"{path}: every row has the same energy. The energy must be column 1.")
    direction = 1 if steps.sum() >= 0 else -1
    for wrong, cause in (
        (
            steps == -direction,
            "is out of order. The energy must be column 1, rising or falling, and the file must "
            "hold one table",
        ),
        (
            np.append(False, (steps[1:] == 0) & (steps[:-1] == 0)),
            "comes thrice. Print more digits",
        ),
    ):
        if wrong.any():
            row = rows[np.argmax(wrong) + 1]
            raise InvalidInput(
                f"{path}, line {table.lines[row]}: the energy {table.values[row, 0]:g} {cause}."
            )
    return rows[::direction]


def _cut(
    path: Path,
    energy: NDArray[np.float64],
    values: NDArray[np.float64],
    lines: NDArray[np.int64],
    window: Sequence[float],
    field: str,
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.int64]]:
    try:
        low, high = np.asarray(window, dtype=float).tolist()
        low, high = max(low, energy[0]), min(high, energy[-1])
    except (TypeError, ValueError):
        raise InvalidInput(f"{field}: give two energies, such as [-1.5, 2.0].") from None
    if not low < high:
        raise InvalidInput(
            f"{field}: {list(window)} holds none of {path}, whose energies run from "
            f"{energy[0]:g} to {energy[-1]:g}. Give the lower end first."
        )
    # The last row at or below the window and the first at or above it move onto its ends.
    rows = slice(np.searchsorted(energy, low, "right") - 1, np.searchsorted(energy, high) + 1)
    energy, values = energy[rows].copy(), values[:, rows].copy()
    for end, inner, edge in ((0, 1, low), (-1, -2, high)):
        share = (edge - energy[end]) / (energy[inner] - energy[end])
        values[:, end] += share * (values[:, inner] - values[:, end])
        energy[end] = edge
    return energy, values, lines[rows]
