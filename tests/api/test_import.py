"""Runs from other servers."""

import math

import numpy as np
import pytest

from dmftd_proto.arrays import unpack_complex, unpack_real
from dmftd_proto.v1.jobs_pb2 import Job
from dmftd_proto.v1.service_pb2 import ImportRunRequest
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
