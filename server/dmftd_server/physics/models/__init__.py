"""The models, one module each. `base.SiteModel` says what they have in common."""

from dmftd_proto.catalogue import Model

from ..lattices import centre
from .anderson import Anderson
from .base import SiteModel
from .holstein import Holstein
from .hubbard import Hubbard
from .kondo import Kondo


def site_for(model: Model, unit: float, phonons: int | None = None) -> SiteModel:
    """What sits on the model's sites, with its energies over `unit`.

    Only its matrices need the number of `phonons`.
    """
    U, J, V, g, omega0 = (
        (value or 0.0) / unit for value in (model.U, model.J, model.V, model.g, model.omega0)
    )
    match model.kind:
        case "kondo":
            return Kondo(U, J)
        case "anderson":
            given = model.eps_f
            return Anderson(U, V, -U / 2 if given is None else (given - centre(model)) / unit)
        case "holstein":
            return Holstein(U, g, omega0, phonons or 0)
    return Hubbard(U)
