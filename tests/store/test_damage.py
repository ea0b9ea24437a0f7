"""However a store is damaged, `verify` says so or nothing has changed, and nothing crashes."""

import json
import lzma
from contextlib import suppress
from random import Random

import grpc
import pytest
from sqlalchemy import NullPool, create_engine

from dmftd.cli import main
from dmftd_proto.v1.analyses_pb2 import Query
from dmftd_server.errors import Refusal
from dmftd_server.store import schema
from tests.api.harness import Server, spec
from tests.store import damage
from tests.store.released.make import COARSE, HERE

IMAGE, RECORD = (
    lzma.decompress((HERE / f"{schema.REVISION}.{kind}.xz").read_bytes())
    for kind in ("sqlite", "json")
)
NAMES, JOBS = json.loads(RECORD)["names"], json.loads(RECORD)["jobs"]


def filled(folder):
    folder.mkdir()
    (folder / "dmftd.sqlite").write_bytes(IMAGE)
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


@pytest.fixture(scope="module")
def before(tmp_path_factory):
    with Server(filled(tmp_path_factory.mktemp("sound") / "data").parent, private=True) as server:
        read = results(server.api)
    assert None not in read.values()
    return read


def damaged(random, path):
    if random.random() < 0.5:
        return random.choice(damage.OF_THE_FILE)(random, path)
    with create_engine(f"sqlite:///{path}", poolclass=NullPool).begin() as connection:
        return random.choice(damage.OF_ROWS)(random, connection)


@pytest.mark.parametrize("seed", range(200))
def test_damage_is_reported_or_harmless(seed, before, tmp_path, capsys, caplog):
    data = tmp_path / "data"
    what = damaged(Random(seed), filled(data))
    reported = main(["verify", "--data", str(data)])
    assert main(["backup", "--out", str(tmp_path / "copy"), "--data", str(data)]) == reported, what
    after = {}
    with suppress(Refusal), Server(data, private=True) as server:
        after = results(server.api)
        change_everything(server.api)
    main(["prune", "--data", str(data)])
    assert not [record.exc_text for record in caplog.records if record.exc_info], what
    if not reported:
        assert after == before, what
    # Even then a result is refused or is the old one. Only a job may be missing from a list.
    for (part, job_id), reply in after.items():
        if job_id not in (None, NAMES["sweep"]):
            assert reply in (None, before[part, job_id]), (what, part, job_id)
    print("OUTCOME", reported, what, file=open("/tmp/x/outcomes", "a"))
