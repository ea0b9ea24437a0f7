"""Problems small enough for tests."""

from functools import cache

import numpy as np

from dmftd_proto.catalogue import Table
from dmftd_server.physics.library import make_problem, solve
from dmftd_server.physics.run.checkpoint import restore

ROUGH = {
    "z_values": 1,
    "discretization": 3.0,
    "broadening": 0.55,
    "mesh_ratio": 1.06,
    "mesh_min": 1e-4,
}


def draft(U, **settings):
    return make_problem(U, "draft", **settings)


def rough(U, **settings):
    """Good for laws that hold at any resolution."""
    return draft(U, **{**ROUGH, "mesh_min": 1e-4 * settings.get("D", 1), **settings})


_solve_once = cache(solve)


def solved(make, U, start="auto", **settings):
    run = _solve_once(make(U, **settings), start)
    assert run.outcome == "converged", run.iterations[-1].ending
    return run


def mesh_of(run):
    return run.problem.scaled.mesh


def checkpoint_of(run):
    return restore(run.problem, run.checkpoints[-1], run.checkpoints.__getitem__)


def bath(mesh, table):
    return mesh.average(table)[[0, 0]]


def semicircle(height=2 / np.pi, centre=0.0):
    energy = np.cos(np.linspace(np.pi, 0, 1001))
    return Table(energy + centre, height * np.sqrt(1 - energy**2)[np.newaxis])
