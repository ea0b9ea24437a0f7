"""The calls that change the store. Each runs on a thread.

`memory` is the bytes that one task may use.
"""

from dmftd_proto.spec import from_message
from dmftd_proto.v1 import service_pb2 as pb
from dmftd_proto.v1.spec_pb2 import Spec

from ..errors import BadInput
from ..jobs import external, organising, submitting, verbs
from ..jobs.grid import Grid
from ..jobs.outlines import Outline
from ..jobs.plain import build
from ..jobs.requests import Receipt, Ticket
from ..physics.impurity.external import Reply
from ..store import search
from .convert import plain
from .messages import job_message


def submit_run(ticket: Ticket, request: pb.SubmitRunRequest, memory: int) -> Receipt:
    return submitting.run(ticket, from_message(request.spec), memory, request.reuse)


def restart_run(ticket: Ticket, request: pb.RestartRunRequest, memory: int) -> Receipt:
    number = request.iteration if request.HasField("iteration") else None
    changes = from_message(request.changes)
    return submitting.restart(ticket, request.run_id, number, changes, request.keep_history, memory)


def submit_sweep(ticket: Ticket, request: pb.SubmitSweepRequest, memory: int) -> Receipt:
    along = request.along_parameter, tuple(request.along_values)
    grid = Grid(request.parameter, tuple(request.values), request.both_ways, *along)
    return submitting.sweep(ticket, from_message(request.spec), grid, memory)


def submit_trace(ticket: Ticket, request: pb.SubmitSearchRequest, memory: int) -> Receipt:
    return submitting.diagram(
        ticket, "trace", from_message(request.spec), _outline(request), memory
    )


def submit_boundary(ticket: Ticket, request: pb.SubmitSearchRequest, memory: int) -> Receipt:
    given = from_message(request.spec)
    return submitting.diagram(ticket, "boundary", given, _outline(request), memory)


def _outline(request: pb.SubmitSearchRequest) -> Outline:
    along = request.along_parameter, tuple(request.along_values)
    return Outline(request.parameter, request.first, request.last, *along, request.sector)


def submit_analysis(ticket: Ticket, request: pb.SubmitAnalysisRequest, memory: int) -> Receipt:
    kind = request.query.WhichOneof("kind")
    if kind is None:
        raise BadInput("query: is empty. Set one of its kinds, such as stability.")
    arguments = plain(getattr(request.query, kind))
    return submitting.analysis(ticket, request.run_id, kind, arguments, memory)


def cancel_job(ticket: Ticket, request: pb.CancelJobRequest, _memory: int) -> Receipt:
    return Receipt(verbs.cancel(ticket, request.id))


def resume_job(ticket: Ticket, request: pb.ResumeJobRequest, _memory: int) -> Receipt:
    return verbs.resume(ticket, request.id, from_message(Spec(convergence=request.convergence)))


def send_reply(ticket: Ticket, request: pb.SendReplyRequest) -> None:
    given = plain(request.reply)
    if given["self_energy"] is None:
        raise BadInput("self_energy: is required, with shape (2, N) on the question's mesh.")
    if given["occupancy"] is None or None in given["occupancy"]:
        raise BadInput("occupancy: is required for both spins.")
    external.accept(
        ticket.store, ticket.caller, request.job_id, request.number, build(Reply, given)
    )


def update_jobs(ticket: Ticket, request: pb.UpdateJobsRequest) -> pb.UpdateJobsResponse:
    label = request.label if request.HasField("label") else None
    change = organising.Change(request.add_tags, request.remove_tags, label)
    ids = organising.update(ticket, request.ids, change, request.with_runs)
    with ticket.store.read() as session:
        return pb.UpdateJobsResponse(jobs=(job_message(search.find(session, i)) for i in ids))
