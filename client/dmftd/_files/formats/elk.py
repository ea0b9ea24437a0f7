"""A DOS with no header whose spin down is a second block on the same grid, and negative.

Elk and exciting write it as TDOS.OUT, and its interstitial part as IDOS.OUT, against E - E_F in
Hartree. Plotting tools write the same form in other units, so only those names tell the unit.
"""

import re

from .base import DOS, Layout, Source, blocks_of


def read(source: Source) -> Layout | None:
    if source.role != DOS or source.table.width != 2 or source.energy_column != 1:
        return None
    named = re.fullmatch(r"([TI]DOS).*\.OUT", source.path.name.upper())
    up, *others = blocks_of(source.table)
    if len(others) == 1 and others[0].values[:, 1].sum() <= 0 < up.values[:, 1].sum():
        # Two bands of a band structure may have these signs too, but its path starts at 0.
        if up.values[0, 0] == 0 and not named:
            return None
        down = others[0].values * [1, -1]
    elif named and not others:
        down = None
    else:
        return None
    if not named:
        return Layout("two spin blocks", up, 1, (2,), down=down, of_crystal=True)
    name = f"Elk {named[1]}.OUT"
    return Layout(name, up, 1, (2,), down=down, of_crystal=True, fermi_energy=0.0, unit="Hartree")
