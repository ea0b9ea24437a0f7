"""The lattices, one module each. `base.Lattice` says what they have in common."""

from functools import lru_cache

import numpy as np

from dmftd_proto.catalogue import Model, Table

from ..work import InvalidInput
from .base import Lattice
from .bethe import Bethe
from .cubic import Cubic
from .flat import Flat
from .hypercubic import Hypercubic
from .square import Square
from .tabulated import Tabulated, half_bandwidth, moments

__all__ = ["NAMED", "Lattice", "centre", "half_bandwidth", "lattice_for", "moments"]

NAMED: dict[str, Lattice] = {
    "bethe": Bethe(),
    "square": Square(),
    "cubic": Cubic(),
    "hypercubic": Hypercubic(),
    "flat": Flat(),
}


def centre(model: Model) -> float:
    """The first moment of the model's DOS, in the user's unit."""
    return 0.0 if model.dos is None else moments(model.dos).mean


def lattice_for(model: Model) -> Lattice:
    """The model's lattice, centred and in units of D."""
    if model.dos is not None:
        return _of_table(model.dos, model.D)
    if model.lattice not in NAMED:
        raise InvalidInput(
            "model.lattice",
            f"{model.lattice!r} has no density of states; "
            f"choose one of {', '.join(NAMED)}, or give model.dos_file",
        )
    return NAMED[model.lattice]


@lru_cache(maxsize=4)  # by identity, which spares comparing the tables
def _of_table(table: Table, D: float) -> Tabulated:
    energy = (table.energy - moments(table).mean) / D
    return _tabulated(energy.tobytes(), table.values[0].astype(np.float64).tobytes())


@lru_cache(maxsize=4)  # the largest tables hold 30 MB each
def _tabulated(energy: bytes, values: bytes) -> Tabulated:
    return Tabulated(np.frombuffer(energy), np.frombuffer(values))
