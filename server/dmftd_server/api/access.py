"""The gate before every call: it checks the token, and turns refusals into statuses."""

import asyncio
import hmac
import logging
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

import grpc

from dmftd_proto import metadata

from ..errors import BadInput, Forbidden, Refusal, Unauthenticated, Unavailable
from ..physics.work import InvalidInput, NumericalFailure
from ..store import tokens
from ..store.database import Database
from ..store.tokens import Caller

log = logging.getLogger(__name__)

_T = TypeVar("_T")

_HEALTH = "/grpc.health.v1.Health/"
# Whatever is not named here needs a token that may submit.
_READING = ("Get", "List", "WatchJob", "FindSeeds", "ServerReflectionInfo")
# These may bring tables or spectra. A token's further ones wait, unread, and so take no memory.
_BULKY, _BULKY_CALLS = ("Submit", "RestartRun", "Import", "SendReply", "FindSeeds"), 4
_TOKEN_SECONDS = 4.0  # a long call ends within twice this time of its token's revocation
_LONGEST_STATUS = 800  # characters; at 9 bytes each once escaped, gRPC's 8 KB still hold them


@dataclass(frozen=True)
class Admission:
    """The caller of the call in progress."""

    caller: Caller
    check_again: Callable[[], Awaitable[Caller]]

    async def while_valid(self, work: Coroutine[Any, Any, _T]) -> _T:
        """For a call that could outlast a revocation, whether it waits or its client does."""
        task = asyncio.create_task(work)
        try:
            while not (await asyncio.wait([task], timeout=_TOKEN_SECONDS))[0]:
                with suppress(Unavailable):  # a watch rides out an outage of the store
                    await self.check_again()
            return task.result()
        finally:
            task.cancel()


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
            code, mark = grpc.StatusCode[refusal.status], (metadata.REFUSAL, type(refusal).__name__)
            await context.abort(code, refusal.message[:_LONGEST_STATUS], (mark,))


class Gate(grpc.aio.ServerInterceptor):
    def __init__(self, store: Database, local_token: str) -> None:
        self._store = store
        self._local_token = local_token.encode()
        self._rechecks: dict[str, tuple[float, asyncio.Future[Caller]]] = {}  # by header
        self._bulky = defaultdict[str, asyncio.Semaphore](lambda: asyncio.Semaphore(_BULKY_CALLS))

    async def intercept_service(
        self, continuation: Callable[[Any], Awaitable[Any]], handler_call_details: Any
    ) -> Any:
        method: str = handler_call_details.method
        if method.startswith(_HEALTH):
            return await continuation(handler_call_details)
        header = dict(handler_call_details.invocation_metadata or ()).get("authorization", "")
        name = method.rpartition("/")[2]
        try:
            caller = await self._identify(header)
            if caller.role == "read" and not name.startswith(_READING):
                raise Forbidden(f"Token {caller.name} may only read. Ask for a submit token.")
        except Exception as error:
            return _refusing(error)
        if name.startswith(_BULKY) and (call := asyncio.current_task()):
            await self._bulky[caller.name].acquire()
            call.add_done_callback(lambda _: self._bulky[caller.name].release())
        admission.set(Admission(caller, lambda: self._recheck(header)))
        return await continuation(handler_call_details)

    async def _recheck(self, header: str) -> Caller:
        """One look at the store serves all the open calls of a token."""
        now = time.monotonic()
        if header not in self._rechecks or now - self._rechecks[header][0] > _TOKEN_SECONDS:
            self._rechecks[header] = now, asyncio.ensure_future(self._identify(header))
        return await asyncio.shield(self._rechecks[header][1])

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
