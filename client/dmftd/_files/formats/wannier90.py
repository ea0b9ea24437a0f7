"""Wannier90's files. Only SEED-dos.dat holds a DOS: E in eV, the total, and maybe the two spins.

For SEED_hr.dat, see `wannier`, and for SEED_band.dat, `band_structure`.
"""

import re

import numpy as np

from ..columns import fields_of
from .base import DOS, HEAD, WIDE, Layout, Source

_OTHER_FILES = {
    r"with use_ws_distance ?=": "list of Wigner-Seitz vectors (_wsvec.dat)",
    r"(?im)^ ?(begin unit_cell_cart|num_wann ?[=:]? ?\d+ ?$)": "input file (.win)",
    r"\A ?[^\W\d]\S* 1( -?\d\.\d{10}){4} ?\n": "list of a band structure's labels",
}


def refuse_other_files(source: Source) -> None:
    kind = next((k for pattern, k in _OTHER_FILES.items() if re.search(pattern, source.head)), None)
    if kind := "file of hoppings (_hr.dat)" if _holds_hoppings(source) else kind:
        raise source.refusal(
            f"is Wannier90's {kind}, and holds no table of {source.role.what}. Give the _hr.dat as "
            "model.hoppings_file, or the -dos.dat of postw90.x as model.dos_file."
        )


def _holds_hoppings(source: Source) -> bool:
    rows = [fields for fields in source.head_cells if fields]
    counts = [len(fields) if all(map(str.isdecimal, fields)) else 0 for fields in rows]
    ending = (fields_of(line[:WIDE]) for _, line in source.lines[:-HEAD:-1])
    last = next((fields for fields in ending if len(fields) == 7), [])
    return (
        any(counts[i : i + 2] == [1, 1] and counts[i + 2] for i in range(len(counts) - 2))
        and bool(last)
        and all(re.fullmatch(r"-?\d+", field) for field in last[:5])
    )


def has_its_digits(source: Source) -> bool:
    """Whether the first row is in the format E16.8, as all of Wannier90's tables are."""
    line = next(line for n, line in source.lines if n == source.table.lines[0])
    return all(re.fullmatch(r"-?\d[.,]\d{8}[Ee]?[+-]\d{2,3}", field) for field in fields_of(line))


def read(source: Source) -> Layout | None:
    if source.role != DOS or not source.path.name.lower().endswith("-dos.dat"):
        return None
    table = source.table
    if source.energy_column != 1 or table.width not in (2, 4) or not has_its_digits(source):
        return None
    if table.width == 4:
        total, up, down = source.functions
        if not np.allclose(up + down, total, atol=1e-6 * np.abs(total).max()):  # eight digits
            return None
    default = (2,) if table.width == 2 else (3, 4)
    return Layout("Wannier90 DOS", table, default=default, of_crystal=True, unit="eV")
