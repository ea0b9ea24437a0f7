"""Runs from other servers."""

import math

import numpy as np
import pytest

from dmftd_proto.arrays import unpack_complex, unpack_real
from dmftd_proto.v1.jobs_pb2 import Job
from dmftd_proto.v1.service_pb2 import ImportJobRequest, ImportRunRequest
from tests.api.harness import Server, refused, spec


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("elsewhere")) as server:
        job = server.api.converged({"label": "from afar"}, filling=0.9)
        numbers = range(1, job.run.iterations + 1)
        return job, [server.api.GetIteration(run_id=job.id, number=n) for n in numbers]


def parts(job, iterations):
    header = ImportRunRequest(header=ImportRunRequest.Header(job=job, request_id="import"))
    return [header, *(ImportRunRequest(iteration=iteration) for iteration in iterations)]


def test_an_imported_run_reads_the_same_and_seeds_only_when_named(each_server, exported):
    api, (original, iterations) = each_server.api, exported
    job = api.send("ImportRun", iter(parts(original, iterations)))
    assert api.send("ImportRun", iter(parts(original, iterations))).id == job.id

    assert (job.state, job.label, job.versions) == (Job.CONVERGED, "from afar", original.versions)
    assert job.run.imported_from == original.id != job.id
    assert (job.run.spec, job.run.result) == (original.run.spec, original.run.result)
    assert [api.GetIteration(run_id=job.id, number=i.number) for i in iterations] == iterations
    spectra, found = iterations[-1].spectra, api.GetMatsubara(run_id=job.id, beta=10, count=4)
    omega, spectral = unpack_real(spectra.omega), -unpack_complex(spectra.green)[0].imag / np.pi
    kernel = np.gradient(omega) / (1j * unpack_real(found.omega)[:, np.newaxis] - omega)
    assert unpack_complex(found.green)[0] == pytest.approx(kernel @ spectral, rel=0.03)

    assert not api.FindSeeds(spec=spec(filling=0.9)).seeds
    assert not api.SubmitRun(spec=spec(filling=0.9), reuse=True).reused
    seeded = api.converged({"seed.from": job.id}, filling=0.9)
    assert api.GetIteration(run_id=seeded.id, number=1).residual < iterations[0].residual / 10
    with refused("FAILED_PRECONDITION", f"seed.from={job.id}"):
        api.RestartRun(run_id=job.id)


def test_the_last_iteration_alone_is_enough(api, exported):
    original, iterations = exported
    job = api.send("ImportRun", iter(parts(original, iterations[-1:])))
    assert api.wait(job).run.iterations == original.run.iterations
    with refused("NOT_FOUND", "no iteration 1"):
        api.GetIteration(run_id=job.id, number=1)


def test_a_damaged_run_is_refused_whole(api, exported):
    damages = {
        "must come first": lambda p: p.pop(0),
        "model.T": lambda p: setattr(p[0].header.job.run.spec.model, "T", -1),
        "job.state": lambda p: p[0].header.job.ClearField("state"),
        "NUL": lambda p: p[0].header.job.notes.append("\0"),
        "out of order": lambda p: p.append(p[1]),
        "only iterations": lambda p: p.append(p[0]),
        "with its spectra": lambda p: p[-1].iteration.ClearField("spectra"),
        "lacks a result": lambda p: p[1].iteration.ClearField("result"),
        "number that is not finite": lambda p: setattr(p[1].iteration.result, "mu", math.inf),
        "needs green": lambda p: p[1].iteration.spectra.ClearField("green"),
        "do not fill": lambda p: p[1].iteration.spectra.omega.values.pop(),
        "does not rise": lambda p: p[1].iteration.spectra.omega.values.reverse(),
        "are not finite": lambda p: p[1].iteration.spectra.green.real.__setitem__(0, math.nan),
    }
    for words, damage in damages.items():
        stream = parts(*exported)
        damage(stream)
        with refused("INVALID_ARGUMENT", words):
            api.send("ImportRun", iter(stream))
    assert not api.ids()


def test_poles_must_fit_the_run(api):
    job = api.converged()
    last = api.GetIteration(run_id=job.id, include_poles=True)
    for words, damage in {
        "do not fit": lambda poles: poles.weights.CopyFrom(poles.energies),
        "not finite": lambda poles: setattr(poles.displacements["residual"], "mu", math.nan),
        "does not know": lambda poles: poles.displacements.get_or_create("other"),
    }.items():
        stream = parts(job, [last])
        damage(stream[1].iteration.poles)
        with refused("INVALID_ARGUMENT", words):
            api.send("ImportRun", iter(stream))
    stream = parts(job, [last])
    stream[0].header.keep_id = True
    with refused("FAILED_PRECONDITION", "already"):
        api.send("ImportRun", iter(stream))
    assert api.ids() == [job.id] and api.GetIteration(run_id=job.id, include_poles=True) == last


def test_a_trace_keeps_the_order_of_its_two_pieces_and_takes_only_fitting_runs(api):
    run = api.converged(U=1.0)
    samples = [{"value": U, "piece": int(U > 1.2)} for U in (1.0, 1.1, 1.3, 1.5, 1.4)]
    search = {"requested_spec": spec(), "parameter": "model.U", "first": 1, "last": 1.5}
    trace = {"search": search | {"samples": samples, "steps": 9}, "folds": [{"value": 1.5}]}

    def send(change=lambda job: None):
        job = Job(id="ab" * 8, state=Job.NOT_CONVERGED, trace=trace)
        job.trace.search.samples[0].job.id = run.id
        change(job)
        return api.send("ImportJob", iter([ImportJobRequest(header={"job": job})]))

    for words, damage in {
        "does not lie where": lambda job: setattr(job.trace.search.samples[0], "value", 1.05),
        "in no row": lambda job: setattr(job.trace.search.samples[1], "along", 0.1),
        "not finite": lambda job: setattr(job.trace.folds[0], "error", math.inf),
        "job.state": lambda job: setattr(job, "state", Job.QUEUED),
        "whole id": lambda job: setattr(job, "id", "ab"),
        "cannot be 'U'": lambda job: setattr(job.trace.search, "parameter", "U"),
    }.items():
        with refused("INVALID_ARGUMENT", words):
            send(damage)
    with refused("FAILED_PRECONDITION", "another job"):
        send(lambda job: setattr(job, "id", run.id))
    assert not api.ids(kind="trace") and not api.now(run).run.sweep_id

    stored = api.wait(send())
    assert [each.value for each in stored.trace.search.samples] == [1.0, 1.1, 1.3, 1.5, 1.4]
    assert api.ids(sweep_id=stored.id) == [run.id] and send().reused
    with refused("FAILED_PRECONDITION", "was imported"):
        api.ResumeJob(id=stored.id)
