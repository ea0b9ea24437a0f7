"""A user's program of the release, which uses every public name. It works in the cwd.

Every argument is given by keyword somewhere, and every attribute is read.
"""

import sys
from pathlib import Path
from unittest import mock

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import dmftd
from dmftd import plot
from tests.api.harness import Server

# On a lattice of its own, so that no other run in the store seeds these.
SPEC = """
label = "python program"
model = {U = 1.0, T = 0.04, B = 0.1, filling = 0.9, lattice = "hypercubic"}
convergence = {tolerance = 5e-3}

[solver]
quality = "draft"
z_values = 1
discretization = 12
min_states = 24
max_states = 40
mesh_ratio = 1.5
mesh_min = 1e-2
broadening = 0.65
"""
# Cheaper still: a half-filled paramagnet in its ground state.
PLAIN = {"model.B": 0, "model.T": 0, "model.filling": 1, "solver.max_states": 24}
OWN = {
    "label": "own solver",
    "model.U": 0.5,
    "model.filling": 0.9,
    "solver.mesh_ratio": 1.2,
    "solver.mesh_min": 1e-2,
    "convergence.tolerance": 1e-2,
}


def main(served, token):
    Path("spec.toml").write_text(SPEC)
    spec = dmftd.read_spec(path="spec.toml")
    with dmftd.Client(
        server=served.address, token=token, tls=True, ca_file=served.certificate, patience=30
    ) as client:
        run = solving(client, spec)
        sweep = sweeping(client, spec)
        searching(client, spec, run, sweep)
        spectra = functions(client, run)
        answers = asking(client, run) | {dmftd.Transport: conducting(client, sweep.runs[0])}
        own_solver(client)
        files(client, spec, run)
        with matplotlib.rc_context(plot.STYLE):
            drawing(client, run, spectra, sweep, answers)
        errors(client, run)
        client.delete(job=sweep, with_runs=True)
        assert client.runs(label="python chain") == []
    servers()


def check_job(job, state, label, priority):
    assert isinstance(job, dmftd.Job) and job.id and job.finished and not job.reused
    assert (job.state, job.label, job.owner, job.priority) == (state, label, "python", priority)
    assert job.create_time <= job.update_time and isinstance(job.message, str)
    assert isinstance(job.notes, tuple) and all(isinstance(v, str) for v in job.versions.values())


def solving(client, spec):
    events = []
    run = client.run(spec="spec.toml", priority=2, reuse=False, solver=None, progress=events.append)
    check_job(run, "CONVERGED", "python program", 2)
    assert isinstance(run, dmftd.Run) and run.converged and run.residual < 5e-3
    assert spec.items() <= run.requested_spec.items() and run.spec["model.order"] == "uniform"
    assert isinstance(run.ending, dmftd.Ending)
    assert run.ending.outcome == "converged" and isinstance(run.ending.message, str)
    assert run.seconds > 0 and run.auxiliary_solves >= 0 and run.seed_sources == ()
    assert run.seeded_from is run.sweep_id is run.imported_from is run.restart_iteration is None
    check_result(run.result)

    history = client.iterations(run=run)
    assert [event.number for event in events if isinstance(event, dmftd.Iteration)] == [
        step.number for step in history
    ]
    last = history[-1]
    assert (last.number, last.residual) == (run.iterations, run.residual)
    assert (last.result, last.ending) == (run.result, run.ending) and last.has_spectra
    assert last.spectrum_change < 5e-3 and abs(last.filling_error) < 5e-3 and last.seconds > 0
    assert last.frozen in (True, False) and last.auxiliary_solves >= 0
    assert isinstance(last.actions, tuple)
    later = client.watch(job=run.id[:10], after=run.iterations - 1)
    assert [e.number for e in later if isinstance(e, dmftd.Iteration)] == [run.iterations]

    again = client.submit(spec=spec, priority=0, reuse=True)
    assert again.reused and again.id == run.id
    changes = {"label": "python branch", "convergence.max_iterations": 1}
    branch = client.restart(
        run=run,
        changes=changes,
        iteration=1,
        keep_history=True,
        priority=1,
        wait=False,
        solver=None,
        progress=None,
    )
    check_job(client.wait(branch), "NOT_CONVERGED", "python branch", 1)
    assert (branch.seeded_from, branch.restart_iteration) == (run.id, 1)
    more = {"convergence.max_iterations": 2}
    resumed = client.resume(job=branch, changes=more, wait=True, solver=None, progress=None)
    assert resumed.iterations == 2
    return run


def check_result(result):
    assert isinstance(result, dmftd.Result) and result.phase == "metal"
    assert result.filling == pytest.approx(0.9, abs=5e-3) and 0 < result.mu < 0.5
    assert 0 < result.magnetization < 0.9 and 0 < result.double_occupancy < 0.25
    assert result.total_energy > result.kinetic_energy and result.kinetic_energy < 0
    assert len(result.quasiparticle_weight) == 2 and min(result.dos_at_fermi_level) > 0
    assert 0 <= result.sum_rule_error < 0.2 and 0 <= result.spectral_mismatch < 0.2
    assert abs(result.filling_mismatch) < 0.2 and 0 <= result.clipped_weight < 0.2
    assert isinstance(result.warnings, tuple)
    spread = result.truncation_uncertainty
    assert isinstance(spread, dmftd.Uncertainty)
    assert min(spread.double_occupancy, spread.filling, spread.magnetization, spread.residual) >= 0
    assert spread.quasiparticle_weight is None or spread.quasiparticle_weight >= 0


def sweeping(client, spec):
    events = []
    sweep = client.sweep(
        spec=spec | PLAIN | {"label": "python chain"},
        parameter="model.U",
        values=[0.9, 0.8],
        both_ways=True,
        priority=1,
        wait=True,
        solver=None,
        progress=events.append,
    )
    check_job(sweep, "CONVERGED", "python chain", 1)
    assert isinstance(sweep, dmftd.Sweep) and sweep.requested_spec["model.B"] == 0
    assert (sweep.parameter, sweep.values, sweep.both_ways) == ("model.U", (0.9, 0.8), True)
    points = [event for event in events if isinstance(event, dmftd.SweepPoint)]
    assert [(point.index, point.value, point.branch, point.jump) for point in points] == [
        (0, 0.9, "out", False),
        (1, 0.8, "out", False),
        (2, 0.9, "back", False),
    ]
    assert [point.run.id for point in sweep.points] == [run.id for run in sweep.runs]
    return sweep


def searching(client, spec, run, sweep):
    (found,) = client.runs(
        U=1.0,
        filling=(0.8, 1.0),
        mu=(0, None),
        B=(None, 0.1),
        T=0.04,
        lattice="hypercubic",
        order="uniform",
        phase="metal",
        state=["converged"],
        label="python program",
        label_contains="program",
        owner="python",
    )
    assert found.id == run.id
    assert [r.id for r in client.runs(sweep=sweep, order_by="U", limit=1)] == [sweep.runs[1].id]
    (chain,) = client.sweeps(state="converged", label="python chain", owner="python", limit=1)
    assert chain.id == sweep.id
    (seed,) = client.seeds(spec=spec | PLAIN | {"model.U": 0.79}, limit=1)
    assert isinstance(seed, dmftd.Seed) and seed.run.id == sweep.runs[1].id and seed.distance > 0


def functions(client, run):
    s = client.spectra(run=run, iteration=run.iterations)
    assert isinstance(s, dmftd.Spectra)
    assert np.allclose(s.spectral, -s.green.imag / np.pi)
    assert np.allclose(s.lattice_spectral, -s.lattice_green.imag / np.pi)
    assert np.allclose(s.gamma, -s.hybridization.imag)
    assert np.allclose(s.gamma_out, s.gamma, atol=0.05)
    assert s.self_energy.shape == s.correction.shape == (2, s.omega.size)

    m = client.matsubara(run=run, beta=25, count=8)
    assert isinstance(m, dmftd.Matsubara)
    assert np.allclose(m.omega, (2 * np.arange(8) + 1) * np.pi / m.beta)
    level = run.result.mu + np.array([[0.05], [-0.05]])
    assert np.allclose(1 / m.green, 1j * m.omega + level - m.hybridization - m.self_energy)
    return s


def check_answer(answer, kind, run):
    assert isinstance(answer, kind) and isinstance(answer, dmftd.Answer)
    assert answer.id and answer.run_id == run.id and isinstance(answer.warnings, tuple)


def conducting(client, metal):
    transport = client.transport(run=metal, progress=None)
    check_answer(transport, dmftd.Transport, metal)
    assert transport.resistivity == 0 and transport.dc_conductivity is transport.thermopower is None
    assert transport.drude_weight > 0 and transport.units
    assert transport.f_sum == pytest.approx(transport.f_sum_expected, rel=0.5)
    assert transport.optical_conductivity.shape == transport.omega.shape
    return transport


def asking(client, run):
    said = []
    stability = client.stability(run=run, sectors="uniform", solver=None, progress=said.append)
    assert any(isinstance(event, str) for event in said)
    value, (sector,) = stability.eigenvalues[0], stability.sectors
    assert isinstance(value, dmftd.Eigenvalue) and isinstance(sector, dmftd.SectorVerdict)
    assert value.real < 1 and np.isfinite(value.imag) and value.error >= 0
    assert value.mode.shape == (2, stability.omega.size)
    assert value.sector == sector.sector == "uniform" and stability.held == "filling"
    assert sector.stable and sector.solves > 1 and sector.verdict and stability.verdict
    assert stability.max_linear_alpha == sector.max_linear_alpha > 0
    assert sector.monotone_alpha is None or sector.monotone_alpha > 0

    release = client.release(
        run=run, steps=3, allow_neel=False, alpha=0.5, push=0.02, solver=None, progress=None
    )
    assert release.magnetization.shape == release.residual.shape == (3,)
    assert release.ratio.shape == (2,) and release.spectral.shape == (3, 2, release.omega.size)

    response = client.response(
        run=run, energies=[0.5], amplitude=0.002, width=0.6, solver=None, progress=None
    )
    assert response.energies.tolist() == [0.5] and response.nonlinearity.shape == (1,)
    assert response.response.shape == (1, 2, response.omega.size)

    chi = client.susceptibility(run=run, progress=None)
    assert chi.static_spin > 0 and chi.static_charge > 0
    assert chi.spin.shape == chi.charge.shape == chi.omega.shape

    wider = client.broadening(run=run, broadening=0.7, progress=None)
    assert isinstance(wider.spectra, dmftd.Spectra)

    job = client.wait(client.submit_analysis(run=run, kind="flow", priority=1, levels=3))
    check_job(job, "SUCCEEDED", job.label, 1)
    assert isinstance(job, dmftd.Analysis) and job.steps >= 0
    assert (job.run_id, job.kind, job.arguments["levels"]) == (run.id, "flow", 3)
    flow = client.answer(analysis=job)
    assert client.flow(run=run, levels=3, progress=None).id == job.id
    assert flow.shell.shape == flow.scale.shape == flow.charge.shape == flow.spin.shape
    assert flow.energy.min() == 0

    answers = {
        dmftd.Stability: stability,
        dmftd.Release: release,
        dmftd.Response: response,
        dmftd.Susceptibility: chi,
        dmftd.Rebroadened: wider,
        dmftd.Flow: flow,
    }
    for kind, answer in answers.items():
        check_answer(answer, kind, run)
    assert {job.id for job in client.analyses(run=run)} == {a.id for a in answers.values()}
    return answers


def hartree(question):
    assert question.hybridization.shape == (2, question.omega.size)
    assert (question.B, question.T) == (0, 0) and np.isfinite(question.mu)
    assert question.job_id and question.number >= 1
    sigma = np.full(question.omega.shape, 0.45 * question.U, dtype=complex)
    return dmftd.Reply(self_energy=sigma, occupancy=(0.45, 0.45), double_occupancy=0.2)


def own_solver(client):
    question = dmftd.Question(
        omega=np.ones(3), hybridization=np.ones((2, 3)), mu=0, U=2, B=0, T=0, job_id="x", number=1
    )
    reply = hartree(question)
    assert (reply.self_energy[0], reply.occupancy, reply.double_occupancy) == (
        0.9,
        (0.45,) * 2,
        0.2,
    )

    job = client.submit(OWN | {"solver.method": "external"})
    assert client.cancel(job=job).state == "CANCELLED"
    client.resume(job, wait=False)
    run = client.wait(job=job, solver=hartree, progress=None)
    assert run.converged and run.result.double_occupancy == 0.2
    assert client.release(run, steps=2, solver=hartree).residual.size == 2

    unanswered = client.cancel(client.submit_analysis(run, "release", steps=3))
    with pytest.raises(dmftd.JobFailed):
        client.answer(unanswered)


def files(client, spec, run):
    Path("table.dat").write_text("-2 0 0\n-1 0 0\n0 0.25 0.5\n1 0 0\n2 0 0\n")
    dos = dmftd.read_dos(path="table.dat", column=3, window=(-1, 1))
    assert (dos.energy.min(), dos.values.max()) == (-1, 0.5) and isinstance(dos.notes, tuple)
    gamma = dmftd.read_hybridization(path="table.dat", column=[2, 3], window=(-1, 1))
    assert gamma.values.max(axis=1).tolist() == [0.25, 0.5]
    table = dmftd.Table(energy=dos.energy, values=dos.values, notes=("made by hand",))
    tables = {"model.lattice": "table", "model.dos": table, "seed.hybridization": gamma}
    once = {"label": "python tables", "convergence.max_iterations": 1, "solver.mesh_min": 5e-3}
    tabulated = client.get(job=client.run(spec | tables | once), tables=True)
    assert "made by hand" in tabulated.notes and tabulated.spec["model.dos"].values.max() > 0

    Path("run.h5").write_text("not an export")
    (file,) = client.export(
        job=run, path="run.h5", format="hdf5", beta=25, all_iterations=True, overwrite=True
    )
    imported = client.import_run(path=file)
    assert (imported.imported_from, imported.result) == (run.id, run.result)


def drawing(client, run, spectra, sweep, answers):
    def on(draw, **arguments):
        ax = Figure().add_subplot()
        assert draw(ax=ax, **arguments) is ax and ax.has_data()
        if "label" in arguments:
            assert any("mine" in label for label in ax.get_legend_handles_labels()[1])
        if "unit" in arguments:
            assert "eV" in ax.get_xlabel()

    named = {"label": "mine", "unit": "eV"}
    on(plot.spectral, spectra=spectra, **named)
    on(plot.hybridization, spectra=spectra, **named)
    on(plot.self_energy, spectra=spectra, part="real", **named)
    on(plot.convergence, iterations=client.iterations(run), quantity="residual", label="mine")
    on(plot.dispersion, run=run, spectra=spectra, spin=1, unit="eV")
    along = [client.susceptibility(sweep.runs[0])]
    on(plot.sweep, sweep=sweep, quantity="static_spin", answers=along, **named)
    on(plot.eigenvalues, stability=answers[dmftd.Stability])
    on(plot.mode, stability=answers[dmftd.Stability], index=0, unit="eV")
    on(plot.release, release=answers[dmftd.Release], quantity="ratio", label="mine")
    on(plot.response, response=answers[dmftd.Response], unit="eV")
    on(plot.optical_conductivity, transport=answers[dmftd.Transport], **named)
    chi = answers[dmftd.Susceptibility]
    on(plot.susceptibility, susceptibility=chi, channel="charge", unit="eV")
    on(plot.flow, flow=answers[dmftd.Flow], parity="odd")


def errors(client, run):
    with pytest.raises(dmftd.InvalidInput):
        client.submit({"model.U": "much"})
    with pytest.raises(dmftd.NotFound):
        client.get("0" * 16)
    with pytest.raises(dmftd.Refused):
        client.resume(run, {"convergence.tolerance": 1e-9})
    with mock.patch.dict(sys.modules, h5py=None), pytest.raises(dmftd.MissingExtra) as caught:
        client.import_run("run.h5")
    assert isinstance(caught.value, dmftd.DmftdError)


def servers():
    embedding = dmftd.Client(data="own", workers=1, database="sqlite:///own.sqlite")
    status = embedding.status()
    embedding.close()
    assert isinstance(status, dmftd.Status) and status.embedded and Path("own.sqlite").exists()
    assert (status.workers, status.busy_workers, status.watchers) == (1, 0, 0)
    assert status.role == "admin" and status.caller and status.engine and status.database
    assert status.store_bytes > 0 and sum(status.jobs.values()) == 0
    assert "numerics" in status.versions and status.limits

    with Server(Path("passing").absolute()) as server:
        stranger = dmftd.Client(server.api.address, token="wrong")
        with stranger, pytest.raises(dmftd.AccessDenied):
            stranger.status()
        client = dmftd.Client(server.api.address, token=server.api.token, patience=0)
        client.status()
    with client, pytest.raises(dmftd.Unavailable):
        client.status()
