"""The lattices, one module each. `base.Lattice` says what they have in common."""

from functools import lru_cache

import numpy as np

from dmftd_proto.catalogue import NAMED_LATTICES, Model, Table

from ..work import InvalidInput
from . import tight_binding
from .base import Lattice
from .bcc import BodyCentredCubic
from .bethe import Bethe
from .chain import Chain
from .cubic import Cubic, cubic_band
from .flat import Flat
from .hexagonal import Honeycomb, Triangular
from .hypercubic import Hypercubic
from .square import Square
from .tabulated import Tabulated, half_bandwidth, moments
from .tight_binding import TightBinding

__all__ = ["K_POINTS", "NAMED", "Lattice", "centre", "half_bandwidth", "lattice_for", "moments"]

K_POINTS = {"draft": 250_000, "standard": 1_000_000, "paper": 2_000_000}  # by quality

# Those whose DOS has a closed form.
NAMED: dict[str, Lattice] = {
    "bethe": Bethe(),
    "square": Square(),
    "cubic": Cubic(),
    "hypercubic": Hypercubic(),
    "flat": Flat(),
    "chain": Chain(),
    "triangular": Triangular(),
    "honeycomb": Honeycomb(),
    "bcc": BodyCentredCubic(),
}


def centre(model: Model) -> float:
    """The first moment of the model's DOS, in the user's unit."""
    if model.hoppings is not None:
        return tight_binding.centre(model.hoppings)
    return 0.0 if model.dos is None else moments(model.dos).mean


def lattice_for(model: Model, k_points: int = K_POINTS["standard"]) -> Lattice:
    """The model's lattice, centred and in units of D. Equal models share one."""
    if model.dos is not None:
        return _of_table(model.dos, model.D)
    if model.hoppings is not None:
        return _of_dispersion(_dispersion(model.hoppings), k_points)
    if model.lattice == "fcc":
        return tight_binding.named("fcc", 0.0, tight_binding.FCC, k_points)
    if model.lattice == "cubic" and model.t2:
        return tight_binding.named("cubic", model.t2, cubic_band(model.t2), k_points)
    if model.lattice not in NAMED:
        raise InvalidInput(
            "model.lattice",
            f"{model.lattice!r} has no density of states; "
            f"choose one of {', '.join(NAMED_LATTICES)}, or give model.dos_file",
        )
    return _square(model.t2) if model.t2 else NAMED[model.lattice]


# A dispersion is a key of caches by its identity.
_dispersion = lru_cache(maxsize=16)(tight_binding.dispersion_of)
_of_dispersion = lru_cache(maxsize=32)(TightBinding)
_square = lru_cache(maxsize=32)(Square)


@lru_cache(maxsize=4)  # by identity, which spares comparing the tables
def _of_table(table: Table, D: float) -> Tabulated:
    energy = (table.energy - moments(table).mean) / D
    return _tabulated(energy.tobytes(), table.values[0].astype(np.float64).tobytes())


@lru_cache(maxsize=4)  # the largest tables hold 30 MB each
def _tabulated(energy: bytes, values: bytes) -> Tabulated:
    return Tabulated(np.frombuffer(energy), np.frombuffer(values))
