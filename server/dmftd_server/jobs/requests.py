"""Who asks for a change, and making a request take effect once."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sqlalchemy.orm import Session

from dmftd_proto import limits

from ..errors import BadInput, Forbidden, OverLimit
from ..store import queue, search
from ..store.database import Database
from ..store.models import Base, Job, Request, State
from ..store.tokens import Caller


@dataclass(frozen=True)
class Receipt:
    job: Job
    reused: bool = False


@dataclass(frozen=True)
class Ticket:
    """What every request that changes the queue comes with."""

    store: Database
    caller: Caller
    request_id: str = ""
    digest: str = ""  # of the whole request
    priority: int = 0

    def __post_init__(self) -> None:
        if len(self.request_id) > 128 or not self.request_id.isprintable():
            raise BadInput("request_id: give at most 128 printable characters, such as a UUID.")
        if abs(self.priority) > limits.PRIORITY:
            raise BadInput(f"priority: give a number from -{limits.PRIORITY} to {limits.PRIORITY}.")
        if self.priority > (cap := self.caller.max_priority):
            raise Forbidden(
                f"priority: token {self.caller.name} may give at most {cap}. Lower it, or ask an "
                "admin to raise the token's cap."
            )

    def earlier(self, session: Session) -> Receipt | None:
        """What this request gave when it was first sent."""
        seen = (
            session.get(Request, (self.caller.name, self.request_id)) if self.request_id else None
        )
        if seen is None:
            return None
        if seen.digest != self.digest:
            raise BadInput("request_id: was used for a different request. Give each a new one.")
        return Receipt(search.find(session, seen.job_id), seen.reused)

    def once(self, change: Callable[[Session], Receipt]) -> Receipt:
        with self.store.write() as session:
            if receipt := self.earlier(session):
                return receipt
            receipt = change(session)
            if self.request_id and not self.store.read_only:
                session.add(
                    Request(
                        owner=self.caller.name,
                        id=self.request_id,
                        digest=self.digest,
                        job_id=receipt.job.id,
                        reused=receipt.reused,
                        created=time.time(),
                    )
                )
        return receipt

    def add(self, session: Session, job: Job, rows: Sequence[Base] = ()) -> Receipt:
        if job.state == State.QUEUED:
            check_room(session, job.owner)
        queue.add(session, job, rows)
        return Receipt(job)


def check_room(session: Session, owner: str) -> None:
    if queue.unfinished_count(session, owner) >= limits.QUEUED_JOBS:
        raise OverLimit(
            f"Token {owner} has reached the limit of {limits.QUEUED_JOBS} queued jobs. "
            "Wait for some, or cancel some."
        )
