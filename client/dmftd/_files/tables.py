"""A density of states or a hybridization, from a file in any of the formats that we know."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dmftd_proto.fields import shown
from dmftd_proto.limits import LARGEST_ENERGY

from .._errors import InvalidInput
from . import choosing, repairs, rows
from .bands import moments
from .columns import read_lines
from .formats import layout_of
from .formats.base import BATH, DOS, Layout, Role, Source


@dataclass(frozen=True, eq=False)
class Table:
    """Functions of energy, linear between their points and zero outside them."""

    energy: NDArray[np.float64]  # (N,), never falling; two equal energies make a jump
    values: NDArray[np.float64]  # (N,), or (2, N) for a hybridization that depends on spin
    notes: tuple[str, ...] = ()  # what reading changed
    warnings: tuple[str, ...] = ()  # why the file may not be what it was read as


class Reading(NamedTuple):
    """A table, and where it came from."""

    table: Table
    layout: Layout
    columns: tuple[int, ...]


def read_dos(
    path: str | os.PathLike[str],
    column: int | Sequence[int] | None = None,
    window: Sequence[float] | None = None,
    *,
    energy_column: int | None = None,
) -> Table:
    """Read a density of states. The server normalises and centres it.

    Columns are counted from 1, and the energy is by default the first. `column` is needed where
    several could be the DOS; a pair of spins is summed. `window`, a pair (low, high), cuts one
    band out.
    """
    return read(Path(path), DOS, column, window, energy_column).table


def read_hybridization(
    path: str | os.PathLike[str],
    column: int | Sequence[int] | None = None,
    window: Sequence[float] | None = None,
    *,
    energy_column: int | None = None,
) -> Table:
    """Read Gamma = -Im Delta. As `read_dos`, but a pair (up, down) gives each spin its own."""
    return read(Path(path), BATH, column, window, energy_column).table


def read(
    path: Path,
    role: Role,
    column: int | Sequence[int] | None,
    window: Sequence[float] | None,
    energy_column: int | None,
) -> Reading:
    if energy_column is not None and not (
        isinstance(energy_column, Integral) and energy_column > 0
    ):
        raise InvalidInput(
            f"{role.prefix}energy_column: cannot be {shown(energy_column)}. Count from 1."
        )
    asked = _columns(role, column), energy_column, _window(role, window)
    source = Source(path, read_lines(path), role, *asked)
    # A file may hold any numbers. Those that overflow fail the checks of size and weight.
    with np.errstate(all="ignore"):
        return _reading(source, layout_of(source))


def _columns(role: Role, column: object) -> tuple[int, ...] | None:
    if column is None:
        return None
    columns = column if isinstance(column, list | tuple) else [column]
    whole = tuple(int(c) for c in columns if isinstance(c, Integral) and int(c) > 0)
    if len(whole) != len(columns) or len(whole) not in (1, 2):
        raise InvalidInput(
            f"{role.prefix}column: cannot be {shown(column)}. Give one column, counted from 1, or "
            "a pair such as [2, 3] for the spins."
        )
    return whole


def _window(role: Role, window: Sequence[float] | None) -> tuple[float, float] | None:
    if window is None:
        return None
    try:
        low, high = map(float, np.asarray(window, dtype=float).tolist())
    except (TypeError, ValueError):
        raise InvalidInput(
            f"{role.prefix}window: give two energies, such as [-1.5, 2.0]."
        ) from None
    return low, high


def _reading(source: Source, layout: Layout) -> Reading:
    (what, prefix), table = source.role, layout.table
    remarks = repairs.Remarks(list(layout.notes), list(layout.warnings))
    if layout.unit not in (None, "eV"):
        remarks.notes.append(f"its energies are in {layout.unit}. Give U and T in that unit too.")
    if layout.of_crystal and source.role == BATH:
        remarks.warnings.append("holds a DOS, which was taken as Gamma with no factor pi V^2.")
    chosen = choosing.choose(source, layout, remarks.notes)
    order = rows.rising_order(source, layout)
    energy, lines = table.values[order, layout.energy_column - 1], table.lines[order]
    values = choosing.functions(source, layout, chosen, remarks.notes)[:, order]
    if source.window is not None:
        energy, values, lines = rows.cut(source, source.window, energy, values, lines)
        remarks.notes.append(f"kept the energies from {energy[0]:g} to {energy[-1]:g}.")
    if not (sound := (np.abs([energy, *values]) <= LARGEST_ENERGY).all(axis=0)).all():
        raise source.refusal(
            f"holds a number past the limit of {LARGEST_ENERGY:g}. Mend it, or use a larger unit.",
            lines[np.argmin(sound)],
        )
    if layout.integrals and chosen == layout.default:
        repairs.doubt_the_grid(layout, energy, values.sum(axis=0), remarks)
    if source.role == DOS and len(values) == 2:
        values = repairs.sum_of_spins(energy, values, remarks)
    values = repairs.without_negatives(source, layout, energy, values, lines, remarks)
    if not moments(energy, values.mean(axis=0)).half_bandwidth > 0:
        cause = "has no weight or no width" if values.any() else "is zero everywhere"
        raise source.refusal(f"{what} {cause}. Check {prefix}column and {prefix}window.")
    function = values[0] if len(values) == 1 else values
    if source.role == DOS:
        energy, function = repairs.without_far_floor(energy, function, remarks)
        per_band = 1 if choosing.is_one_spin(layout, chosen) else 2
        repairs.doubt_the_band(layout, per_band, energy, function, remarks)
    notes, warnings = (
        tuple(f"{source.path.name}: {remark}" for remark in kind)
        for kind in (remarks.notes, remarks.warnings)
    )
    return Reading(Table(energy, function, notes, warnings), layout, chosen)
