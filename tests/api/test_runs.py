"""The life of a run."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from dmftd_proto.arrays import pack_table, unpack_complex, unpack_real
from dmftd_proto.spec import from_message, to_message
from dmftd_proto.v1.jobs_pb2 import Job
from dmftd_proto.v1.spec_pb2 import Convergence, Spec
from dmftd_server.api.watching import Watchers
from dmftd_server.jobs import specs
from dmftd_server.physics.run import beginning, loop
from dmftd_server.physics.work import run_here
from tests.api.harness import PATIENCE, TINY, Server, forced, refused, spec, until

BAND = np.linspace(-1, 1, 101)
SEMICIRCLE = np.sqrt(1 - BAND**2)


def test_a_stored_run_is_exactly_what_the_physics_computes(each_server):
    api = each_server.api
    job = api.run(forced(3), filling=0.9)

    problem = specs.resolve(TINY | forced(3) | {"model.filling": 0.9}).problem
    checkpoints = [beginning.cold(problem, "free", True)]
    for number in (1, 2, 3):
        expected = run_here(loop.iterate(problem, number, checkpoints.__getitem__))
        checkpoints.append(expected.checkpoint)
        stored = api.GetIteration(run_id=job.id, number=number)
        assert stored.residual == expected.residual
        assert stored.result.mu == expected.result.mu
        assert (unpack_complex(stored.spectra.self_energy) == expected.spectra.self_energy).all()
        assert (unpack_real(stored.spectra.gamma_out) == expected.spectra.gamma_out).all()
    assert (job.state, job.run.iterations) == (Job.NOT_CONVERGED, 3)
    assert job.run.result == stored.result
    assert job.message == job.run.ending.message != ""
    assert job.versions["numpy"] == np.__version__


def test_free_electrons_reach_the_client_with_their_exact_green_function(api):
    job = api.converged(U=0.0, D=2.0)
    values = api.GetMatsubara(run_id=job.id, beta=10, count=8)
    omega = (2 * np.arange(8) + 1) * np.pi / 10
    assert unpack_real(values.omega) == pytest.approx(omega)
    exact = -0.5j * (np.sqrt(omega**2 + 4) - omega)
    assert unpack_complex(values.green)[0] == pytest.approx(exact, rel=0.05)
    with refused("INVALID_ARGUMENT", "beta"):
        api.GetMatsubara(run_id=job.id)


def test_a_watch_gives_each_iteration_once_and_can_be_taken_up(each_server):
    api = each_server.api
    job = api.submit(forced(4))
    events = list(api.WatchJob(id=job.id[:6]))
    assert events[0].HasField("job") and events[-1].job.state == Job.NOT_CONVERGED
    assert [event.iteration.number for event in events if event.step] == [1, 2, 3, 4]
    assert [e.step for e in api.WatchJob(id=job.id, after_step=2) if e.step] == [3, 4]

    first = api.ListIterations(run_id=job.id, page_size=3)
    second = api.ListIterations(run_id=job.id, page_size=3, page_token=first.next_page_token)
    assert [*first.iterations, *second.iterations] == [e.iteration for e in events if e.step]
    assert not second.next_page_token


def test_a_resolved_spec_can_be_sent_again_and_means_the_same(api):
    job = api.run(forced(1), dos=pack_table(BAND + 0.3, 3 * SEMICIRCLE))
    assert any("normalised" in note for note in job.notes)
    assert not job.run.spec.model.HasField("dos")
    whole = api.GetJob(id=job.id, include_tables=True).run.spec
    assert api.wait(api.SubmitRun(spec=whole)).run.result == job.run.result


def test_a_lone_impurity_takes_one_iteration_and_never_seeds(api):
    bath = {"seed.hybridization": pack_table(BAND, 0.5 * SEMICIRCLE)}
    job = api.converged(bath, lattice="none")
    assert (job.run.iterations, job.run.result.mu) == (1, 0.5)
    assert not job.run.result.HasField("kinetic_energy")
    assert not api.FindSeeds(spec=spec()).seeds
    again = api.wait(api.RestartRun(run_id=job.id, changes=to_message({"model.U": 2.0})))
    assert again.state == Job.CONVERGED, again.message
    assert 0 < again.run.result.double_occupancy < job.run.result.double_occupancy


@pytest.mark.parametrize("model", [{}, {"filling": 0.85}], ids=["half", "doped"])
def test_cancel_and_resume_equal_an_unbroken_run(each_server, model):
    api = each_server.api
    unbroken = api.run(forced(6), **model)
    job = each_server.held_after(3, forced(6), **model)

    assert api.CancelJob(id=job.id).state == Job.CANCELLED
    until(lambda: api.GetStatus().busy_workers == 0)
    assert api.CancelJob(id=job.id).run.iterations == 3
    each_server.engine.allow()
    assert api.wait(api.ResumeJob(id=job.id)).state == Job.NOT_CONVERGED
    assert api.trace(job) == api.trace(unbroken)


def test_a_stopped_server_hands_its_run_to_the_next(tmp_path, database_url):
    with Server(tmp_path, database_url) as first:
        job = first.held_after(2, forced(4))
    with Server(tmp_path, database_url, private=True, slots=1) as second:
        assert second.api.now(job).state == Job.QUEUED
        second.api.wait(job)
        assert second.api.trace(job) == second.api.trace(second.api.run(forced(4)))


def test_resume_gives_an_unconverged_run_more_iterations_or_another_tolerance(api):
    job = api.run(forced(2))
    with refused("INVALID_ARGUMENT", "convergence.max_iterations: counts all"):
        api.ResumeJob(id=job.id, convergence=Convergence(max_iterations=2))
    assert api.wait(api.ResumeJob(id=job.id, request_id="once")).run.iterations == 4
    assert api.ResumeJob(id=job.id, request_id="once").state == Job.NOT_CONVERGED

    looser = Convergence(tolerance=1e-3, max_iterations=50)
    done = api.wait(api.ResumeJob(id=job.id, convergence=looser))
    assert (done.state, done.message) == (Job.CONVERGED, "")
    assert done.run.spec.convergence == looser
    assert api.ResumeJob(id=job.id) == done
    with refused("FAILED_PRECONDITION", "restart"):
        api.ResumeJob(id=job.id, convergence=Convergence(tolerance=1e-9))


def test_a_watch_after_resume_never_shares_an_older_watchers_stale_read(server, monkeypatch):
    api, job = server.api, server.api.run(forced(1))
    sound, has_read, may_end = Watchers._read, threading.Event(), threading.Event()

    def slow(*arguments):
        news = sound(*arguments)
        has_read.set()
        may_end.wait(PATIENCE)
        return news

    monkeypatch.setattr(Watchers, "_read", slow)
    older = api.WatchJob(id=job.id)
    assert has_read.wait(PATIENCE)
    api.ResumeJob(id=job.id)
    newer = api.WatchJob(id=job.id)
    until(lambda: api.GetStatus().watchers == 2)
    may_end.set()
    assert [list(watch)[-1].job.run.iterations for watch in (older, newer)] == [1, 2]


def test_resume_changes_the_limit_of_a_run_that_is_under_way(server):
    job = server.held_after(1)
    server.api.ResumeJob(id=job.id, convergence=Convergence(max_iterations=3))
    server.engine.allow()
    assert server.api.wait(job).run.iterations == 3


def test_a_restart_with_the_history_continues_its_parent_and_leaves_it_alone(each_server):
    api = each_server.api
    parent = api.run(forced(5))
    before = api.trace(parent)
    one = Spec(convergence=Convergence(max_iterations=1))
    two = Spec(convergence=Convergence(max_iterations=2))
    kept = api.wait(api.RestartRun(run_id=parent.id, iteration=3, keep_history=True, changes=two))
    dropped = api.wait(api.RestartRun(run_id=parent.id, iteration=3, changes=two))
    afresh = api.wait(api.RestartRun(run_id=parent.id, iteration=0, changes=one))

    assert (kept.run.seeded_from, kept.run.restart_iteration) == (parent.id, 3)
    assert kept.run.residual == parent.run.residual != dropped.run.residual
    fourth = api.GetIteration(run_id=parent.id, number=4)
    assert dropped.run.iterations == 2
    assert api.GetIteration(run_id=dropped.id, number=1).residual == pytest.approx(fourth.residual)
    assert afresh.run.residual == api.GetIteration(run_id=parent.id, number=1).residual
    assert api.now(parent) == parent and api.trace(parent) == before


def test_a_restart_takes_other_settings_but_no_history_across_them(api):
    parent = api.run(forced(2) | {"label": "kept"}, filling=0.9)
    for change in ({"solver.mesh_ratio": 1.2}, {"model.order": "neel"}):
        with refused("INVALID_ARGUMENT", "keep_history"):
            api.RestartRun(run_id=parent.id, keep_history=True, changes=to_message(change))
    with refused("INVALID_ARGUMENT", "iteration: cannot be 3"):
        api.RestartRun(run_id=parent.id, iteration=3)
    with refused("INVALID_ARGUMENT", "seed.from"):
        api.RestartRun(run_id=parent.id, changes=to_message({"seed.from": "free"}))
    assert api.ids() == [parent.id]

    changes = {"model.mu": 0.3, "model.B": 0.1, "mixing.method": "linear"}
    child = api.RestartRun(run_id=parent.id, changes=to_message(changes))
    api.DeleteJob(id=parent.id)
    settings = from_message(api.wait(child).run.spec)
    assert settings.items() >= (changes | {"model.order": "uniform", "label": "kept"}).items()
    assert "model.filling" not in settings
    assert api.now(child).run.result.magnetization > 0


def test_a_retried_submit_makes_no_second_run(each_server):
    api, other = each_server.api, each_server.user("other")
    each_server.engine.allow(0)
    first = api.SubmitRun(spec=spec(), request_id="r")
    assert api.SubmitRun(spec=spec(), request_id="r").id == first.id
    with refused("INVALID_ARGUMENT", "request_id"):
        api.SubmitRun(spec=spec(U=2.0), request_id="r")
    assert other.SubmitRun(spec=spec(), request_id="r").id != first.id
    assert len(api.ids()) == 2


def test_only_finished_runs_can_be_deleted(each_server):
    api = each_server.api
    job = each_server.held_after(1)
    with refused("FAILED_PRECONDITION", "Cancel it"):
        api.DeleteJob(id=job.id)
    api.CancelJob(id=job.id)
    api.DeleteJob(id=job.id)
    with refused("NOT_FOUND"):
        api.now(job)


@pytest.mark.parametrize("fault", ["nan", "bug"])
def test_a_faulty_iteration_fails_its_run_with_a_reason_and_keeps_the_rest(api, monkeypatch, fault):
    sound = loop.iterate

    def faulty(problem, number, load):
        iteration = yield from sound(problem, number, load)
        if number == 2 and fault == "bug":
            raise KeyError("oops")
        return replace(iteration, residual=float("nan")) if number == 2 else iteration

    with monkeypatch.context() as patch:
        patch.setattr(loop, "iterate", faulty)
        job = api.run(forced(3))
    assert (job.state, job.run.iterations) == (Job.FAILED, 1)
    assert ("not finite" if fault == "nan" else "oops") in job.message
    assert api.wait(api.ResumeJob(id=job.id)).run.iterations == 3


@pytest.mark.parametrize(
    ("kind", "number"), [("checkpoint", 4), ("checkpoint", 3), ("spectra", 4)], ids=str
)
def test_a_corrupt_blob_is_reported_and_the_run_goes_on_from_the_last_good_one(
    each_server, kind, number
):
    api = each_server.api
    unbroken = api.run(forced(6))
    job = each_server.held_after(4, forced(6))
    api.CancelJob(id=job.id)
    each_server.corrupt(job, kind, number)
    if kind == "spectra":
        with refused("DATA_LOSS", job.id):
            api.GetIteration(run_id=job.id)
    each_server.engine.allow()

    done = api.wait(api.ResumeJob(id=job.id))
    assert any(f"went on from iteration {number - 1}" in note for note in done.notes)
    assert api.trace(job) == api.trace(unbroken)


@pytest.mark.slow
def test_a_run_of_over_20_megabytes_downloads(start):
    api = start().api
    job = api.run(forced(4) | {"solver.mesh_ratio": 1.0005})
    sizes = [len(iteration) for iteration in api.trace(job)]
    assert sum(sizes) > 20e6 and min(sizes) > 4 * 2**20
