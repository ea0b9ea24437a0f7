"""The gate before every call: it checks the token, and turns refusals into statuses."""

import asyncio
import hmac
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import grpc

from ..errors import BadInput, Forbidden, Refusal, Unauthenticated
from ..physics.work import InvalidInput, NumericalFailure
from ..store import tokens
from ..store.database import Database
from ..store.tokens import Caller

log = logging.getLogger(__name__)

_HEALTH = "/grpc.health.v1.Health/"
# Whatever is not named here needs a token that may submit.
_READING = ("Get", "List", "WatchJob", "FindSeeds", "ServerReflectionInfo")
_LONGEST_STATUS = 800  # characters; at 9 bytes each once escaped, gRPC's 8 KB still hold them


@dataclass(frozen=True)
class Admission:
    """The caller of the call in progress."""

    caller: Caller
    check_again: Callable[[], Awaitable[Caller]]  # for calls that outlast a revocation


admission: ContextVar[Admission] = ContextVar("admission")


def refusal_for(error: Exception) -> Refusal | None:
    if isinstance(error, InvalidInput):
        return BadInput(str(error))
    if isinstance(error, NumericalFailure):
        return Refusal(str(error))
    return error if isinstance(error, Refusal) else None


@asynccontextmanager
async def explaining(context: grpc.aio.ServicerContext[Any, Any]) -> AsyncIterator[None]:
    try:
        yield
    except (grpc.aio.BaseError, grpc.RpcError):
        raise
    except Exception as error:
        refusal = refusal_for(error)
        if refusal is None:
            log.exception("a call met a fault in dmftd")
            text = f"A fault in dmftd ({type(error).__name__}). The server's log has more."
            await context.abort(grpc.StatusCode.INTERNAL, text)
        else:
            await context.abort(grpc.StatusCode[refusal.status], refusal.message[:_LONGEST_STATUS])


class Gate(grpc.aio.ServerInterceptor):
    def __init__(self, store: Database, local_token: str) -> None:
        self._store = store
        self._local_token = local_token.encode()

    async def intercept_service(
        self, continuation: Callable[[Any], Awaitable[Any]], handler_call_details: Any
    ) -> Any:
        method: str = handler_call_details.method
        if method.startswith(_HEALTH):
            return await continuation(handler_call_details)
        header = dict(handler_call_details.invocation_metadata or ()).get("authorization", "")
        try:
            caller = await self._identify(header)
            if caller.role == "read" and not method.rpartition("/")[2].startswith(_READING):
                raise Forbidden(f"Token {caller.name} may only read. Ask for a submit token.")
        except Exception as error:
            return _refusing(error)
        admission.set(Admission(caller, lambda: self._identify(header)))
        return await continuation(handler_call_details)

    async def _identify(self, header: str) -> Caller:
        scheme, _, secret = header.partition(" ")
        if scheme.lower() != "bearer" or not secret:
            raise Unauthenticated(
                "This server needs a token. Put one in DMFTD_TOKEN; on the server, "
                "`dmftd token create NAME` makes one."
            )
        if hmac.compare_digest(secret.encode(), self._local_token):
            return tokens.LOCAL
        caller = await asyncio.to_thread(tokens.identify, self._store, secret)
        if caller is None:
            raise Unauthenticated("The token is wrong or has been revoked. Ask for a new one.")
        return caller


def _refusing(error: Exception) -> Any:
    # A streaming handler, whatever the call: it answers without reading a stranger's request.
    async def refuse(_requests: Any, context: Any) -> None:
        async with explaining(context):
            raise error

    return grpc.stream_stream_rpc_method_handler(refuse)
