"""The standard health check. A server is healthy while its store answers."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any, cast

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from sqlalchemy import select

from ..errors import Refusal
from ..store.database import Database
from ..store.models import Job

SERVICE_NAME = health.SERVICE_NAME
_SLOW = 5.0  # seconds without an answer, after which the store counts as away


@asynccontextmanager
async def reporting(
    server: grpc.aio.Server, name: str, store: Database, period: float
) -> AsyncIterator[None]:
    """Answer for the server as a whole and for the service `name`, until the block ends."""
    servicer = cast(Any, health).aio.HealthServicer()
    health_pb2_grpc.add_HealthServicer_to_server(servicer, server)
    last = None

    async def report(serving: bool) -> None:
        nonlocal last
        status = health_pb2.HealthCheckResponse
        if serving != last:
            for each in ("", name):
                await servicer.set(each, status.SERVING if serving else status.NOT_SERVING)
        last = serving

    async def follow() -> None:
        while True:
            await asyncio.sleep(period)
            asking = asyncio.ensure_future(asyncio.to_thread(_answers, store))
            if not (await asyncio.wait([asking], timeout=_SLOW))[0]:
                await report(False)
            await report(await asking)

    await report(True)
    following = asyncio.create_task(follow())
    try:
        yield
    finally:
        following.cancel()
        await servicer.enter_graceful_shutdown()


def _answers(store: Database) -> bool:
    try:
        with store.read() as session:
            session.execute(select(Job.serial).limit(1))
    except Refusal:
        return False
    return True
