"""Runs whose impurity solver is a client's."""

import numpy as np
import pytest

from dmftd_proto.arrays import pack_complex, unpack_complex, unpack_real
from dmftd_proto.v1.analyses_pb2 import Query
from dmftd_proto.v1.jobs_pb2 import Job
from dmftd_proto.v1.results_pb2 import Reply
from tests.api.harness import Server, forced, refused, spec

EXTERNAL = {"solver.method": "external"}


def toy(question):
    """A causal self-energy at half filling that depends smoothly on the bath."""
    omega, delta = unpack_real(question.omega), unpack_complex(question.hybridization)
    sigma = question.U / 2 + question.U**2 / 4 / (omega + 1j - delta)
    return Reply(self_energy=pack_complex(sigma), occupancy={"up": 0.5, "down": 0.5})


def answer(api, question, reply=None):
    api.SendReply(job_id=question.job_id, number=question.number, reply=reply or toy(question))


def solve(api, job, solver=toy):
    while (asked := api.NextQuestion(id=job.id)).job.state in (
        Job.QUEUED,
        Job.RUNNING,
        Job.WAITING,
    ):
        if asked.HasField("question"):
            answer(api, asked.question, solver(asked.question))
    return asked.job


def test_an_external_run_solves_the_bethe_equation_and_seeds_only_when_named(each_server):
    api = each_server.api
    each_server.engine.allow(0)  # it needs no core
    job = solve(api, api.submit(EXTERNAL | {"convergence.tolerance": 1e-8}))
    assert job.state == Job.CONVERGED, job.message
    spectra = api.GetIteration(run_id=job.id).spectra
    gamma = -unpack_complex(spectra.hybridization).imag
    assert gamma == pytest.approx(-unpack_complex(spectra.lattice_green).imag / 4, abs=1e-3)
    assert not api.FindSeeds(spec=spec()).seeds
    assert api.submit({"seed.from": job.id}).run.seeded_from == job.id
    with refused("INVALID_ARGUMENT", "reuse"):
        api.SubmitRun(spec=spec(EXTERNAL), reuse=True)


def test_bad_repeated_and_late_replies_are_refused_and_change_nothing(server):
    api = server.api
    unbroken = solve(api, api.submit(EXTERNAL | forced(3)))
    job = api.submit(EXTERNAL | forced(3))
    first = api.NextQuestion(id=job.id).question
    sigma, occupancy = unpack_complex(toy(first).self_energy), toy(first).occupancy
    for words, reply in {
        "not finite": Reply(self_energy=pack_complex(sigma * np.nan), occupancy=occupancy),
        "shape": Reply(self_energy=pack_complex(sigma[0]), occupancy=occupancy),
        "not causal": Reply(self_energy=pack_complex(sigma.conj()), occupancy=occupancy),
        "occupancy": Reply(self_energy=pack_complex(sigma), occupancy={"up": 0.5}),
        "self_energy: is required": Reply(occupancy=occupancy),
    }.items():
        with refused("INVALID_ARGUMENT", words):
            answer(api, first, reply)
    with refused("PERMISSION_DENIED"):
        answer(server.user("other"), first)
    with refused("FAILED_PRECONDITION", "not been asked"):
        api.SendReply(job_id=job.id, number=2, reply=toy(first))
    assert api.NextQuestion(id=job.id).question == first

    answer(api, first)
    with refused("FAILED_PRECONDITION", "repeated"):
        answer(api, first)
    second = api.NextQuestion(id=job.id).question
    api.CancelJob(id=job.id)
    with refused("FAILED_PRECONDITION", "late"):
        answer(api, second)
    solve(api, api.ResumeJob(id=job.id))
    assert api.trace(job) == api.trace(unbroken)


def test_an_open_question_outlives_its_server(tmp_path):
    with Server(tmp_path, private=True) as server:
        job = server.api.submit(EXTERNAL | forced(2))
        question = server.api.NextQuestion(id=job.id).question
    with Server(tmp_path, private=True) as server:
        assert server.api.now(job).state == Job.WAITING
        answer(server.api, question)
        assert solve(server.api, job).run.iterations == 2


def test_sweeps_and_analyses_put_their_questions_the_same_way(tmp_path):
    with Server(tmp_path, private=True) as server:
        api = server.api
        sweep = api.SubmitSweep(spec=spec(EXTERNAL), parameter="model.U", values=[0.5, 1.0])
        first, second = (point.job for point in solve(api, sweep).sweep.points)
        assert (second.state, second.run.seeded_from) == (Job.CONVERGED, first.id)
        for query in (
            Query(stability={"sectors": ["symmetric"]}),
            Query(response={"energies": [0.4], "width": 0.3}),
        ):
            job = solve(api, api.SubmitAnalysis(run_id=second.id, query=query))
            assert job.state == Job.SUCCEEDED, job.message
        assert api.SubmitAnalysis(run_id=second.id, query=query).reused
        assert not server.user("other").SubmitAnalysis(run_id=second.id, query=query).reused
        with refused("FAILED_PRECONDITION", "asks no questions"):
            api.NextQuestion(id=api.submit().id)


def without_hartree_term(question):
    reply = toy(question)
    sigma = unpack_complex(reply.self_energy) - question.U / 2
    return Reply(self_energy=pack_complex(sigma), occupancy=reply.occupancy)


def test_a_reply_that_contradicts_itself_is_no_solution_until_the_solver_is_mended(api):
    job = solve(api, api.submit(EXTERNAL), without_hartree_term)
    assert (job.state, job.run.ending.outcome) == (Job.NOT_CONVERGED, "inconsistent")
    assert "Hartree term seems to be left out" in job.message
    with refused("INVALID_ARGUMENT", "contradicts"):
        api.submit({"seed.from": job.id})

    assert solve(api, api.ResumeJob(id=job.id)).state == Job.CONVERGED
    analysis = api.SubmitAnalysis(run_id=job.id, query=Query(release={"steps": 2}))
    with refused("INVALID_ARGUMENT", "contradicts"):
        solve(api, analysis, without_hartree_term)
