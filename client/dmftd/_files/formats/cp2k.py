"""CP2K's .pdos: for each orbital its number, energy and occupation, and its weight in each shell.

These are single levels. Their weights become a density only when they are broadened.
"""

import re

from .base import Layout, Source

_LEVELS = "lists single levels with their weights, and not a density"


def read(source: Source) -> Layout | None:
    if not re.search(r"\bMO (Eigenvalue|Energy) ?\[a\.u\.\] Occupation", source.head):
        return None
    prefix = source.role.prefix
    if source.asked_energy_column != 2 or min(source.columns or [0]) < 4:
        raise source.refusal(
            f"is a .pdos file of CP2K, which {_LEVELS}; column 1 is an index and column 3 the "
            "occupation. Broaden the levels into a table of energy and DOS. To join the weights "
            f"by lines all the same, set {prefix}energy_column=2, and {prefix}column to 4 or more."
        )
    return Layout(
        "CP2K pdos",
        source.table,
        source.energy_column,
        fermi_energy=source.number_after(r"E\(Fermi\) ?="),
        unit="Hartree",
        warnings=(
            f"{_LEVELS}. Joined by lines, they have the DOS's shape only if they are evenly "
            "spaced. Broaden them into a table first.",
        ),
    )
