"""Slips in a table that was cut from a program's output, or saved from a data frame."""

import re

import numpy as np

from .base import DOS, Source, blocks_of

_INDEX = re.compile(r"i|n|no\.?|nr\.?|idx|index|row|mo|ik|ie")
_ENERGY = re.compile(r"(e|w|ω|eps|omega|energy|eigenvalue|e-ef?|e-e_f|[wω]_?n|omega_?n)($|[(\[_])")
_LONG = 10  # rows. Shorter tables are often typed, with whole numbers for energies.


def index(source: Source) -> str | None:
    """Column 1 counts the rows, and the user has not said that it is the energy."""
    table = source.table
    first, names = table.values[:, 0], table.names
    if source.asked_energy_column or first[0] < 0 or first[0] % 1 or _ENERGY.match(names[0]):
        return None
    if table.width > 2 and set(np.diff(first)) == {0, 1} and len(blocks_of(table, 2)) > 1:
        raise source.refusal(
            "holds a table for each number in column 1, as a k-resolved DOS does. Give their sum."
        )
    if (np.diff(first) != 1).any():
        return None
    setting = f"{source.role.prefix}energy_column"
    long = len(first) >= _LONG and first[0] in (0, 1)
    if table.width == 2:
        if not long and not _INDEX.fullmatch(names[0]):
            return None
        return (
            "column 1 counts the rows. If it is an index, the result is wrong: add the energies. "
            f"If it is the energy, confirm that with {setting}=1."
        )
    steps = np.diff(table.values[:, 1])
    ordered = len(first) > 2 and steps.any() and ((steps >= 0).all() or (steps <= 0).all())
    headed = _INDEX.fullmatch(names[0]) or _ENERGY.match(names[1])
    mend = f"Name the energy's column, as in {setting}=2."
    if headed or (ordered and source.columns is None and table.values[:, 1].min() < 0):
        raise source.refusal(f"column 1 is an index, and not the energy. {mend}", table.lines[0])
    if ordered or long:
        return f"column 1 counts the rows. If it is an index, the result is wrong. {mend}"
    return None


def order(source: Source) -> str | None:
    """The heading names another column as the energy."""
    first, *others = source.table.names
    named = [c for c, name in enumerate(others, 2) if re.match(r"(energy|omega|ω)($|\W)", name)]
    if source.asked_energy_column or _ENERGY.match(first) or not named:
        return None
    return (
        f"column 1 was taken as the energy, but the heading names column {named[0]} so. Say which "
        f"it is with {source.role.prefix}energy_column."
    )


def spike(source: Source) -> str | None:
    """The columns of a smeared DOSCAR, whose first row holds all the deeper states."""
    if source.role != DOS or len(source.energy) < _LONG:
        return None
    if source.window and source.window[0] >= source.energy[1]:
        return None
    for column in source.columns or [c for c in (1, 2) if c != source.energy_column][:1]:
        dos = source.table.values[:, min(column, source.table.width) - 1]
        # No band's edge falls a hundredfold in one step, if it has a hundredth of the weight.
        if dos[0] > max(100 * abs(dos[1]), 0.01 * dos.sum(), 0):
            return (
                "its first row is a lone spike. VASP puts all the states below EMIN there: if it "
                "is that, give the DOSCAR itself, or remove the row."
            )
    return None


def integral(source: Source) -> str | None:
    """The chosen column is the running integral of another."""
    table, energy = source.table, source.energy
    if len(energy) < _LONG or table.width > _LONG:
        return None
    sums = np.cumsum(source.functions[:, 1:] * np.diff(energy), axis=1)
    for column in source.columns or ():
        chosen = table.values[:, min(column, table.width) - 1]
        rise = chosen[1:] - chosen[0]
        # Rules of integration differ by half a step's weight: 5% on the shortest table.
        if (
            column != source.energy_column
            and (np.abs(sums - rise).max(axis=1) < 0.05 * rise[-1]).any()
        ):
            return (
                f"column {column} is the running integral of another column, which is more likely "
                f"{source.role.what}. Check {source.role.prefix}column."
            )
    return None
