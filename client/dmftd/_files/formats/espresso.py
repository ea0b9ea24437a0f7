"""Quantum ESPRESSO's dos.x and projwfc.x, which name their columns in the first line.

dos.x      E (eV)  dos(E)  Int dos(E)  EFermi = ...
projwfc.x  E (eV)  dos(E)  pdos(E)              for the total
           E (eV)  ldos(E) pdos(E) pdos(E) ...  for a shell and each of its orbitals

With spin, each name but the integral's comes twice, as in dosup(E) and dosdw(E).
"""

import re

from .base import Layout, Source


def read(source: Source) -> Layout | None:
    heading = re.search(r"(\bik )?E ?\(eV\) (l?dos(up)?\(E\).*)", source.head)
    if not heading:
        return None
    if heading[1]:
        raise source.refusal(
            "is a k-resolved DOS of projwfc.x, with a block for each k point. Run projwfc.x with "
            "kresolveddos=.false."
        )
    table, names = source.table, re.findall(r"(?:Int )?\w+\(E\)", heading[2])
    if source.energy_column != 1 or table.width > 1 + len(names):
        return None  # someone has added columns, so the heading says nothing
    if table.width <= len(names) and "Int dos(E)" not in names:
        return None  # or removed some, and not surely the last
    default = (2, 3) if heading[3] and table.width > 2 else (2,)
    if "Int dos(E)" not in names:
        note = f"took {' and '.join(names[: len(default)])}, and not the projections after it."
        notes = () if source.columns else (note,)
        return Layout(
            "Quantum ESPRESSO projwfc.x", table, 1, default, of_crystal=True, unit="eV", notes=notes
        )
    whole = table.width > len(names)
    return Layout(
        "Quantum ESPRESSO dos.x",
        table,
        default=default if whole or table.width == 2 else (),
        integrals=(table.width,) if whole else (),
        of_crystal=True,
        # At a fixed magnetization each spin has its own, and the band has none.
        fermi_energy=source.number_after(r"EFermi ?=(?! ?\S+ -?\d)"),
        unit="eV",
    )
