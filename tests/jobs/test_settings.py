"""Settings without effect get a note, and settings that come later leave stored runs alone."""

from dataclasses import replace

import numpy as np
import pytest

from dmftd_proto.arrays import pack_table
from dmftd_proto.catalogue import FIELDS
from dmftd_server.jobs import specs
from dmftd_server.physics.library import solve
from dmftd_server.physics.run import beginning
from dmftd_server.physics.run.settings import GAMMA, problem_for
from tests.api.harness import TINY, forced
from tests.physics.problem.test_support import finished

BASE = {
    "model.U": 2.0,
    "solver.quality": "draft",
    "solver.mesh_ratio": 1.2,
    "solver.mesh_min": 0.005,
}
NRG = BASE | {"solver.z_values": 1, "solver.max_states": 30}
LONE = {"model.lattice": "none", GAMMA: pack_table([-1, 0, 1], [0, 1, 0])}
CONTEXTS = {
    **{
        method: NRG | forced(4) | {"mixing.method": method}
        for method in ("auto", "broyden", "linear")
    },
    "external": BASE | forced(2) | {"solver.method": "external"},
    "warm": NRG | forced(2) | {"model.T": 0.1},
    "field": NRG | forced(2) | {"model.B": 0.1},
    "neel": NRG | forced(2) | {"model.order": "neel"},
    "lone": NRG | LONE,
}
MIXING = {"alpha": 0.5, "w0": 0.5, "weights": "inverse_residual", "history": 1, "restart_every": 2}
SOLVER = {"discretization": 3.0, "energy_cutoff": 1.0, "broadening": 0.5, "estimator": "ratio"}
CASES = [
    *(
        (c, f"mixing.{k}", v)
        for c in ("auto", "broyden", "linear", "lone")
        for k, v in MIXING.items()
    ),
    *(
        (c, f"solver.{k}", v)
        for c in ("external", "lone")
        for k, v in SOLVER.items()
        if k != "energy_cutoff"
    ),
    *(
        ("external", f"solver.{k}", 20)
        for k in ("z_values", "min_states", "max_states", "energy_cutoff")
    ),
    *((c, "solver.taper", False) for c in ("external", "warm")),
    *((c, "seed.break_symmetry", False) for c in ("auto", "field", "neel", "lone")),
    ("lone", "convergence.tolerance", 0.0),
]


def outcome(settings):
    spec = specs.resolve(settings)
    start = spec.tables.get(GAMMA) or beginning.cold(
        spec.problem, "free", spec.settings["seed.break_symmetry"]
    )
    return spec.notes, solve(spec.problem, start, finished).solution.spectra.green


@pytest.mark.parametrize(("context", "key", "value"), CASES)
def test_a_setting_gets_a_note_exactly_if_it_changes_nothing(context, key, value):
    (_, usual), (notes, green) = (outcome(CONTEXTS[context] | more) for more in ({}, {key: value}))
    noted = any(key in note and "no effect" in note for note in notes)
    assert noted == np.array_equal(green, usual)


def test_only_what_the_user_set_is_noted():
    assert specs.resolve({"model.U": 1.0, "model.T": 0.1}).notes == ()
    (note,) = specs.resolve({"model.U": 1.0, "mixing.history": 0}).notes
    assert "mixing.history" in note and "not all" in note
    (note,) = specs.resolve({"model.U": 1.0, "seed.from": "free", "seed.phase": "insulator"}).notes
    assert note.startswith("seed.phase has no effect")


def test_a_run_from_before_a_setting_keeps_its_problem_and_its_twins(monkeypatch):
    """As if `mixing.w0` were new, and earlier releases had in effect taken 0.5."""
    old = {key: v for key, v in specs.resolve(TINY).settings.items() if key != "mixing.w0"}
    stored = specs.fingerprint(old, {})
    monkeypatch.setitem(FIELDS, "mixing.w0", replace(FIELDS["mixing.w0"], formerly=0.5))
    assert problem_for(old, {}).mixing.w0 == 0.5
    same, other = (specs.resolve(TINY | more).settings for more in ({"mixing.w0": 0.5}, {}))
    assert specs.fingerprint(same, {}) == stored != specs.fingerprint(other, {})
