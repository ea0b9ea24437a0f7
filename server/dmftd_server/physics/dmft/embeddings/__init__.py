"""The embeddings, one for each order. `base.Embedding` says what they have in common."""

from ...problem import Scaled
from .base import Embedding
from .charge import Charge
from .collinear import Neel, Paramagnetic, Uniform
from .paired import Canted, Superconducting

__all__ = ["BY_ORDER", "BY_SECTOR", "Embedding", "embedding_of"]

_ALL: tuple[type[Embedding], ...] = Paramagnetic, Uniform, Neel, Charge, Superconducting, Canted
BY_ORDER = {embedding.order: embedding for embedding in _ALL}
BY_SECTOR = {embedding.sector: embedding for embedding in _ALL if embedding is not Canted}


def embedding_of(scaled: Scaled) -> Embedding:
    return BY_ORDER[scaled.model.order](scaled)
