"""TDOS.OUT of Elk and exciting: E - E_F in Hartree, and the DOS, with no header.

With spin, a second block follows on the same grid, and its DOS is negative.
"""

from .base import DOS, Layout, Source, blocks_of


def read(source: Source) -> Layout | None:
    if source.role != DOS or source.table.width != 2 or source.energy_column != 1:
        return None
    up, *others = blocks_of(source.table)
    if len(others) == 1 and others[0].values[:, 1].sum() <= 0 < up.values[:, 1].sum():
        # Two bands of a band structure may have these signs too, but its path starts at 0.
        if up.values[0, 0] == 0:
            return None
        down = others[0].values * [1, -1]
    elif not others and source.path.name == "TDOS.OUT":
        down = None
    else:
        return None
    return Layout(
        "Elk TDOS.OUT", up, 1, (2,), down=down, of_crystal=True, fermi_energy=0.0, unit="Hartree"
    )
