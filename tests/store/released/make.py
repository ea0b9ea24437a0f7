"""Keep a store of this release's format: `python -m tests.store.released.make`.

It writes the store, and beside it what the server said of each job. Released ones never change.
"""

import hashlib
import json
import lzma
import tempfile
from pathlib import Path

from google.protobuf.json_format import MessageToDict

from dmftd_proto.arrays import pack_table
from dmftd_proto.models import MODELS
from dmftd_proto.v1.analyses_pb2 import Query
from dmftd_proto.v1.jobs_pb2 import Job
from dmftd_server import upkeep
from dmftd_server.store import schema
from tests.api.harness import Server, forced, spec, until
from tests.api.test_external import EXTERNAL, answer

HERE = Path(__file__).parent
COARSE = {"solver.mesh_ratio": 1.3, "solver.broadening": 0.5, "seed.from": "free"}
DOPED = COARSE | {"model.U": 2.0, "model.filling": 0.85}


def image_of(revision):
    return lzma.decompress((HERE / f"{revision}.sqlite.xz").read_bytes())


def record_of(revision):
    return json.loads(lzma.decompress((HERE / f"{revision}.json.xz").read_bytes()))


def described(api, job_id):
    """All that the server says of a job, with each long array as its checksum."""
    job = api.GetJob(id=job_id, include_tables=True)
    parts = {"job": job}
    for number in range(1, job.run.iterations + 1):
        parts[f"iteration {number}"] = api.GetIteration(run_id=job_id, number=number)
    if job.state == Job.SUCCEEDED:
        parts["answer"] = api.GetAnswer(analysis_id=job_id)
    return {
        name: _short(MessageToDict(part, preserving_proto_field_name=True))
        for name, part in parts.items()
    }


def _short(value):
    if isinstance(value, dict) and "shape" in value:
        return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]
    if isinstance(value, dict):
        return {key: _short(item) for key, item in value.items()}
    return [_short(item) for item in value] if isinstance(value, list) else value


def fill(server):
    """Jobs of every kind by name, the unfinished ones held in mid-step."""
    api = server.api
    jobs = {"converged": api.converged(COARSE | {"label": "Néel? No.", "mixing.method": "auto"})}
    run_id = jobs["converged"].id
    jobs["table"] = api.run(COARSE | forced(1), dos=pack_table([-1, 0, 1], [0, 1, 0]))
    for kind in ("kondo", "anderson", "holstein"):
        own = {f"model.{name}": value for name, value in MODELS[kind].example.items()}
        jobs[kind] = api.run(COARSE | forced(1) | {"model.kind": kind} | own)
    api.UpdateJobs(ids=[run_id], add_tags=["Fig. 1", "Néel"])
    query = Query(stability={"sectors": ["staggered"]})
    jobs["answered"] = api.wait(api.SubmitAnalysis(run_id=run_id, query=query))
    jobs["external"] = api.submit(COARSE | EXTERNAL)
    answer(api, api.NextQuestion(id=jobs["external"].id).question)
    assert api.NextQuestion(id=jobs["external"].id).question.number == 2

    def hold(name, job, far_enough):
        while until(lambda: server.engine.held) and not far_enough(api.now(job)):
            server.step()
        jobs[name] = job

    def cancel(name):
        api.CancelJob(id=jobs[name].id)
        until(lambda: not server.engine.held)

    server.engine.allow(0)
    analysis = api.SubmitAnalysis(run_id=run_id, query=Query(release={"steps": 3}))
    hold("analysis", analysis, lambda job: job.analysis.steps == 2)
    cancel("analysis")
    sweep = api.SubmitSweep(spec=spec(COARSE), parameter="model.U", values=[0.0, 0.2, 0.4])
    hold("sweep", sweep, lambda job: job.sweep.points[1].job.run.iterations)
    cancel("sweep")
    doped = server.user("ada").SubmitRun(spec=spec(DOPED), request_id="once")
    hold("interrupted", doped, lambda job: job.run.iterations == 4)
    return {name: job.id for name, job in jobs.items()}


def main():
    target = HERE / f"{schema.REVISION}.sqlite.xz"
    assert not target.exists(), f"{target} is released"
    with tempfile.TemporaryDirectory() as folder:
        data, copy = Path(folder, "data"), Path(folder, "copy")
        with Server(data) as server:
            names = fill(server)
            token = upkeep.create_token(data, "reader", "read")
            upkeep.prune(data)
            upkeep.backup(data, copy)
            ids = [i for kind in ("run", "sweep", "analysis") for i in server.api.ids(kind=kind)]
            said = {job_id: described(server.api, job_id) for job_id in ids}
        target.write_bytes(lzma.compress((copy / "dmftd.sqlite").read_bytes()))
    record = json.dumps({"names": names, "token": token, "jobs": said})
    (HERE / f"{schema.REVISION}.json.xz").write_bytes(lzma.compress(record.encode()))


if __name__ == "__main__":
    main()
