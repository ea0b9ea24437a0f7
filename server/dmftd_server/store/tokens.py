"""Named access tokens. Only their hashes are stored."""

import hashlib
import re
import secrets
import time
from dataclasses import dataclass

from sqlalchemy import select

from ..errors import BadInput, Forbidden, NotFound
from .database import Database
from .models import Job, Token

ROLES = ("read", "submit", "admin")  # each may do all that the one before it may
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.@-]{0,63}")


@dataclass(frozen=True)
class Caller:
    name: str
    role: str

    def require_ownership(self, job: Job) -> None:
        if self.role != "admin" and job.owner != self.name:
            raise Forbidden(f"Job {job.id} belongs to {job.owner}. Ask them, or an admin.")


LOCAL = Caller("local", "admin")  # whoever can read the data folder


def new_secret() -> str:
    return "dmftd_" + secrets.token_urlsafe(32)


def _digest(secret: str) -> str:
    # A secret has 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(secret.encode()).hexdigest()


def create(store: Database, name: str, role: str) -> str:
    """A new secret. Taking a revoked token's name again keeps the ownership of its jobs."""
    if not _NAME.fullmatch(name) or name == LOCAL.name:
        raise BadInput(
            "name: give up to 64 letters, digits and _.@-, starting with a letter or digit. "
            f"The name {LOCAL.name} is reserved."
        )
    if role not in ROLES:
        raise BadInput(f"role: cannot be {role[:40]!r}. Give one of {', '.join(ROLES)}.")
    secret = new_secret()
    with store.write() as session:
        old = session.get(Token, name)
        if old is not None and not old.revoked:
            raise BadInput(f"name: there is a token {name}. Revoke it first, or pick another name.")
        session.merge(
            Token(name=name, role=role, sha256=_digest(secret), created=time.time(), revoked=False)
        )
    return secret


def revoke(store: Database, name: str) -> None:
    with store.write() as session:
        token = session.get(Token, name) if _NAME.fullmatch(name) else None
        if token is None:
            raise NotFound(f"No token is named {name[:70]!r}. `dmftd token list` shows them.")
        token.revoked = True


def listed(store: Database) -> list[Token]:
    with store.read() as session:
        return list(session.scalars(select(Token).order_by(Token.name)))


def identify(store: Database, secret: str) -> Caller | None:
    valid = select(Token.name, Token.role).where(Token.sha256 == _digest(secret), ~Token.revoked)
    with store.read() as session:
        row = session.execute(valid).first()
    return Caller(*row) if row else None
