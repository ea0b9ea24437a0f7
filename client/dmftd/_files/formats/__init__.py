"""The formats of other programs, each with a reader or a refusal, in front of the plain table.

A reader knows its format by what only that format has. It returns None for any other file.
"""

from dataclasses import replace

from . import (
    abinit,
    band_structure,
    cp2k,
    discrete_bath,
    elk,
    espresso,
    extracts,
    hybridization,
    matsubara,
    questaal,
    vasp,
    wannier90,
)
from .base import Layout, Source

# Those that know a file by its header come before those that need it to be a table.
_READERS = (
    vasp.read,
    questaal.read,
    wannier90.refuse_other_files,
    discrete_bath.refuse,
    espresso.read,
    abinit.read,
    cp2k.read,
    elk.read,
    wannier90.read,
)
# Data that looks like a table and is none. Each check refuses what is surely so, and returns a
# warning for what may be.
_LOOKALIKES = (
    extracts.index,
    matsubara.doubt,
    band_structure.doubt,
    discrete_bath.doubt,
    extracts.order,
    extracts.spike,
    extracts.integral,
)


def layout_of(source: Source) -> Layout:
    for reader in _READERS:
        if layout := reader(source):
            return layout
    # Only the first doubt is told: the later checks take the earlier ones as passed.
    doubts = [doubt for check in _LOOKALIKES if (doubt := check(source))][:1]
    layout = hybridization.read(source) or Layout("table", source.table, source.energy_column)
    return replace(layout, warnings=(*doubts, *layout.warnings))
