"""The calls that change nothing. Each runs on a thread, within one snapshot of the store."""

from sqlalchemy.orm import Session

from dmftd_proto import limits
from dmftd_proto.fields import Field
from dmftd_proto.spec import from_message
from dmftd_proto.v1 import analyses_pb2, jobs_pb2, results_pb2
from dmftd_proto.v1 import service_pb2 as pb

from ..errors import BadInput, Corrupt, NotFound, WrongState
from ..jobs import archive, external, organising, poles, specs, stored
from ..jobs.plain import from_record, plain
from ..physics.analyses import matsubara as imaginary_axis
from ..store import blobs, search
from ..store.models import Iteration, State
from .convert import fill
from .messages import iteration_message, job_message, whole_job_message

_BETA = Field("beta", "number", None, "", least=limits.SMALLEST_SCALE, most=limits.LARGEST_ENERGY)
_COUNT = Field("count", "integer", None, "", least=1, most=limits.MATSUBARA_POINTS)


def job(session: Session, request: pb.GetJobRequest) -> jobs_pb2.Job:
    found = search.find(session, request.id)
    return whole_job_message(session, found, with_tables=request.include_tables)


def last_job(session: Session, request: pb.GetLastJobRequest, owner: str) -> jobs_pb2.Job:
    return whole_job_message(session, organising.last(session, owner, not request.without_analyses))


def iteration(session: Session, request: pb.GetIterationRequest) -> results_pb2.Iteration:
    run = search.find(session, request.run_id, "run")
    stored.result_of(run)
    number = request.number if request.HasField("number") else run.steps
    row = session.get(Iteration, (run.id, number))
    if row is None:
        stored.require_steps(session, run)
        raise NotFound(f"Run {run.id} has no iteration {number}; its last is {run.steps}.")
    message = iteration_message(row)
    if row.has_spectra:
        fill(message.spectra, blobs.load(session, run.id, "spectra", number))
    if request.include_poles and run.has_poles and number == run.steps:
        fill(message.poles, poles.nested(blobs.load(session, run.id, "poles", number)))
    return message


def matsubara(session: Session, request: pb.GetMatsubaraRequest) -> results_pb2.Matsubara:
    beta = request.beta if request.HasField("beta") else None
    count = request.count if request.HasField("count") else 1024
    if beta is not None:
        _BETA.checked(beta)
    _COUNT.checked(count)
    solution = stored.solution_of(session, search.find(session, request.run_id, "run"))
    session.close()  # the sums may take longer than a database lets a transaction idle
    return fill(results_pb2.Matsubara(), plain(imaginary_axis.matsubara(solution, beta, count)))


def answer(session: Session, request: pb.GetAnswerRequest) -> analyses_pb2.Answer:
    analysis = search.find(session, request.analysis_id, "analysis")
    if analysis.state != State.SUCCEEDED:
        raise WrongState(
            f"Analysis {analysis.id} is {analysis.state}: it has no answer. Wait, or resume it."
        )
    try:
        record = blobs.load(session, analysis.id, "answer", 0)
    except Corrupt as error:
        mend = "Delete that analysis, and ask again."
        raise Corrupt(f"The stored answer of {analysis.id} is corrupt. {mend}") from error
    return fill(analyses_pb2.Answer(), dict.fromkeys(analysis.settings, from_record(record)))


def seeds(session: Session, request: pb.FindSeedsRequest) -> pb.FindSeedsResponse:
    if request.limit < 0:
        raise BadInput("limit: cannot be negative.")
    spec = specs.resolve(from_message(request.spec))
    count = min(request.limit or 10, 100)
    reply = pb.FindSeedsResponse()
    for run, distance in archive.nearest(session, spec.problem, spec.settings["seed.phase"], count):
        reply.seeds.add(job=job_message(run), distance=distance)
    return reply


def question(session: Session, request: pb.NextQuestionRequest) -> pb.NextQuestionResponse:
    found = search.find(session, request.id)
    reply = pb.NextQuestionResponse(job=whole_job_message(session, found))
    if asked := external.open_question(session, found):
        asker, problem = asked
        fill(reply.question, plain(problem) | {"job_id": asker.id, "number": asker.asked})
    return reply
