"""One running server: its parts, started and stopped in order."""

import asyncio
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from typing import Any, cast

import grpc
from grpc_reflection.v1alpha import reflection
from threadpoolctl import threadpool_limits

from dmftd_proto import limits
from dmftd_proto.v1 import service_pb2, service_pb2_grpc

from ..errors import BadInput, Refusal
from ..jobs.cores import Cores
from ..jobs.engines import open_engine
from ..jobs.scheduler import Scheduler, Timing
from ..store.database import Database
from . import health
from .access import Gate
from .lanes import Lanes
from .listening import Listener
from .service import Service
from .watching import Watchers

_NAME = service_pb2.DESCRIPTOR.services_by_name["Dmftd"].full_name
_OPTIONS = (
    ("grpc.so_reuseport", 0),  # or two servers would share one port silently
    ("grpc.max_receive_message_length", limits.REQUEST_BYTES),
    ("grpc.keepalive_time_ms", 60_000),  # frees the places of watchers that have vanished
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
)
_GRACE = 2.0  # seconds that calls get to finish


@dataclass(frozen=True)
class Setup:
    listener: Listener
    local_token: str = field(repr=False)
    workers: int
    dask: str | None = None
    private: bool = False
    local_port: int = 0  # tried first, where local commands need a port of their own
    timing: Timing = field(default_factory=Timing)


@dataclass(frozen=True)
class Addresses:
    public: str
    local: str


@asynccontextmanager
async def running(store: Database, setup: Setup) -> AsyncIterator[Addresses]:
    """Serve for as long as the block lasts, on an event loop that does nothing else."""
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(8, "dmftd-gate"))
    async with AsyncExitStack() as parts:
        # The thread count of BLAS changes the last bits, in the mixer too.
        parts.enter_context(threadpool_limits(1))
        cores = _cores(setup)
        parts.push_async_callback(asyncio.to_thread, cores.close)
        scheduler = Scheduler(store, cores, setup.timing, private=setup.private)
        parts.push_async_callback(asyncio.to_thread, scheduler.close)
        lanes = Lanes()
        parts.push_async_callback(asyncio.to_thread, lanes.close)
        watchers = Watchers(store, lanes, setup.timing.poll / 2)
        store.on_commit = watchers.poke
        about = service_pb2.Status(engine="dask" if setup.dask else "pool", embedded=setup.private)
        service = Service(store, cores, scheduler, lanes, watchers, about)

        server = grpc.aio.server(interceptors=[Gate(store, setup.local_token)], options=_OPTIONS)
        parts.push_async_callback(server.stop, _GRACE)
        parts.callback(watchers.close)
        service_pb2_grpc.add_DmftdServicer_to_server(cast(Any, service), server)
        await parts.enter_async_context(health.reporting(server, _NAME, store, setup.timing.poll))
        names = [_NAME, health.SERVICE_NAME, reflection.SERVICE_NAME]
        reflection.enable_server_reflection(names, server)
        addresses = _bind(server, setup)
        await asyncio.to_thread(scheduler.start)
        await server.start()
        yield addresses


def _cores(setup: Setup) -> Cores:
    try:
        return Cores(open_engine(setup.workers, setup.dask))
    except ImportError as error:
        raise Refusal(str(error)) from error
    except ValueError as error:
        raise BadInput(str(error)) from error


def _bind(server: grpc.aio.Server, setup: Setup) -> Addresses:
    port = setup.listener.bind(server)
    local = setup.listener.plaintext_loopback(port)
    if local is None:
        try:  # the same port as last time lets local watchers ride out a restart
            spare = Listener.checked(f"127.0.0.1:{setup.local_port}").bind(server)
        except Refusal:
            spare = Listener.checked("127.0.0.1:0").bind(server)
        local = f"127.0.0.1:{spare}"
    return Addresses(f"{setup.listener.host}:{port}", local)
