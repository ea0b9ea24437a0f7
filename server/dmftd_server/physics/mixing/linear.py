"""Linear mixing, Eq. (15). With alpha = 1 it is direct iteration."""

from dmftd_proto.catalogue import Mixing

from ..work import Real
from .memory import Memory, Update


def linear(mixing: Mixing, memory: Memory, V: Real, F: Real) -> Update[Memory]:
    return Update(V + mixing.alpha * F, memory)
