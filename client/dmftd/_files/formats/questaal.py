"""Questaal's dos file, as its routine iodos writes it, in Rydberg.

The first line holds emin, emax, the numbers of energies, channels and spins, E_F, a width and the
form, 1. Each channel's DOS follows for each spin, five numbers to a line, with no energies.
In the other form, a line "% rows N cols M eferm=..." stands above a plain table.
"""

import re

import numpy as np

from dmftd_proto.limits import TABLE_POINTS

from ..columns import Columns, fields_of, number_in, rows_of, value_of
from .base import HEAD, Layout, Source


def read(source: Source) -> Layout | None:
    if re.search(r"(?i)% ?rows \d+ cols \d+ eferm ?=", source.head):
        table, fermi_energy, default = source.table, source.number_after("(?i)eferm ?="), ()
        return _layout(table, default, fermi_energy)
    rows = [(i, fields_of(line)) for i, (_, line) in enumerate(source.lines[:HEAD])]
    rows = [(i, fields) for i, fields in rows if fields and not np.isnan(value_of(fields[0]))]
    if len(rows) < 2 or len(rows[0][1]) != 8 or len(rows[1][1]) > 5:
        return None
    low, high, *counts, fermi_energy, _, form = map(value_of, rows[0][1])
    if not (low < high and form == 1 and all(c.is_integer() and c > 0 for c in counts)):
        return None
    (size, channels, spins), (first, _), *body = map(int, counts), *source.lines[rows[0][0] :]
    if not 2 <= size <= TABLE_POINTS or spins > 2:
        raise source.refusal(
            f"announces {size:g} energies and {spins:g} spins, if it is Questaal's dos file. Give "
            f"2 to {TABLE_POINTS} energies, and 1 or 2 spins.",
            first,
        )
    cells = [
        (n, number_in(source.path, n, field))
        for n, row in rows_of(source.path, body)
        for field in row
    ]
    if len(cells) != size * channels * spins:
        raise source.refusal(
            f"this dos file of Questaal announces {size} numbers for each of {channels * spins:g} "
            f"channels and spins, but holds {len(cells)} in all. Copy it again.",
            first,
        )
    lines, values = np.array(cells).T.reshape(2, -1, size)
    table = Columns(np.column_stack([np.linspace(low, high, size), *values]), lines[0].astype(int))
    known = None if np.isnan(fermi_energy) else fermi_energy
    return _layout(table, (2, 3)[:spins] if channels == 1 else (), known)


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
