"""One trial: damage a copy of a filled store, use it, and compare it with the sound one."""

import io
import logging
from contextlib import ExitStack, redirect_stderr, redirect_stdout, suppress
from functools import cache
from logging.handlers import BufferingHandler
from random import Random

import grpc
from sqlalchemy import NullPool, create_engine
from sqlalchemy.exc import DataError, IntegrityError

from dmftd.cli import main
from dmftd_proto.v1.analyses_pb2 import Query
from dmftd_server.errors import Refusal
from dmftd_server.store import schema
from tests.api.harness import Server, spec
from tests.store import damage
from tests.store.released.make import COARSE, image_of, record_of

NAMES, JOBS = (record_of(schema.REVISION)[key] for key in ("names", "jobs"))
_image = cache(image_of)


def filled(folder):
    folder.mkdir()
    (folder / "dmftd.sqlite").write_bytes(_image(schema.REVISION))
    return folder / "dmftd.sqlite"


def attempt(call, **fields):
    """The reply, or None for a refusal. A fault in the server is no refusal."""
    try:
        return call(**fields)
    except grpc.RpcError as error:
        assert "dmftd-refusal" in dict(error.trailing_metadata()), error.details()
        return None


def results(api):
    """All that can be read, by what it is of."""
    read = {}
    for job_id, then in JOBS.items():
        job = read["job", job_id] = attempt(api.GetJob, id=job_id, include_tables=True)
        if job and job_id == NAMES["interrupted"]:  # it is queued again at each start
            job.ClearField("update_time")
            job.ClearField("state")
        if "answer" in then:
            read["answer", job_id] = attempt(api.GetAnswer, analysis_id=job_id)
        if count := then["job"].get("run", {}).get("iterations", 0):
            read["iterations", job_id] = attempt(api.ListIterations, run_id=job_id)
        for number in range(1, count + 1):
            read[number, job_id] = attempt(api.GetIteration, run_id=job_id, number=number)
    read["matsubara", NAMES["converged"]] = attempt(
        api.GetMatsubara, run_id=NAMES["converged"], beta=10, count=2
    )
    read["seeds", None] = attempt(api.FindSeeds, spec=spec(U=0.9))
    for kind in ("run", "sweep", "analysis"):
        page = attempt(api.ListJobs, kind=kind)
        read[kind, None] = page and [job.id for job in page.jobs]
    return read


def change_everything(api):
    attempt(api.GetStatus)
    attempt(api.SubmitRun, spec=spec(COARSE | {"mixing.method": "auto"}), reuse=True)
    attempt(api.RestartRun, run_id=NAMES["converged"], iteration=2, keep_history=True)
    query = Query(stability={"sectors": ["staggered"]})
    attempt(api.SubmitAnalysis, run_id=NAMES["converged"], query=query)
    for job_id in (NAMES["sweep"], NAMES["analysis"], NAMES["table"]):
        attempt(api.ResumeJob, id=job_id)
    for job_id in JOBS:
        attempt(api.CancelJob, id=job_id)
        attempt(api.DeleteJob, id=job_id)


def sound_results(folder):
    with Server(filled(folder).parent, private=True) as server:
        read = results(server.api)
    assert None not in read.values()
    return read


def damaged(random, path, url):
    if url is None and random.random() < 0.5:
        return random.choice(damage.OF_THE_FILE)(random, path)
    address = url.replace(":", "+psycopg:", 1) if url else f"sqlite:///{path}"
    engine = create_engine(address, poolclass=NullPool)
    while True:  # PostgreSQL refuses some, such as broken JSON
        with suppress(DataError, IntegrityError), engine.begin() as connection:
            return random.choice(damage.OF_ROWS)(random, connection)


def trial(seed, folder, before, url=None, *, thorough):
    """Whether `verify` reports the damage. If it does, only a thorough trial goes on.

    `url` is a PostgreSQL database with a copy of the store.
    """
    data, log = folder / "data", BufferingHandler(10**6)
    what = seed, damaged(Random(seed), filled(data), url)
    where = ["--data", str(data), *(["--database", url] if url else [])]
    after = {}
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(said := io.StringIO()))
        stack.enter_context(redirect_stderr(said))
        logging.getLogger().addHandler(log)
        stack.callback(logging.getLogger().removeHandler, log)
        reported = main(["verify", *where])
        if thorough and not url:
            assert main(["backup", "--out", str(folder / "copy"), *where]) == reported, what
        if thorough or not reported:
            with suppress(Refusal), Server(data, url, private=True) as server:
                after = results(server.api)
                if thorough:
                    change_everything(server.api)
        if thorough:
            main(["prune", *where])
    assert not [record.exc_info for record in log.buffer if record.exc_info], what
    assert reported in (0, 1) and "Traceback" not in said.getvalue(), what
    assert reported or after == before, what
    # Even then a result is refused or is the old one. Only a job may be missing from a list.
    for (part, job_id), reply in after.items():
        if job_id not in (None, NAMES["sweep"]):
            assert reply in (None, before[part, job_id]), (what, part, job_id)
    return bool(reported)
