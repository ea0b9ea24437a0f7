"""Analyses as stored, cached and resumable jobs."""

import numpy as np
import pytest

from dmftd_proto.arrays import unpack_complex, unpack_real
from dmftd_proto.v1.analyses_pb2 import Query
from dmftd_proto.v1.jobs_pb2 import Job
from tests.api.harness import Server, forced, refused, until

SYMMETRIC = Query(stability={"sectors": ["symmetric"]})
RELEASE = Query(release={"steps": 4})


def ask(api, run, query):
    job = api.wait(api.SubmitAnalysis(run_id=run.id, query=query))
    assert job.state == Job.SUCCEEDED, job.message
    answer = api.GetAnswer(analysis_id=job.id)
    assert answer.WhichOneof("kind") == query.WhichOneof("kind")
    return job, getattr(answer, answer.WhichOneof("kind"))


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("data")) as server:
        yield server.api, server.api.converged(U=3.0, D=2.0)


def integral(values, omega):
    return (values[..., 1:] + values[..., :-1]) @ np.diff(omega) / 2


def test_each_spectrum_of_a_release_has_unit_weight(solved):
    _, answer = ask(*solved, Query(release={"steps": 2}))
    weights = integral(unpack_real(answer.spectral), unpack_real(answer.omega))
    assert weights == pytest.approx(np.ones((2, 2)), abs=0.02)


def test_a_response_peaks_on_the_side_of_its_bump_and_leaves_the_fermi_level_pinned(solved):
    _, answer = ask(*solved, Query(response={"energies": [-0.4], "width": 0.4}))
    omega, size = unpack_real(answer.omega), np.abs(unpack_real(answer.response)[0, 0])
    assert omega[size.argmax()] < 0
    assert size[np.abs(omega) < 0.01].max() < 0.01 * size.max()


def test_the_conductivity_and_the_runs_kinetic_energy_obey_the_f_sum_rule(solved):
    _, answer = ask(*solved, Query(transport={}))
    regular = integral(unpack_real(answer.optical_conductivity), unpack_real(answer.omega))
    exact = -np.pi * solved[1].run.result.kinetic_energy
    assert answer.drude_weight + 2 * regular == pytest.approx(exact, rel=0.02)


def test_the_susceptibilities_integrate_to_the_fluctuations_of_spin_and_charge(solved):
    # With one z value, the run's truncation and the analysis's are themselves 2% apart.
    job = solved[0].converged({"solver.z_values": 2}, U=3.0, D=2.0)
    _, answer = ask(solved[0], job, Query(susceptibility={}))
    omega, d = unpack_real(answer.omega), job.run.result.double_occupancy
    spectra = np.array([unpack_complex(chi).imag for chi in (answer.spin, answer.charge)])
    weights = integral(spectra[:, omega > 0], omega[omega > 0]) / np.pi
    assert weights == pytest.approx([(1 - 2 * d) / 4, 2 * d], rel=0.02)


def test_the_flow_of_a_metal_ends_with_a_singlet_below_one_particle_and_one_hole(solved):
    _, answer = ask(*solved, Query(flow={"levels": 3}))
    shell, energy, charge, spin = (
        unpack_real(column) for column in (answer.shell, answer.energy, answer.charge, answer.spin)
    )
    last = shell == shell[shell % 2 == 0].max()  # an even number of sites, with the impurity
    ground, *excited = zip(charge[last], spin[last], strict=True)
    assert (ground, sorted(excited)) == ((0, 0), [(-1, 0.5), (1, 0.5)])
    zero, particle, hole = energy[last]
    assert zero == 0 < particle == pytest.approx(hole)


def test_the_stored_poles_at_the_runs_own_broadening_give_its_spectrum(solved):
    api, run = solved
    _, answer = ask(api, run, Query(broadening={"broadening": run.run.spec.solver.broadening}))
    stored = api.GetIteration(run_id=run.id).spectra
    assert answer.spectra.green.imag[:] == pytest.approx(stored.green.imag[:], abs=1e-9)


def test_the_default_amplitude_of_a_response_scales_with_the_band(solved):
    api, run = solved
    job = api.SubmitAnalysis(run_id=run.id, query=Query(response={"energies": [0.4], "width": 0.3}))
    api.CancelJob(id=job.id)
    assert job.analysis.query.response.amplitude == 0.002
    with refused("FAILED_PRECONDITION", "no answer"):
        api.GetAnswer(analysis_id=job.id)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        (Query(stability={"sectors": ["stagered"]}), "Did you mean staggered?"),
        (Query(response={}), "response.energies"),
        (Query(response={"energies": [0.0], "width": 0.3}), "energ"),
        (Query(response={"energies": [float("nan")]}), "not finite"),
        (Query(broadening={}), "broadening.broadening: is required"),
        (Query(release={"steps": 10**6}), "release.steps"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_query_is_refused(solved, query, words):
    with refused("INVALID_ARGUMENT", words):
        solved[0].SubmitAnalysis(run_id=solved[1].id, query=query)


def test_a_run_that_has_not_converged_cannot_be_analysed(api):
    with refused("FAILED_PRECONDITION", "is NOT_CONVERGED"):
        api.SubmitAnalysis(run_id=api.run(forced(1)).id, query=SYMMETRIC)


def test_asking_again_computes_nothing_until_the_numerics_change(server, monkeypatch):
    api, run = server.api, server.api.converged()
    job, _ = ask(api, run, RELEASE)
    server.engine.allow(0)
    spelled_out = Query(release={"steps": 4, "alpha": 1.0})
    again = server.user("other").SubmitAnalysis(run_id=run.id[:8], query=spelled_out)
    assert (again.id, again.state, again.reused) == (job.id, Job.SUCCEEDED, True)
    assert not api.SubmitAnalysis(run_id=run.id, query=Query(release={"steps": 3})).reused
    monkeypatch.setattr("dmftd_server.jobs.specs.NUMERICS_VERSION", -1)
    assert not api.SubmitAnalysis(run_id=run.id, query=RELEASE).reused
    assert len(api.ids(run_id=run.id)) == 3


@pytest.mark.parametrize("damaged", [False, True], ids=["whole", "damaged"])
def test_an_analysis_shows_progress_and_survives_a_restart(tmp_path, database_url, damaged):
    with Server(tmp_path, database_url) as server:
        api, run = server.api, server.api.converged()
        first, expected = ask(api, run, RELEASE)
        api.DeleteJob(id=first.id)
        server.engine.allow(0)
        job = api.SubmitAnalysis(run_id=run.id, query=RELEASE)
        while until(lambda: server.engine.held) and api.now(job).analysis.steps < 2:
            server.step()
        with refused("FAILED_PRECONDITION", f"analysis {job.id} needs"):
            api.DeleteJob(id=run.id)
        if damaged:
            server.corrupt(job, "record", 2)
    with Server(tmp_path, database_url, private=True) as server:
        events = [event for event in server.api.WatchJob(id=job.id) if event.step]
        assert [event.step for event in events] == list(range(1, first.analysis.steps + 1))
        assert all(event.progress for event in events)
        assert server.api.GetAnswer(analysis_id=job.id).release == expected
        assert bool(server.api.now(job).notes) == damaged
        server.api.DeleteJob(id=run.id)
        assert not server.api.ids(kind="analysis")


def test_a_run_starts_pushed_either_way_along_an_eigenvector(solved):
    api, run = solved
    job, answer = ask(api, run, Query(stability={"sectors": ["staggered"]}))
    assert not answer.HasField("max_linear_alpha")  # the half-filled paramagnet at T = 0
    seed = forced(1) | {"seed.from": job.id, "model.U": 3.0, "model.D": 2.0}
    with refused("INVALID_ARGUMENT", "model.order"):
        api.submit(seed)
    with refused("INVALID_ARGUMENT", "seed.mode"):
        api.submit(seed | {"seed.mode": 99}, order="neel")
    up, down = (api.run(seed | {"seed.push": push}, order="neel").run for push in (0.01, -0.01))
    assert up.seeded_from == run.id and abs(up.result.magnetization) > 1e-6
    assert up.result.magnetization == pytest.approx(-down.result.magnetization, rel=0.05)
