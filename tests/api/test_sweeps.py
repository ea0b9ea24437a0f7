"""Chains of runs."""

import pytest
from sqlalchemy import select

from dmftd_proto.arrays import pack_table
from dmftd_proto.v1.jobs_pb2 import Job
from dmftd_proto.v1.spec_pb2 import Convergence
from dmftd_server.jobs import trials
from dmftd_server.physics.run import loop
from dmftd_server.physics.work import NumericalFailure
from dmftd_server.store import bulk, models
from tests.api.harness import Server, forced, refused, spec, until


def sweep(api, values, settings=None, parameter="model.U", **options):
    return api.SubmitSweep(spec=spec(settings), parameter=parameter, values=values, **options)


def runs(job):
    return [point.job for point in job.sweep.points]


def hold_at(server, job, index):
    """Let a sweep work until its point `index` has an iteration."""
    while until(lambda: server.engine.held) and not runs(server.api.now(job))[index].run.iterations:
        server.step()


def test_out_and_back_each_point_is_seeded_by_its_own_branch(each_server):
    api = each_server.api
    job = sweep(api, [0.5, 0.7, 0.9], both_ways=True)
    events = list(api.WatchJob(id=job.id))
    done = events[-1].job

    assert done.state == Job.CONVERGED
    assert [event.point for event in events if event.step] == list(done.sweep.points)
    assert [(p.value, p.job.run.spec.model.U, p.branch) for p in done.sweep.points] == [
        (U, U, "out" if i < 3 else "back") for i, U in enumerate([0.5, 0.7, 0.9, 0.7, 0.5])
    ]
    a, b, c, d, _ = ids = [run.id for run in runs(done)]
    assert [run.run.seed_sources for run in runs(done)] == [[], [a], [b, a], [c], [d, c]]
    assert api.ids(sweep_id=job.id, order_by="create_time") == ids
    assert api.ids(kind="sweep") == [job.id]


def test_a_change_of_phase_is_marked_and_cuts_the_chain_of_seeds(api):
    done = api.wait(sweep(api, [1.0, 4.5, 5.0], {"mixing.method": "linear"}))
    assert [run.run.result.phase for run in runs(done)] == ["metal", "insulator", "insulator"]
    assert [point.jump for point in done.sweep.points] == [False, True, False]
    assert [point.discontinuous for point in done.sweep.points] == [False, True, False]
    assert runs(done)[2].run.seed_sources == [runs(done)[1].id]


def test_a_step_that_the_way_back_retraces_is_not_tested_again(api, monkeypatch):
    new, tested = trials._new, set()

    def noted(lease, given, ends, trial):
        tested.add(ends[0].position)
        return new(lease, given, ends, trial)

    monkeypatch.setattr(trials, "_new", noted)
    done = api.wait(sweep(api, [0.2, 1.0], {"model.T": 0.2}, both_ways=True))
    assert all(p.HasField("discontinuous") and not p.discontinuous for p in done.sweep.points)
    assert tested == {1}


def test_the_test_of_a_step_survives_a_cancel_and_a_restart_and_leaves_nothing(tmp_path):
    def kinds(server):
        with server.store.read() as session:
            return sorted(session.scalars(select(models.Job.kind)))

    with Server(tmp_path) as server:
        server.engine.allow(0)
        job = sweep(server.api, [0.2, 1.0], {"model.T": 0.2})  # a coarse step on one branch
        while until(lambda: server.engine.held) and "trial" not in kinds(server):
            server.step()
        cancelled = server.api.CancelJob(id=job.id)
        assert not cancelled.sweep.points[1].HasField("discontinuous")
        assert server.api.ids(order_by="U") == [run.id for run in runs(cancelled)]
        assert not server.api.GetStatus().jobs.get("RUNNING")
    with Server(tmp_path, private=True) as server:
        done = server.api.wait(server.api.ResumeJob(id=job.id))
        point = done.sweep.points[1]
        assert done.state == Job.CONVERGED
        assert point.HasField("discontinuous") and not point.discontinuous
        assert kinds(server) == ["run", "run", "sweep"]


def test_the_varied_parameter_replaces_what_it_rules_out(api):
    settings = {"model.mu": 0.3, "model.dos": pack_table([-1, 0, 1], [0, 1, 0])} | forced(1)
    done = api.wait(sweep(api, [0.8, 0.9], settings, "model.filling"))
    assert [run.run.spec.model.filling for run in runs(done)] == [0.8, 0.9]
    assert all(run.run.spec.model.lattice == "table" for run in runs(done))
    done = api.wait(sweep(api, [0.0, 0.05], parameter="model.B"))
    assert [run.run.spec.model.order for run in runs(done)] == ["paramagnetic", "uniform"]
    assert runs(done)[1].run.result.magnetization > 0


def test_a_sweep_carries_on_past_a_failed_point_and_resume_tries_it_again(api, monkeypatch):
    sound = loop.iterate

    def faulty(problem, number, load):
        if problem.model.U == 0.7:
            raise NumericalFailure("no luck")
        return sound(problem, number, load)

    with monkeypatch.context() as patch:
        patch.setattr(loop, "iterate", faulty)
        done = api.wait(sweep(api, [0.5, 0.7, 0.9]))
    first, second, third = runs(done)
    assert (done.state, second.state, third.state) == (Job.NOT_CONVERGED, Job.FAILED, Job.CONVERGED)
    assert "1 of 3" in done.message and third.run.seed_sources == [first.id]

    again = api.wait(api.ResumeJob(id=done.id))
    assert again.state == Job.CONVERGED
    assert (runs(again)[0], runs(again)[1].id, runs(again)[2]) == (first, second.id, third)


def test_resume_gives_a_sweeps_points_other_convergence_settings(api):
    done = api.wait(sweep(api, [0.5, 0.7], forced(1)))
    more = Convergence(tolerance=1e-3, max_iterations=30)
    assert api.wait(api.ResumeJob(id=done.id, convergence=more)).state == Job.CONVERGED


def test_a_sweep_has_converged_once_its_points_are_each_resumed_to_convergence(api):
    done = api.wait(sweep(api, [0.5, 0.7], forced(1)))
    more = Convergence(tolerance=1e-3, max_iterations=30)
    said = []
    for run in runs(done):
        api.wait(api.ResumeJob(id=run.id, convergence=more))
        said.append((api.now(done).state, api.now(done).message[:6]))
    assert said == [(Job.NOT_CONVERGED, "1 of 2"), (Job.CONVERGED, "")]


@pytest.mark.parametrize("hold", [0, 60])
def test_many_points_are_resumed_cancelled_and_passed_a_few_at_a_time(
    each_server, monkeypatch, hold
):
    monkeypatch.setattr(bulk, "JOBS", 2)
    monkeypatch.setattr(bulk, "_HOLD", hold)
    api = each_server.api
    job = api.wait(sweep(api, [0.5, 0.52, 0.54, 0.56, 0.58, 0.6], forced(1)))
    each_server.engine.allow(0)
    resumed = api.ResumeJob(id=job.id)
    assert [run.run.spec.convergence.max_iterations for run in runs(resumed)] == [2] * 6
    assert [run.state for run in runs(api.CancelJob(id=job.id))] == [Job.CANCELLED] * 6
    each_server.engine.allow()
    done = api.wait(api.ResumeJob(id=job.id))
    assert [run.run.iterations for run in runs(done)] == [2] * 6 and "6 of 6" in done.message


def test_a_sweep_survives_a_cancel_and_a_restart_unchanged(tmp_path, database_url):
    values, cold = [0.5, 0.7, 0.9], {"seed.from": "free"}
    with Server(tmp_path, database_url) as server:
        unbroken = server.api.wait(sweep(server.api, values, cold))
        server.engine.allow(0)
        job = sweep(server.api, values, cold)
        hold_at(server, job, 1)
        with refused("FAILED_PRECONDITION", f"sweep {job.id} needs"):
            server.api.DeleteJob(id=runs(server.api.now(job))[0].id)
        cancelled = server.api.CancelJob(id=job.id)
        assert [run.state for run in runs(cancelled)] == [Job.CONVERGED, Job.CANCELLED, 0]
        until(lambda: not server.engine.held)
        server.api.ResumeJob(id=job.id)
        hold_at(server, job, 2)
    with Server(tmp_path, database_url, private=True) as server:
        done = server.api.wait(job)
    assert [run.run.result for run in runs(done)] == [run.run.result for run in runs(unbroken)]


def test_a_sweep_guards_the_run_that_is_to_seed_it(tmp_path):
    with Server(tmp_path, private=True) as server:
        api = server.api
        source = api.converged()
        job = sweep(api, [1.1], {"seed.from": source.id[:7]})
        with refused("FAILED_PRECONDITION", f"sweep {job.id} needs"):
            api.DeleteJob(id=source.id)
        assert runs(api.wait(job))[0].run.seeded_from == source.id
        api.DeleteJob(id=source.id)


def test_deleting_a_sweep_takes_its_runs_only_when_asked(each_server):
    api = each_server.api
    kept, doomed = (api.wait(sweep(api, [0.5, 0.6], forced(1))) for _ in range(2))
    api.DeleteJob(id=kept.id)
    api.DeleteJob(id=doomed.id, with_runs=True)
    assert not api.ids(kind="sweep")
    left = api.ListJobs(order_by="U").jobs
    assert [(run.id, run.run.sweep_id) for run in left] == [(run.id, "") for run in runs(kept)]
