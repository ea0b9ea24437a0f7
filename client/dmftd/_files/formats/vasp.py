"""VASP's DOSCAR, after the page of that name in the VASP wiki.

Six lines of header, of which the fourth is CAR, the fifth a title, and the sixth EMAX, EMIN, NEDOS,
E_F and 1. Then NEDOS rows of E, the DOS and its integral N, these two for each spin. The blocks for
single atoms that may follow are not read.

With smearing, the DOS of row i is (N_i - N_(i-1))/h: the mean over the step h below its energy.
Row 1 then holds every state below EMIN, and where the smearing is far narrower than h, some rows
lack states that N counts. The tetrahedron method gives the DOS at the energy itself.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmftd_proto.limits import TABLE_POINTS
from dmftd_proto.results import Real

from ..columns import Columns, Line, fields_of, read_columns, value_of
from .base import HEAD, Layout, Source

_ENERGY_ROUNDING = 6e-4  # rows print three decimals
_ROUNDING = 2e-3  # the DOS and N have four digits, so each is within 5e-4; and a margin of 2
_NEGLIGIBLE = 1e-6  # of all the states


class _Header(NamedTuple):
    high: float
    low: float
    rows: int | None  # None where NEDOS has overflowed its five digits
    fermi_energy: float


def read(source: Source) -> Layout | None:
    marks = [i for i, fields in enumerate(source.head_cells) if fields == ["CAR"]]
    if not marks or marks[0] < 3:
        return None
    header, rows = _total(source, source.lines[marks[0] + 1 :])
    table = read_columns(source.path, rows)
    spins = (table.width - 1) // 2
    layout = Layout(
        "VASP DOSCAR",
        table,
        default=(2, 3) if table.width == 5 else (2,) if table.width < 4 else (),
        integrals=tuple(range(table.width - spins + 1, table.width + 1)),
        of_crystal=True,
        unit="eV",
    )
    energy = table.values[:, 0]
    # A tool that shifts the energies may leave the header as it was.
    for ends, fermi_energy in (
        ((header.low, header.high), header.fermi_energy),
        (energy[[0, -1]], None),
    ):
        grid = np.linspace(ends[0], ends[1], len(energy))
        if np.abs(grid - energy).max() < _ENERGY_ROUNDING * (2 if fermi_energy is None else 1):
            table.values[:, 0] = grid
            layout = replace(layout, fermi_energy=fermi_energy)
            return _without_smearing_offset(layout, spins) if table.width in (3, 5) else layout
    return layout


def _total(source: Source, lines: list[Line]) -> tuple[_Header, list[Line]]:
    """The sixth line and the total DOS, from the lines after CAR. The title may be empty."""
    found = [(i, header) for i, (_, line) in enumerate(lines[:2]) if (header := _header(line))]
    if not found and len(lines) < 3:
        raise source.refusal(
            "is a DOSCAR with a header and no DOS, as VASP leaves it until a run has ended. Let "
            "the run finish, and copy the file again."
        )
    if not found:
        raise source.refusal(
            "begins as VASP's files do, but EMAX, EMIN, NEDOS and E_F do not follow the title. If "
            "it is an EIGENVAL or the like, give the DOSCAR of that run.",
            lines[1][0],
        )
    start, header = found[0]
    (number, line), rows = lines[start], lines[start + 1 :]
    count = header.rows
    if count is None:  # each atom's block repeats the line
        count = next((i for i, (_, text) in enumerate(rows) if text == line), len(rows))
    if count > TABLE_POINTS // 2:
        raise source.refusal(f"has NEDOS = {count}; the limit is {TABLE_POINTS // 2}.", number)
    data = [row for row in rows[: count + HEAD] if fields_of(row[1])]
    if len(data) < count:
        raise source.refusal(
            f"this DOSCAR announces {count} energies but holds {len(data)}. It was cut short; "
            "copy it again.",
            number,
        )
    return header, data[:count]


def _header(line: str) -> _Header | None:
    # EMIN has eight decimals, and a NEDOS of five digits touches it.
    fields = fields_of(line)
    if fused := re.fullmatch(r"(-?\d+[.,]\d{8})(\d{5}|\*{5})", "".join(fields[1:2])):
        fields[1:2] = fused.groups()
    if len(fields) < 4:
        return None
    high, low, count, fermi_energy = map(value_of, fields[:4])
    if not low < high or np.isnan(fermi_energy):
        return None
    if fields[2] == "*****":
        return _Header(high, low, None, fermi_energy)
    return (
        _Header(high, low, int(count), fermi_energy) if count.is_integer() and count > 1 else None
    )


def _without_smearing_offset(layout: Layout, spins: int) -> Layout:
    """Where the DOS is the backward difference of N, the function whose integral N is."""
    table = layout.table
    energy, dos, integral = np.split(table.values, [1, 1 + spins], axis=1)
    step = energy[1, 0] - energy[0, 0]
    states, total = (dos * step).sum(axis=1), integral.sum(axis=1)
    scale = np.abs(dos * step).sum(axis=1).cumsum()
    agrees = np.abs(states.cumsum() - total) < _ROUNDING * scale + _NEGLIGIBLE * scale[-1]
    spike = agrees[0] and total[0] > _ROUNDING * scale[-1]
    mostly_lost = 0 <= states[1:].sum() < (total[-1] - total[0]) / 2
    if not (agrees.all() or spike or mostly_lost or _lags(states, total)):
        note = "the DOS is no difference of its integral, so it was taken at the rows' energies."
        return replace(layout, notes=(note,))
    notes = ["each row holds the mean DOS of the step below it, and was read so."]
    if spike:
        notes.append(f"left out the first row, into which VASP put {total[0]:g} deeper states.")
    rounding = _ROUNDING * np.maximum(scale, np.abs(total)) + _NEGLIGIBLE * scale[-1]
    deficits = (integral - (dos * step).cumsum(axis=0)).T
    lacking = np.column_stack([_jumps(deficit, rounding) for deficit in deficits]) / step
    if lacking.any():
        notes.append(
            f"restored {lacking.sum() * step:.3g} states from its integral. VASP drops them from "
            "the DOS where the step is far wider than the smearing: raise NEDOS or SIGMA."
        )
    grid = np.linspace(energy[0, 0], energy[-1, 0], 2 * len(energy) - 1)
    function = _with_means(dos[1:] + lacking)
    integrals = (np.interp(grid, energy[:, 0], column) for column in integral.T)
    values = np.column_stack([grid, function, *integrals])
    return replace(layout, table=Columns(values, table.lines.repeat(2)[1:]), notes=tuple(notes))


def _lags(states: Real, total: Real) -> bool:
    """Whether N gains a row's whole DOS times h, even where the DOS rises steeply.

    Under a DOS at the energies themselves, N would gain less, by half of that rise.
    """
    rise = np.diff(states)
    steep = rise / 4 > _ROUNDING * np.abs(total[1:]) + _NEGLIGIBLE * np.abs(total).max()
    whole = (np.diff(total) > states[1:] - rise / 4)[steep]
    # Methfessel and Paxton's smearing may drop negative weight too.
    return bool(whole.size > 1 and whole.mean() > 0.9)


def _jumps(deficit: Real, rounding: Real) -> Real:
    """(n,) from (n + 1,): the changes that follow `deficit` wherever it has moved past rounding."""
    followed = [deficit[0]]
    for value, most in zip(deficit[1:].tolist(), rounding[1:].tolist(), strict=True):
        followed.append(value if abs(value - followed[-1]) > most else followed[-1])
    return np.diff(followed)


def _with_means(means: Real) -> Real:
    """A continuous function with these means over n even steps: (2n + 1, spins) from (n, spins).

    It is linear between each step's ends and its middle. An end takes the value that is exact for a
    cubic, but at most twice the lesser mean beside it, so that no middle need be negative and a gap
    stays empty.
    """
    padded = np.pad(means, ((2, 2), (0, 0)), mode="edge")
    left, right = padded[1:-2], padded[2:-1]
    ends = (7 * (left + right) - padded[:-3] - padded[3:]) / 12
    values = np.empty((2 * len(means) + 1, means.shape[1]))
    values[::2] = ends = np.maximum(np.minimum(ends, 2 * np.minimum(left, right)), 0)
    values[1::2] = 2 * means - (ends[:-1] + ends[1:]) / 2
    return values
