"""Which job works when."""

from dmftd_proto.v1.jobs_pb2 import Job
from dmftd_server.store import search
from tests.api.harness import Server, forced, spec, until

ENDLESS = forced(10_000) | {"mixing.method": "linear"}


def test_a_short_run_does_not_wait_for_a_long_one_on_a_single_core(tmp_path):
    with Server(tmp_path, slots=1) as server:
        long = server.api.submit(ENDLESS)
        until(lambda: server.api.now(long).run.iterations)
        assert server.api.run(forced(2)).run.iterations == 2
        assert server.api.now(long).state == Job.RUNNING


def test_runs_of_one_task_each_fill_all_cores_and_cancel_frees_them(tmp_path):
    with Server(tmp_path, slots=3) as server:
        server.engine.allow(0)
        jobs = [server.api.submit() for _ in range(3)]
        until(lambda: server.engine.held == 3)
        for job in jobs:
            server.api.CancelJob(id=job.id)
        until(lambda: server.api.GetStatus().busy_workers == 0)


def test_an_urgent_run_passes_a_full_server(tmp_path):
    with Server(tmp_path, slots=1, quantum=float("inf")) as server:
        api = server.api
        for _ in range(7):
            api.submit(ENDLESS)
        until(lambda: api.GetStatus().jobs == {"RUNNING": 5, "QUEUED": 2})
        assert api.wait(api.SubmitRun(spec=spec(forced(2)), priority=1)).run.iterations == 2


def test_endless_runs_make_way_for_the_queue_after_their_quantum(tmp_path):
    with Server(tmp_path, slots=1, quantum=0.0) as server:
        for _ in range(5):
            server.api.submit(ENDLESS)
        assert server.api.run(forced(1)).run.iterations == 1


def test_an_embedded_server_works_only_on_what_is_watched_through_it(tmp_path):
    with Server(tmp_path, private=True) as server:
        ignored = server.api.SubmitRun(spec=spec(), priority=100)
        server.api.run(forced(1))
        assert server.api.now(ignored) == ignored and server.api.GetStatus().embedded


def test_an_embedded_server_watches_a_run_that_another_holds_and_can_cancel_it(
    tmp_path, database_url
):
    with (
        Server(tmp_path, database_url) as holder,
        Server(tmp_path, database_url, private=True) as guest,
    ):
        guest.engine.allow(0)
        job = holder.held_after(1)
        steps = (event.step for event in guest.api.WatchJob(id=job.id) if event.step)
        assert next(steps) == 1
        holder.engine.allow()
        assert next(steps) == 2
        holder.engine.allow(0)
        until(lambda: holder.engine.held)
        assert not guest.engine.held
        guest.api.CancelJob(id=job.id)
        until(lambda: holder.api.GetStatus().busy_workers == 0)


def test_heartbeats_keep_a_lease_through_a_task_that_outlasts_it(tmp_path):
    with Server(tmp_path, lease=2.0) as server:
        job = server.held_after(0)

        def lease():
            with server.store.read() as session:
                return search.find(session, job.id).lease_until

        first = lease()
        until(lambda: (lease() or 0) > first + 2.0)
        assert server.api.now(job).update_time == job.update_time
