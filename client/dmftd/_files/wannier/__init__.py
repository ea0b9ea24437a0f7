"""One band from Wannier90: SEED_hr.dat, with SEED_wsvec.dat and SEED.win if they lie beside it."""

import os
import re
from collections import defaultdict
from pathlib import Path

from dmftd_proto import tables
from dmftd_proto.catalogue import FIELDS
from dmftd_proto.fields import SpecError

from ..._errors import InvalidInput
from ..._hoppings import Hoppings, hoppings_message
from .hr import Vector, read_hr
from .win import read_win
from .wsvec import read_shifts


def read_hoppings(path: str | os.PathLike[str], orbital: int | None = None) -> Hoppings:
    """Read a Wannier90 `_hr.dat`, with the `_wsvec.dat` and `.win` of the same name.

    A file of several orbitals needs `orbital`, counted from 1, which must be decoupled.
    """
    path = Path(path)
    try:
        if orbital is not None:
            orbital = int(FIELDS["model.hoppings_orbital"].checked(orbital))  # type: ignore[arg-type]
        amplitudes = read_hr(path, orbital)
        notes = [f"read {len(amplitudes)} lattice vectors."]
        seed = re.sub(r"(?i)(_hr)?(\.dat)?(\.txt)?$", "", path.name, count=1)
        if (wsvec := path.with_name(f"{seed}_wsvec.dat")).exists():
            amplitudes = _shared(amplitudes, read_shifts(wsvec, amplitudes, orbital or 1))
            notes.append(f"moved the hoppings to their nearest images, by {wsvec.name}.")
        cell, points = (
            read_win(win) if (win := path.with_name(f"{seed}.win")).exists() else (None, ())
        )
        notes.append(
            f"no {win.name} beside it gives a cell, so directions are those of a unit cube."
            if cell is None
            else f"took the cell from {win.name}."
        )
        found = Hoppings(amplitudes, cell, points, notes=tuple(f"{path.name}: {n}" for n in notes))
        tables.unpacked(hoppings_message(found), tables.HOPPINGS)
    except SpecError as error:
        about = path if error.field == tables.HOPPINGS else error.field
        raise InvalidInput(f"{about}: {error.message}") from None
    return found


def _shared(
    amplitudes: dict[Vector, complex], shifts: dict[Vector, list[Vector]]
) -> dict[Vector, complex]:
    """Each hopping, in equal parts at its images R + T."""
    shared: dict[Vector, complex] = defaultdict(complex)
    for (x, y, z), amplitude in amplitudes.items():
        for a, b, c in shifts[x, y, z]:
            shared[x + a, y + b, z + c] += amplitude / len(shifts[x, y, z])
    return dict(shared)
