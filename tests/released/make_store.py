"""Keep a store of half-finished jobs: `python -m tests.released.make_store`.

Beside it go what the client said of each job, and how this release continued each.
"""

import io
import sqlite3
import tempfile
from contextlib import closing
from functools import partial
from pathlib import Path

import h5py

from dmftd.cli import main as command
from dmftd_proto.v1.service_pb2 import WatchJobRequest
from tests.api.harness import until
from tests.released.records import keep, opened
from tests.released.stages import continued_analysis, continued_run, described

COARSE = {
    "solver.quality": "draft",
    "solver.z_values": 1,
    "solver.min_states": 20,
    "solver.max_states": 40,
    "solver.mesh_ratio": 1.3,
    "solver.mesh_min": 1e-3,
    "solver.broadening": 0.55,
    "seed.from": "free",
}
DOPED = COARSE | {"model.U": 2.0, "model.filling": 0.8}
NEEL = {"model.order": "neel", "solver.min_states": 30, "solver.max_states": 60}
STUBBORN = COARSE | NEEL | {"model.U": 1.0, "model.filling": 1.05, "solver.discretization": 3}
# Its steps are so short that only the second restart renews the truncation.
TIMID = STUBBORN | {"mixing.alpha": 0.01, "mixing.w0": 10.0}
MOTT = COARSE | {"model.U": 3.3, "solver.z_values": 2, "solver.mesh_min": 1e-4}
# The corrector needs three z values, and room for 250 multiplets or 625 states.
ROOMY = {"solver.z_values": 3, "solver.energy_cutoff": 3, "solver.mesh_min": 1e-2}
CORRECTED = DOPED | ROOMY | {"solver.max_states": 250, "solver.discretization": 6}
MISLED = COARSE | ROOMY | {"solver.max_states": 625}
MISLED |= {"model.U": 2.0, "model.filling": 0.95, "model.order": "neel"}
SCHEDULED = DOPED | {"mixing.method": "broyden", "mixing.restart_every": 4}
SCHEDULED |= {"mixing.weights": "inverse_residual"}
LINEAR = DOPED | {"mixing.method": "linear", "mixing.alpha": 0.5}


def restarts(checkpoint, mixer="mixer"):
    return checkpoint[f"{mixer}/counts"][2]


def remembers(checkpoint, mixer="mixer"):
    return len(checkpoint[f"{mixer}/history"]) > 0


def expired(checkpoint):
    return checkpoint["freeze/gamma"][...].min() >= 1e6


def doomed(checkpoint):
    return checkpoint["trail"][-2:, 4].tolist()


# The spec, the iterations stored, those that follow, and what shows the stage in the checkpoint.
RUNS = {
    "cold": (CORRECTED, 0, 2, lambda c: c["cold"][()]),
    "corrector": (CORRECTED, 2, 2, lambda c: remembers(c, "outer") and not restarts(c, "outer")),
    "corrector given up": (MISLED, 6, 2, lambda c: restarts(c, "outer") == 1),
    "before a restart": (STUBBORN, 5, 3, lambda c: remembers(c) and restarts(c) == 0),
    "after a restart": (STUBBORN, 11, 3, lambda c: remembers(c) and restarts(c) == 1),
    "second restart": (TIMID, 11, 3, lambda c: restarts(c) == 2 and expired(c)),
    # Iteration 22 is the first of this stage to extrapolate from its history.
    "sharp bands": (STUBBORN, 21, 3, lambda c: remembers(c) and restarts(c) == 3),
    "doomed peak": (MOTT, 7, 3, lambda c: doomed(c) == [0, 1]),
    "broyden": (SCHEDULED, 3, 3, remembers),
    "linear": (LINEAR, 2, 2, lambda c: not remembers(c)),
}
# The arguments, and the steps stored.
ANALYSES = {
    "stability": ({"sectors": ["symmetric"]}, 4),
    "release": ({"steps": 4, "alpha": 0.8}, 2),
}


def cancelled(server, client, submit, steps):
    """A job that was stopped in the step after so many."""
    server.engine.allow(0)
    job = submit()
    watch = server.api.stub.WatchJob(WatchJobRequest(id=job.id), metadata=server.api.metadata)
    while until(lambda: server.engine.held) and steps_of(client.get(job)) < steps:
        server.step()
    client.cancel(job)
    watch.cancel()
    until(lambda: not server.engine.held)
    server.engine.allow()
    assert steps_of(client.get(job)) == steps
    return job.id


def steps_of(job):
    return job.steps if hasattr(job, "steps") else job.iterations


def stopped_run(server, client, spec, iterations):
    if iterations:
        return client.run(spec | {"convergence.max_iterations": iterations}).id
    return cancelled(server, client, lambda: client.submit(spec), 0)


def checkpoint(database, run_id, number):
    query = "SELECT data FROM blobs WHERE job_id = ? AND kind = 'checkpoint' AND number = ?"
    with closing(sqlite3.connect(database)) as connection:
        (data,) = connection.execute(query, [run_id, number]).fetchone()
    return h5py.File(io.BytesIO(data))


def main():
    with tempfile.TemporaryDirectory() as folder, opened(Path(folder, "data")) as (server, client):
        runs, analyses = {}, {}
        for stage, (spec, stored, _, in_stage) in RUNS.items():
            run_id = stopped_run(server, client, spec | {"label": stage}, stored)
            with checkpoint(server.data / "dmftd.sqlite", run_id, stored) as last:
                assert in_stage(last), stage
            runs[stage] = {"id": run_id}
        solved = client.run(DOPED | {"label": "converged", "convergence.tolerance": 1e-4})
        assert solved.converged, solved.message
        for kind, (arguments, steps) in ANALYSES.items():
            submit = partial(client.submit_analysis, solved, kind, **arguments)
            analyses[kind] = {"id": cancelled(server, client, submit, steps)}

        assert command(["prune", "--data", str(server.data)]) == 0
        assert command(["backup", "--data", str(server.data), "--out", f"{folder}/copy"]) == 0
        ids = [solved.id, *(job["id"] for job in (runs | analyses).values())]
        jobs = {job_id: described(client, job_id) for job_id in ids}

        for stage, (_, stored, more, _) in RUNS.items():
            runs[stage]["next"] = continued_run(client, runs[stage]["id"], stored + more)[1]
        for record in analyses.values():
            analysis, record["answer"] = continued_analysis(client, record["id"])
            record["steps"] = analysis.steps
        record = {"numerics": solved.versions["numerics"], "converged": solved.id}
        keep("store.sqlite", Path(folder, "copy", "dmftd.sqlite").read_bytes())
        keep("store.json", record | {"runs": runs, "analyses": analyses, "jobs": jobs})


if __name__ == "__main__":
    main()
