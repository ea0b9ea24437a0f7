"""Traces, boundaries and grids as jobs."""

import pytest

from dmftd_proto.arrays import pack_table
from dmftd_proto.v1 import service_pb2 as pb
from dmftd_proto.v1.jobs_pb2 import Job
from dmftd_server import upkeep
from dmftd_server.physics.diagrams import boundary
from dmftd_server.physics.work import NumericalFailure
from tests.api.harness import Server, refused, spec, until

WARM = {"model.T": 0.1, "solver.errors": False}


def submit(api, kind, parameter="model.U", first=0.5, last=1.0, settings=WARM, **more):
    fields = {"parameter": parameter, "first": first, "last": last} | more
    return api.send(f"Submit{kind}", pb.SubmitSearchRequest(spec=spec(settings), **fields))


def numbers(job):
    return [
        (s.value, s.eigenvalue, s.potential, s.job.run.result) for s in job.trace.search.samples
    ]


def hold_after(server, job, steps):
    while until(lambda: server.engine.held) and server.api.now(job).trace.search.steps < steps:
        server.step()


def test_a_trace_covers_its_interval_with_ordinary_runs(each_server):
    api = each_server.api
    job = submit(api, "Trace", along_parameter="model.T", along_values=[0.1, 0.2])
    events = list(api.WatchJob(id=job.id))
    done, samples = events[-1].job, events[-1].job.trace.search.samples

    assert done.state == Job.CONVERGED, done.message
    assert [e.step for e in events if e.step] == [*range(1, done.trace.search.steps + 1)]
    for T in (0.1, 0.2):
        row = [sample.value for sample in samples if sample.along == T]
        assert row == sorted(row) and (row[0], row[-1]) == (0.5, 1.0)
    for sample in samples:
        run = sample.job.run
        assert (run.spec.model.U, run.spec.model.T, run.sweep_id) == (
            sample.value,
            sample.along,
            job.id,
        )
        assert sample.stable and (sample.job.state, run.iterations) == (Job.CONVERGED, 1)
    assert sorted(api.ids(sweep_id=job.id)) == sorted(sample.job.id for sample in samples)
    assert api.ids(kind="trace") == [job.id] and not api.ids(kind="sweep")
    api.DeleteJob(id=job.id, with_runs=True)
    assert not api.ids()


def test_a_trace_is_the_same_after_a_cancel_a_restart_and_a_corrupt_step(tmp_path):
    with Server(tmp_path / "unbroken") as server:
        expected = numbers(server.api.wait(submit(server.api, "Trace")))
    with Server(tmp_path / "data") as server:
        server.engine.allow(0)
        job = submit(server.api, "Trace")
        hold_after(server, job, 2)
        server.api.CancelJob(id=job.id)
        assert not server.api.ids(states=[Job.QUEUED, Job.RUNNING])
        server.api.ResumeJob(id=job.id)
        hold_after(server, job, 4)
        server.corrupt(job, "record", 3)
    with Server(tmp_path / "data") as server:
        done = server.api.wait(job)
    assert numbers(done) == expected
    assert any("Step 3 was corrupt" in note for note in done.notes)
    assert not upkeep.verify(tmp_path / "data").problems


def test_an_unstable_point_seeds_only_when_it_is_named(api):
    cold = WARM | {"model.U": 2.0, "model.order": "neel", "seed.break_symmetry": False}
    done = api.wait(submit(api, "Trace", "model.T", 0.16, 0.05, cold))
    unstable = [sample.job for sample in done.trace.search.samples if not sample.stable]
    at = spec(cold | {"model.T": 0.05})
    offered = {seed.job.id for seed in api.FindSeeds(spec=at, limit=100).seeds}
    assert unstable and offered and not offered & {job.id for job in unstable}
    assert api.converged(cold | {"seed.from": unstable[0].id}).run.seeded_from == unstable[0].id


def test_a_boundary_carries_on_past_a_failed_point(api, monkeypatch):
    examine = boundary._examine

    def failing(plan, along, place, *rest):
        if place == 0.75:
            raise NumericalFailure("It broke.")
        return (yield from examine(plan, along, place, *rest))

    monkeypatch.setattr(boundary, "_examine", failing)
    job = submit(api, "Boundary", "model.T", 0.05, 0.2, WARM | {"model.U": 2.0}, sector="staggered")
    done = api.wait(job)
    assert done.state == Job.NOT_CONVERGED and "It broke." in done.message
    (point,) = done.boundary.points
    assert point.value == pytest.approx(0.1, abs=0.02) and not point.HasField("error")


def test_the_rows_of_a_grid_run_side_by_side_and_seed_only_themselves(server):
    api, rows = server.api, {"along_parameter": "model.T", "along_values": [0.1, 0.2]}
    server.engine.allow(0)
    job = api.SubmitSweep(
        spec=spec(), parameter="model.U", values=[0.5, 0.6], both_ways=True, **rows
    )
    until(lambda: len(api.ids(sweep_id=job.id, states=[Job.RUNNING])) == 2)
    server.engine.allow()
    done = api.wait(job)
    assert done.state == Job.CONVERGED
    for T in (0.1, 0.2):
        row = [point for point in done.sweep.points if point.along == T]
        models = [point.job.run.spec.model for point in row]
        assert [(m.U, m.T) for m in models] == [(0.5, T), (0.6, T), (0.5, T)]
        assert [point.branch for point in row] == ["out", "out", "back"]
        assert [p.job.run.seed_sources for p in row[1:]] == [[p.job.id] for p in row[:2]]


GAPPED = pack_table([-2, -1.5, -1, 1, 1.5, 2], [[0, 1, 0, 0, 1, 0]])
STAGGERED = {"kind": "Boundary", "sector": "staggered"}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"parameter": "model.D"}, "Give one of"),
        ({"last": 0.5}, "too narrow"),
        ({"last": float("nan")}, "model.U"),
        ({"parameter": "model.T", "first": 0.0}, "above 0"),
        ({"parameter": "model.filling", "last": 2.5}, "model.filling"),
        ({"along_parameter": "model.U", "along_values": [1]}, "is varied"),
        ({"along_parameter": "model.T"}, "at least one value"),
        ({"along_parameter": "model.T", "along_values": [1, 1]}, "twice"),
        ({"along_parameter": "model.T", "along_values": range(51)}, "the limit is 50"),
        ({"sector": "staggered"}, "only to a boundary"),
        ({"settings": {"solver.method": "external"}}, "the NRG solver"),
        ({"settings": {"model.lattice": "none"}}, "a lattice"),
        ({"settings": {"model.dos": GAPPED}}, "without poles"),
        ({"settings": {"solver.extend_mesh": True}}, "one mesh"),
        ({"kind": "Boundary", "sector": "symmetric"}, "`trace` finds"),
        ({"kind": "Boundary"}, "uniform, staggered, charge or pairing"),
        (STAGGERED | {"parameter": "model.B"}, "B = 0"),
    ],
)
def test_what_cannot_be_searched_is_refused_and_nothing_is_stored(shared, changes, words):
    with refused("INVALID_ARGUMENT", words):
        submit(shared, **{"kind": "Trace"} | changes)
    assert not shared.ids(kind="trace") and not shared.ids(kind="boundary")


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("refusing")) as server:
        yield server.api
