"""Search, seeds and reuse."""

import numpy as np
import pytest

from dmftd_proto.arrays import pack_table
from dmftd_proto.v1.jobs_pb2 import Job
from dmftd_proto.v1.service_pb2 import Range
from tests.api.harness import Server, forced, refused, spec

COLD = {"seed.from": "free"}
LABEL = "=Néel 100%_'; DROP TABLE jobs; --\n\x1b[31m"


def seeds(api, settings=None, **model):
    return [(s.job.id, s.distance) for s in api.FindSeeds(spec=spec(settings, **model)).seeds]


@pytest.fixture(params=[1, 1000], ids=["sifted", "indexed"])
def either_plan(request, monkeypatch):
    monkeypatch.setattr("dmftd_server.store.search._FEW", request.param)


@pytest.mark.usefixtures("either_plan")
def test_filters_select_exactly_their_runs(tmp_path, database_url):
    with Server(tmp_path, database_url, private=True) as server:
        api = server.api
        doped = api.converged({"label": LABEL}, mu=0.2)
        warm = api.submit({"label": "100 xy"}, U=2.0, T=0.1, lattice="square", t2=-0.3)
        field = server.user("ada").submit(U=3.0, B=0.1, filling=0.5)
        found = doped.run.result.filling
        for filters, expected in (
            ({}, [field, warm, doped]),
            ({"U": Range(min=1, max=2)}, [warm, doped]),
            ({"U": Range(min=2.5)}, [field]),
            ({"filling": Range(min=found, max=found)}, [doped]),
            ({"mu": Range(max=1)}, [doped]),
            ({"B": Range(min=0.01)}, [field]),
            ({"T": Range(min=0.1), "lattice": "square"}, [warm]),
            ({"t2": Range(max=-0.1)}, [warm]),
            ({"t2": Range(min=0, max=0)}, [field, doped]),
            ({"order": "uniform"}, [field]),
            ({"phase": "metal"}, [doped]),
            ({"states": [Job.QUEUED, Job.FAILED]}, [field, warm]),
            ({"owner": "ada"}, [field]),
            ({"label": LABEL}, [doped]),
            ({"label": ""}, [field]),
            ({"label_contains": "100%_"}, [doped]),
            ({"label_contains": "néel"}, [doped]),
            ({"label_contains": "0 XY"}, [warm]),
            ({"U": Range(max=2), "owner": "local", "order_by": "T desc"}, [warm, doped]),
            ({"U": Range(), "B": Range(max=0), "order_by": "U"}, [doped, warm]),
            ({"order_by": "filling"}, [field, doped, warm]),
            ({"order_by": "create_time"}, [doped, warm, field]),
        ):
            assert api.ids(**filters) == [job.id for job in expected], filters
        assert api.now(doped).label == LABEL


@pytest.mark.parametrize("order_by", ["", "U", "U desc"])
def test_pages_neither_skip_nor_repeat_while_runs_are_added(tmp_path, database_url, order_by):
    with Server(tmp_path, database_url, private=True) as server:
        api = server.api
        for U in (0.1, 0.3, 0.1, 0.2, 0.1, 0.1, 0.3):
            api.submit(U=U)
        expected, seen, token = api.ids(order_by=order_by), [], ""
        while token or not seen:
            page = api.ListJobs(order_by=order_by, owner="local", page_size=2, page_token=token)
            seen, token = seen + [job.id for job in page.jobs], page.next_page_token
            api.submit(U=0.0 if order_by == "U" else 1.0)
            if token:
                with refused("INVALID_ARGUMENT", "page_token"):
                    api.ListJobs(order_by="T", page_token=token)
        assert seen == expected


def test_an_ambiguous_prefix_is_refused(tmp_path):
    with Server(tmp_path, private=True) as server:
        digits = [server.api.submit().id[0] for _ in range(17)]
        with refused("INVALID_ARGUMENT", "more digits"):
            server.api.GetJob(id=max(digits, key=digits.count))


def test_auto_seeds_from_the_nearest_in_units_of_the_bandwidth(each_server):
    api = each_server.api
    far, near = api.converged(COLD, U=1.0), api.converged(COLD, U=3.0, D=2.0)
    api.run(forced(2), U=1.6)
    api.converged(COLD, U=1.6, lattice="flat")

    assert seeds(api, U=1.6) == [(near.id, pytest.approx(0.1)), (far.id, pytest.approx(0.6))]
    assert seeds(api, U=1.5, filling=0.9)[0] == (near.id, pytest.approx(0.2))
    assert seeds(api, U=1.5, mu=0.45)[0] == (near.id, pytest.approx(0.3))
    assert seeds(api, U=1.5, B=0.06, T=0.08)[0] == (near.id, pytest.approx(0.5))
    assert not seeds(api, U=1.5, T=0.21)

    assert not api.run(forced(1) | {"seed.from": "auto"}, U=1.6, lattice="square").run.seeded_from
    seeded = api.converged(U=1.6)
    assert seeded.run.seeded_from == near.id
    cold = api.converged(COLD, U=1.6)
    first = [api.GetIteration(run_id=job.id, number=1).residual for job in (seeded, cold)]
    assert first[0] < first[1] / 3
    assert seeded.run.result.double_occupancy == pytest.approx(
        cold.run.result.double_occupancy, rel=0.02
    )
    api.DeleteJob(id=near.id)
    assert api.now(seeded) == seeded
    assert near.id not in dict(seeds(api, U=1.6))


def test_an_insulator_next_door_does_not_seed_a_metal(api):
    insulator = api.converged({"seed.from": "insulator", "mixing.method": "linear"}, U=3.2)
    assert insulator.run.result.phase == "insulator"
    assert not seeds(api, U=2.6)
    assert [job_id for job_id, _ in seeds(api, {"seed.phase": "insulator"}, U=2.6)] == [
        insulator.id
    ]


def test_a_table_finds_its_own_band_in_any_unit_and_no_other(api):
    energy = np.linspace(-1, 1, 41)
    job = api.converged(dos=pack_table(energy, 1 - energy**2))
    in_other_units = pack_table(13.6 * energy + 5, 2 * (1 - energy**2))
    assert seeds(api, U=13.6, dos=in_other_units) == [(job.id, pytest.approx(0, abs=1e-9))]
    assert not seeds(api, dos=pack_table(energy, 1 - energy**4))


def test_a_corrupt_neighbour_is_passed_over(server):
    api = server.api
    far, near = api.converged(COLD, U=0.5), api.converged(COLD, U=1.0)
    server.corrupt(near, "spectra", near.run.iterations)
    assert api.converged(U=0.9).run.seeded_from == far.id
    with refused("DATA_LOSS", "seed.from"):
        api.submit({"seed.from": near.id})


def test_a_named_seed_may_be_unconverged_and_may_then_be_deleted(server):
    api = server.api
    source = api.run(forced(2))
    server.engine.allow(0)
    job = api.submit({"seed.from": source.id[:8]})
    api.DeleteJob(id=source.id)
    server.engine.allow()
    done = api.wait(job)
    assert (done.state, done.run.seeded_from) == (Job.CONVERGED, source.id)
    assert any("had not converged" in note for note in done.notes)


def test_reuse_returns_only_a_run_that_computes_the_same(each_server):
    api = each_server.api
    done = api.converged()
    each_server.engine.allow(0)
    spelled_out = spec({"label": "other", "mixing.alpha": 1.0}, filling=1.0, B=-0.0)
    again = api.SubmitRun(spec=spelled_out, reuse=True)
    assert (again.id, again.reused) == (done.id, True)
    assert api.SubmitRun(spec=spec()).id != done.id

    others = [
        spec(U=1.0 + 1e-12),
        spec(COLD),
        spec({"seed.phase": "insulator"}),
        spec({"convergence.tolerance": 1e-4}),
        spec(dos=pack_table([-1, 0, 1], [1, 2, 1])),
        spec(dos=pack_table([-1, 0, 1], [2, 4, 2])),
    ]
    fresh = [api.SubmitRun(spec=other, reuse=True) for other in others]
    assert not any(job.reused for job in fresh)
    assert api.SubmitRun(spec=others[0], reuse=True).id == fresh[0].id
    api.CancelJob(id=fresh[0].id)
    assert not api.SubmitRun(spec=others[0], reuse=True).reused


def test_reuse_ends_with_a_new_version_of_the_numerics(api, monkeypatch):
    api.converged()
    monkeypatch.setattr("dmftd_server.jobs.specs.NUMERICS_VERSION", -1)
    assert not api.SubmitRun(spec=spec(), reuse=True).reused
