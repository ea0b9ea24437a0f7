"""The embeddings, one for each order. `base.Embedding` says what they have in common."""

from ...problem import Scaled
from .base import Embedding
from .collinear import Neel, Paramagnetic, Uniform

_ALL: tuple[type[Embedding], ...] = Paramagnetic, Uniform, Neel
BY_ORDER = {embedding.order: embedding for embedding in _ALL}
BY_SECTOR = {embedding.sector: embedding for embedding in _ALL}


def embedding_of(scaled: Scaled) -> Embedding:
    return BY_ORDER[scaled.model.order](scaled)
