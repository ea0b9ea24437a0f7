"""Questaal's dos file, as its routine iodos writes it, in Rydberg.

The first line holds emin, emax, the numbers of energies, channels and spins, E_F, a width and the
form, 1. Each channel's DOS follows for each spin, five numbers to a line, with no energies.
In the other form, a line "% rows N cols M eferm=..." stands above a table, each row of which goes
on in a new line after six channels.
"""

import re

import numpy as np

from dmftd_proto.limits import TABLE_POINTS
from dmftd_proto.results import Real

from ..columns import Columns, Line, number_in, rows_of, value_of
from .base import Layout, Source

_WIDEST = 7  # columns in a line
_LONE = re.compile(r"^\s*(-?\d+),(?=\d+\s*$)")


def read(source: Source) -> Layout | None:
    if shape := re.search(r"(?i)% ?rows (\d+) cols (\d+) eferm ?=", source.head):
        return _read_rows(source, shape)
    rows = [(i, f) for i, f in enumerate(source.head_cells) if f and not np.isnan(value_of(f[0]))]
    if len(rows) < 2 or len(rows[0][1]) != 8 or len(rows[1][1]) > 5:
        return None
    low, high, *counts, fermi_energy, _, form = map(value_of, rows[0][1])
    if not (low < high and form == 1 and all(c.is_integer() and c > 0 for c in counts)):
        return None
    size, channels, spins = map(int, counts)
    if spins > 2:
        return None
    lines, values = _numbers(source, source.lines[rows[0][0] :], size, channels * spins)
    columns = np.linspace(low, high, size), *values.reshape(-1, size)
    table = Columns(np.column_stack(columns), lines[:size].astype(int))
    known = None if np.isnan(fermi_energy) else fermi_energy
    return _layout(table, (2, 3)[:spins] if channels == 1 else (), known)


def _read_rows(source: Source, shape: re.Match[str]) -> Layout:
    size, width = map(int, shape.groups())
    if width > _WIDEST:
        start = source.head.count("\n", 0, shape.start())
        lines, values = _numbers(source, source.lines[start:], size, width)
        table = Columns(values.reshape(size, width), lines[::width].astype(int))
    else:
        table = source.table
    return _layout(table, (), source.number_after("(?i)eferm ?="))


def _numbers(source: Source, lines: list[Line], size: int, width: int) -> Real:
    """The line and the value of each number below the header: (2, size * width)."""
    (first, _), *body = lines
    if not 2 <= size <= TABLE_POINTS:
        raise source.refusal(
            f"announces {size} energies, if it is Questaal's dos file. Give 2 to {TABLE_POINTS}.",
            first,
        )
    rows = rows_of(source.path, body)
    if any("," in field for _, row in rows for field in row):
        # With decimal commas, a line "7,5" holds one number and not two.
        rows = rows_of(source.path, [(n, _LONE.sub(r"\1.", line)) for n, line in body])
    cells = [(n, number_in(source.path, n, field)) for n, row in rows for field in row]
    if len(cells) != size * width:
        raise source.refusal(
            f"this dos file of Questaal announces {size} numbers for each of {width} columns, but "
            f"holds {len(cells)} in all. Copy it again.",
            first,
        )
    return np.array(cells).T


def _layout(table: Columns, default: tuple[int, ...], fermi_energy: float | None) -> Layout:
    return Layout(
        "Questaal dos",
        table,
        1,
        default,
        of_crystal=True,
        fermi_energy=fermi_energy,
        unit="Rydberg",
    )
