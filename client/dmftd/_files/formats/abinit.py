"""ABINIT's _DOS files: a header of comments, then a block for each spin, in Hartree.

prtdos 1  E, DOS, its integral, and the DOS at half and at twice the smearing
prtdos 2  E, DOS, its integral
prtdos 3  for an atom: E, the DOS of l = 0 to 4, their five integrals, and maybe more
"""

import re

from .base import Layout, Source, blocks_of


def read(source: Source) -> Layout | None:
    if not re.search(r"ABINIT package ?: DOS file|Spin-up DOS ?\n", source.head):
        return None
    if source.energy_column != 1:
        return None
    blocks = blocks_of(source.table)
    if len(blocks) > 2:
        return None
    width, named = source.table.width, re.search(r"(?i)integr(ated|\.) DOS", source.head)
    if len(blocks) == 1 and "ABINIT" not in source.head:
        return None
    total = width == 2 or (width in (3, 5) and named is not None)
    integrals = [3] if total else range(7, 12) if "(columns 7-11)" in source.head else []
    warnings = []
    if len(blocks) == 1 and source.number_after("nsppol ?=") == 2:
        warnings.append("announces two spins but holds one. If it was cut short, copy it again.")
    return Layout(
        "ABINIT DOS",
        blocks[0],
        default=(2,) if total else (),
        integrals=tuple(column for column in integrals if column <= width),
        down=blocks[1].values if blocks[1:] else None,
        of_crystal=True,
        fermi_energy=source.number_after("Fermi energy ?:"),
        unit="Hartree",
        warnings=tuple(warnings),
    )
