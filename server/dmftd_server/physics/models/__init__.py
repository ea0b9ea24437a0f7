"""The models, one module each. `base.SiteModel` says what they have in common."""

from dmftd_proto.catalogue import Model

from .base import SiteModel
from .hubbard import Hubbard


def site_for(model: Model, unit: float) -> SiteModel:
    """What sits on the model's sites, with its energies over `unit`."""
    return Hubbard(model.U / unit)
