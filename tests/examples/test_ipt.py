"""The worked example of an external solver."""

import subprocess
import sys

import numpy as np
import pytest

import dmftd
from examples import ipt
from tests.client.serving import Server


def test_the_atomic_limit_is_exact():
    half = np.geomspace(1e-6, 20, 800)
    omega = np.concatenate([-half[::-1], half])
    bath = np.full((2, omega.size), -1e-5j)
    question = dmftd.Question(
        omega=omega, hybridization=bath, mu=1.5, U=3, B=0, T=0.02, job_id="", number=1
    )
    away = np.abs(omega) > 0.5
    found = ipt.solve(question).self_energy[away]
    np.testing.assert_allclose(found, 1.5 + 9 / 4 / omega[away], atol=0.02)


@pytest.mark.slow
def test_the_loop_has_a_metal_and_an_insulator_at_one_u(client):
    rough = ipt.SPEC | {"solver.quality": "draft", "convergence.tolerance": 1e-2}
    events = []
    sweep = client.sweep(
        rough, "model.U", [2.7, 3.4], both_ways=True, solver=ipt.solve, progress=events.append
    )
    assert sweep.state == "CONVERGED" and [event.index for event in events[:-1]] == [0, 1, 2]
    assert [run.result.phase for run in sweep.runs] == ["metal", "insulator", "insulator"]
    assert [point.discontinuous for point in sweep.points] == [False, True, False]


def test_stability_predicts_how_direct_iteration_converges(client):
    direct = {"mixing.method": "linear", "convergence.tolerance": 1e-8}
    run = client.run(ipt.SPEC | direct, solver=ipt.solve)
    before, last = (iteration.residual for iteration in client.iterations(run)[-2:])
    leading = client.stability(run, "symmetric", solver=ipt.solve).eigenvalues[0]
    assert abs(complex(leading.real, leading.imag)) == pytest.approx(last / before, rel=0.05)
    # At half filling, bumps at E and -E are each other's mirror image, and so are their responses.
    above, below = client.response(run, [0.4, -0.4], solver=ipt.solve).response
    assert np.abs(above - below[:, ::-1]).max() < 1e-6 * np.abs(above - below).max()


def test_killing_the_client_and_then_the_server_changes_no_bit(client, tmp_path, pytestconfig):
    script = """
import os, signal, sys, dmftd
from examples import ipt
def dying(question):
    return os.kill(os.getpid(), signal.SIGKILL) if question.number == 3 else ipt.solve(question)
dmftd.Client(data=sys.argv[1]).run(ipt.SPEC, solver=dying)
"""
    asked = []

    def killing(question):
        asked.append(question.number)
        if asked == [3, 4]:
            server.kill()
            server.start()
        return ipt.solve(question)

    with Server(tmp_path / "data") as server, dmftd.Client(data=server.data) as survivor:
        killed = subprocess.run(
            [sys.executable, "-c", script, server.data], cwd=pytestconfig.rootpath
        )
        run = survivor.wait(survivor.runs()[0], solver=killing)
    # The shared archive may hold a seed.
    unbroken = client.run(ipt.SPEC | {"seed.from": "free"}, solver=ipt.solve)
    assert killed.returncode == -9 and asked[:3] == [3, 4, 5] and run.converged
    assert run.result == unbroken.result
