"""One question put to the user's own impurity solver."""

from collections.abc import Callable

import numpy as np

from dmftd_proto.arrays import pack_complex
from dmftd_proto.v1 import arrays_pb2, results_pb2, service_pb2

from .._decoding import decode
from .._errors import InvalidInput
from .._functions import Question, Reply


def ask(
    solver: Callable[[Question], Reply], message: results_pb2.Question
) -> service_pb2.SendReplyRequest:
    """The solver's reply, ready to send. The server judges its physics."""
    reply = solver(decode(Question, message))
    if not isinstance(reply, Reply):
        raise InvalidInput(
            f"solver: returned {type(reply).__name__}. Return "
            "dmftd.Reply(self_energy=..., occupancy=(n_up, n_down))."
        )
    try:
        self_energy = np.asarray(reply.self_energy, dtype=complex)
        up, down = reply.occupancy
        packed = results_pb2.Reply(
            self_energy=pack_complex([self_energy] * 2 if self_energy.ndim == 1 else self_energy),
            occupancy=arrays_pb2.SpinPair(up=float(up), down=float(down)),
            double_occupancy=reply.double_occupancy,
        )
    except (TypeError, ValueError) as error:
        raise InvalidInput(
            f"reply: {error}. Give self_energy as an array and occupancy as two real numbers."
        ) from None
    return service_pb2.SendReplyRequest(job_id=message.job_id, number=message.number, reply=packed)
