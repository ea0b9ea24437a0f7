"""A thin gRPC client, and a server in this process whose solver can be held back."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from unittest import mock

import grpc
import pytest

from dmftd_proto import limits
from dmftd_proto.spec import to_message
from dmftd_proto.v1 import service_pb2 as pb
from dmftd_proto.v1.jobs_pb2 import Job
from dmftd_proto.v1.service_pb2_grpc import DmftdStub
from dmftd_server.api.listening import Listener
from dmftd_server.api.server import Setup
from dmftd_server.jobs.scheduler import Timing
from dmftd_server.physics.work import Cancelled
from dmftd_server.serving import on_thread
from dmftd_server.store import tokens
from dmftd_server.store.models import Blob
from dmftd_server.store.opening import open_store

PATIENCE = 180  # seconds: generous, since no test may depend on the machine's load
CHANNEL_OPTIONS = (
    ("grpc.enable_http_proxy", 0),
    ("grpc.max_receive_message_length", limits.REPLY_BYTES),
    ("grpc.max_reconnect_backoff_ms", 200),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.use_local_subchannel_pool", 1),
)

# The cheapest real physics: some 40 ms an iteration.
TINY = {
    "model.U": 1.0,
    "solver.quality": "draft",
    "solver.z_values": 1,
    "solver.min_states": 20,
    "solver.max_states": 40,
    "solver.discretization": 4.0,
    "solver.mesh_ratio": 1.15,
    "solver.mesh_min": 1e-3,
    "mixing.method": "broyden",
    "convergence.tolerance": 1e-3,
}


def forced(count):
    """Settings for exactly so many iterations from a cold start."""
    return {"convergence.tolerance": 0.0, "convergence.max_iterations": count, "seed.from": "free"}


def spec(settings=None, **model):
    return to_message(TINY | (settings or {}) | {f"model.{k}": v for k, v in model.items()})


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


@contextmanager
def refused(code, words=""):
    with pytest.raises(grpc.RpcError) as caught:
        yield
    assert caught.value.code().name == code, caught.value.details()
    assert words in caught.value.details()


class Api:
    """`api.GetJob(id=...)` builds the request, and sends it with the token."""

    def __init__(self, address, token, channel=None):
        self.address, self.token = address, token
        self.channel = channel or grpc.insecure_channel(address, CHANNEL_OPTIONS)
        self.stub = DmftdStub(self.channel)
        self.metadata = [("authorization", f"Bearer {token}")]

    def __getattr__(self, name):
        return lambda **fields: self.send(name, getattr(pb, f"{name}Request")(**fields))

    def send(self, name, request):
        return getattr(self.stub, name)(request, metadata=self.metadata, timeout=PATIENCE)

    def close(self):
        self.channel.close()

    def submit(self, settings=None, **model):
        return self.SubmitRun(spec=spec(settings, **model))

    def wait(self, job):
        return list(self.WatchJob(id=job.id))[-1].job

    def run(self, settings=None, **model):
        return self.wait(self.submit(settings, **model))

    def converged(self, settings=None, **model):
        job = self.run(settings, **model)
        assert job.state == Job.CONVERGED, job.message
        return job

    def now(self, job):
        return self.GetJob(id=job.id)

    def reach(self, job, state):
        until(lambda: self.now(job).state == state)

    def ids(self, **filters):
        return [job.id for job in self.ListJobs(page_size=1000, **filters).jobs]

    def trace(self, job):
        """Every number of every iteration but the times, as bytes."""
        trace = []
        for number in range(1, self.now(job).run.iterations + 1):
            iteration = self.GetIteration(run_id=job.id, number=number)
            iteration.ClearField("seconds")
            trace.append(iteration.SerializeToString(deterministic=True))
        return trace


class HeldEngine:
    """Runs tasks on threads. After `allow(n)`, only n more start."""

    memory_per_slot = 2 * 10**9

    def __init__(self, slots):
        self.slots = slots
        self.held = 0
        self._threads = ThreadPoolExecutor(slots)
        self._changed = threading.Condition()
        self._allowed = float("inf")
        self._cancels = {}

    def allow(self, count=float("inf")):
        with self._changed:
            self._allowed = count
            self._changed.notify_all()

    def submit(self, task):
        cancel = threading.Event()
        future = self._threads.submit(self._perform, task, cancel)
        self._cancels[future] = cancel
        return future

    def _perform(self, task, cancel):
        with self._changed:
            self.held += 1
            self._changed.wait_for(lambda: self._allowed > 0 or cancel.is_set())
            self.held -= 1
            if cancel.is_set():
                raise Cancelled
            self._allowed -= 1
        return task(cancel.is_set)

    def cancel(self, future):
        with self._changed:
            self._cancels[future].set()
            self._changed.notify_all()

    def close(self):
        self._threads.shutdown()


class Server:
    """A context manager. `api` is an admin's client."""

    def __init__(self, data, database=None, *, slots=2, private=False, **timing):
        self.data, self.database = data, database
        self.engine = HeldEngine(slots)
        self._setup = Setup(
            Listener.checked("127.0.0.1:0"),
            tokens.new_secret(),
            slots,
            private=private,
            timing=Timing(**{"poll": 0.2} | timing),
        )

    def __enter__(self):
        with ExitStack() as stack:
            self.store = stack.enter_context(closing(open_store(self.data, self.database)))
            with mock.patch("dmftd_server.api.server.open_engine", return_value=self.engine):
                endpoint = stack.enter_context(on_thread(self.store, self._setup))
            self.api = stack.enter_context(closing(Api(endpoint.address, endpoint.token)))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def user(self, name, role="submit"):
        api = Api(self.api.address, tokens.create(self.store, name, role))
        return self._stack.enter_context(closing(api))

    def held_after(self, iterations, settings=None, **model):
        """A run that is RUNNING, but is held back after so many iterations."""
        self.engine.allow(0)
        job = self.api.submit(settings or forced(1000), **model)
        while until(lambda: self.engine.held) and self.api.now(job).run.iterations < iterations:
            self.step()
        return self.api.now(job)

    def step(self):
        """Let one task through."""
        self.engine.allow(1)
        until(lambda: self.engine._allowed == 0)

    def corrupt(self, job, kind, number):
        with self.store.write() as session:
            blob = session.get(Blob, (job.id, kind, number))
            blob.data = blob.data[:-9] + bytes([blob.data[-9] ^ 1]) + blob.data[-8:]
