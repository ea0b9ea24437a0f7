"""Named access tokens. Only their hashes are stored."""

import hashlib
import re
import secrets
import time
from contextlib import suppress
from dataclasses import dataclass

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from dmftd_proto import limits

from ..errors import BadInput, Corrupt, Forbidden, NotFound
from . import bulk
from .database import Database
from .models import FINAL, Job, Token

ROLES = ("read", "submit", "admin")  # each may do all that the one before it may
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.@-]{0,63}")


@dataclass(frozen=True)
class Caller:
    name: str
    role: str
    max_priority: int = limits.PRIORITY

    def require_ownership(self, job_id: str, owner: str | None) -> None:
        if self.role != "admin" and owner != self.name:
            raise Forbidden(f"Job {job_id} belongs to {owner or 'another'}. Ask them, or an admin.")


LOCAL = Caller("local", "admin")  # whoever can read the data folder


def new_secret() -> str:
    return "dmftd_" + secrets.token_urlsafe(32)


def _digest(secret: str) -> str:
    # A secret has 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(secret.encode()).hexdigest()


def _check_cap(max_priority: int) -> None:
    # A request that names no priority has 0, and must not be refused.
    if not 0 <= max_priority <= limits.PRIORITY:
        raise BadInput(f"max_priority: give a number from 0 to {limits.PRIORITY}.")


def _named(session: Session, name: str) -> Token:
    token = session.get(Token, name) if _NAME.fullmatch(name) else None
    if token is None:
        raise NotFound(f"No token is named {name[:70]!r}. `dmftd token list` shows them.")
    return token


def create(store: Database, name: str, role: str, max_priority: int = limits.PRIORITY) -> str:
    """A new secret. Taking a revoked token's name again keeps the ownership of its jobs."""
    if not _NAME.fullmatch(name) or name == LOCAL.name:
        raise BadInput(
            "name: give up to 64 letters, digits and _.@-, starting with a letter or digit. "
            f"The name {LOCAL.name} is reserved."
        )
    if role not in ROLES:
        raise BadInput(f"role: cannot be {role[:40]!r}. Give one of {', '.join(ROLES)}.")
    _check_cap(max_priority)
    secret = new_secret()
    token = Token(name=name, role=role, sha256=_digest(secret), created=time.time(), revoked=False)
    token.max_priority = max_priority
    with store.write() as session:
        with suppress(NotFound, Corrupt):
            if not _named(session, name).revoked:
                raise BadInput(
                    f"name: there is a token {name}. Revoke it first, or pick another name."
                )
        session.execute(delete(Token).where(Token.name == name))
        session.add(token)
    _lower_jobs(store, name, max_priority)
    return secret


def cap(store: Database, name: str, max_priority: int) -> None:
    """Limit the priority of a token's jobs, those that it has submitted already too."""
    _check_cap(max_priority)
    with store.write() as session:
        _named(session, name).max_priority = max_priority
    _lower_jobs(store, name, max_priority)


def _lower_jobs(store: Database, owner: str, priority: int) -> None:
    above = (Job.owner == owner, Job.niceness < -priority, Job.state.not_in(FINAL))
    bulk.change_each(store, above, lambda _, job: setattr(job, "niceness", -priority))


def revoke(store: Database, name: str) -> None:
    with store.write() as session:
        try:
            _named(session, name).revoked = True
        except Corrupt:
            session.execute(delete(Token).where(Token.name == name))


def listed(store: Database) -> tuple[list[Token], list[str]]:
    """The sound tokens, and the names of the damaged ones."""
    sound: list[Token] = []
    damaged = []
    with store.read() as session:
        for name in session.scalars(select(Token.name).order_by(Token.name)).all():
            try:
                sound += session.scalars(select(Token).where(Token.name == name)).all()
            except Corrupt:
                damaged.append(str(name))
    return sound, damaged


def cap_of(token: Token) -> int:
    return limits.PRIORITY if token.max_priority is None else token.max_priority


def identify(store: Database, secret: str) -> Caller | None:
    with store.read() as session:
        token = session.scalar(select(Token).where(Token.sha256 == _digest(secret)))
    return Caller(token.name, token.role, cap_of(token)) if token and not token.revoked else None
