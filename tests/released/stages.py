"""How a half-finished job is read and continued, by the release and by the tests alike."""

import numpy as np

import dmftd
from tests.released.records import plain, without


def described(client, job_id):
    """All that is stored of a job."""
    job = client.get(job_id, tables=True)
    record = {"job": plain(job)}
    if isinstance(job, dmftd.Run):
        record["iterations"] = plain(client.iterations(job))
        if job.iterations:
            # A and rho are computed by the client, so their last bits are not the store's.
            record["spectra"] = without(plain(client.spectra(job)), "spectral", "lattice_spectral")
    return record


def continued_run(client, run_id, last):
    """The run once it has gone on to iteration `last`, and the numbers of its new iterations."""
    stored = client.get(run_id).iterations
    run = client.resume(run_id, {"convergence.max_iterations": last})
    new = plain(client.iterations(run)[stored:])
    return run, [
        without(step, "seconds", "ending") | {"result": without(step["result"], "warnings")}
        for step in new
    ]


def continued_analysis(client, analysis_id):
    """The analysis once it has ended, and the numbers of its answer."""
    analysis = client.resume(analysis_id)
    answer = plain(client.answer(analysis), _samples)
    if "sectors" in answer:
        answer["sectors"] = [without(sector, "verdict") for sector in answer["sectors"]]
    return analysis, without(answer, "warnings", "verdict")


def _samples(array):
    return np.abs(array).ravel()[:: max(array.size // 16, 1)].tolist()
