"""Questions to a solver on a client's machine, and its replies.

A job that has asked is WAITING, and holds neither a lease nor a core. A reply queues it again, and
its step is then replayed from the start with the stored replies, up to the next question.
"""

from sqlalchemy import select
from sqlalchemy.orm import Session

from ..errors import BadInput, WrongState
from ..physics.impurity.external import Question, Reply, check_reply, contradiction
from ..store import blobs, queue, search
from ..store.database import Database
from ..store.models import DRIVERS, RUN_KINDS, Blob, Job, State
from ..store.tokens import Caller
from .plain import build, from_record, plain, to_record


def ask(session: Session, job: Job, number: int, question: Question) -> None:
    blobs.drop(session, job.id, "question")
    session.add(blobs.encode(job.id, "question", number, to_record(plain(question))))
    job.asked, job.interruptions = number, 0
    queue.move(session, job, State.WAITING)
    if job.kind in RUN_KINDS and job.parent_id is not None:
        for sweep in search.sound(session, Job.id == job.parent_id, Job.state == State.WAITING):
            queue.touch(sweep)  # the solver may be listening to the sweep


def stored_reply(session: Session, job: Job, number: int) -> Reply | None:
    if session.get(Blob, (job.id, "reply", number)) is None:
        return None
    return build(Reply, from_record(blobs.load(session, job.id, "reply", number)))


def settle(session: Session, job: Job) -> None:
    """Forget the exchanges of a step that is stored, or is to be computed afresh."""
    if job.asked != job.settled:
        blobs.drop(session, job.id, "question", "reply")
        job.settled = job.asked


def is_external(session: Session, job: Job) -> bool:
    if job.kind == "analysis":
        job = search.find(session, str(job.parent_id))
    settings = job.requested if job.kind in DRIVERS else job.settings
    return settings.get("solver.method") == "external"


def open_question(session: Session, job: Job) -> tuple[Job, Question] | None:
    """The question that a job, or the current run of a sweep, is waiting on, and who asks it."""
    if job.kind in DRIVERS:
        current = select(Job).where(Job.parent_id == job.id, Job.state == State.WAITING)
        run = session.scalar(current.order_by(Job.position).limit(1))
        return open_question(session, run) if run else None
    if job.state != State.WAITING:
        return None
    return job, build(Question, from_record(blobs.load(session, job.id, "question", job.asked)))


def accept(store: Database, caller: Caller, job_id: str, number: int, reply: Reply) -> None:
    with store.write() as session:
        job = search.find(session, job_id)
        caller.require_ownership(job.id, job.owner)
        asked = open_question(session, job) if job.kind not in DRIVERS else None
        if asked is None or number != job.asked:
            raise WrongState(_why_not(session, job, number))
        check_reply(asked[1], reply)
        # A run is judged where it ends, but every reply to an analysis goes into its answer.
        if job.kind == "analysis" and (cause := contradiction(asked[1], reply)):
            raise BadInput(f"reply: {cause}")
        session.add(blobs.encode(job.id, "reply", number, to_record(plain(reply))))
        queue.move(session, job, State.QUEUED)


def _why_not(session: Session, job: Job, number: int) -> str:
    subject = f"Question {number} of job {job.id}"
    if not 1 <= number <= job.asked:
        return f"{subject} has not been asked. Reply to what NextQuestion gives."
    reply = session.get(Blob, (job.id, "reply", number))
    if number <= job.settled or reply is not None:
        return f"{subject} has been dealt with: this reply is repeated or late. Ask for the next."
    return f"{subject} is closed, as the job is {job.state}: this reply is late. Resume the job."
