"""Every cell of the table of what works for what: it runs, or it is refused with the reason."""

import re
from functools import cache
from itertools import product

import numpy as np
import pytest

from dmftd_proto import support
from dmftd_proto.analyses import QUERIES
from dmftd_proto.catalogue import FIELDS, NAMED_LATTICES, Table
from dmftd_server.physics import analyses
from dmftd_server.physics.impurity.external import Question, Reply
from dmftd_server.physics.lattices import NAMED
from dmftd_server.physics.library import make_problem, solve
from dmftd_server.physics.work import InvalidInput
from tests.physics.cheap import semicircle
from validation.zone import hoppings

TINY = {"z_values": 1, "min_states": 10, "max_states": 16, "mesh_ratio": 1.25, "mesh_min": 5e-3}
TINY["k_points"] = 10_000
BANDS = {name: {"lattice": name} for name in NAMED_LATTICES} | {
    "even table": {"dos": semicircle()},
    "uneven table": {"dos": Table(np.array([0.0, 1, 3]), np.array([[0.0, 1, 0]]))},
    "square with t2": {"lattice": "square", "t2": -0.3},
    "hoppings": {"hoppings": hoppings({(1, 0): -1, (0, 1): -0.5})},
    "none": {"lattice": "none"},
}
# What each case lacks, as physics has it.
LACKS = {
    **{name: {"dispersion"} for name in ("bethe", "hypercubic")},
    **{name: {"bipartite"} for name in ("triangular", "fcc", "square with t2")},
    "flat": {"velocities", "dispersion"},
    "even table": {"velocities", "dispersion"},
    "uneven table": {"velocities", "dispersion", "bipartite"},
    "none": {"velocities", "dispersion", "bipartite", "lattice", "paired", "half filling"},
    "charge": {"collinear", "not charge"},
    "superconducting": {"collinear"},
    "canted": {"collinear", "not canted"},
    "external": {"nrg"},
    0.1: {"no field"},
}
ARGUMENTS = {"response": {"energies": [0.5], "width": 0.5}, "broadening": {"broadening": 0.5}}
ARGUMENTS["bands"] = {"k_points": 9, "omega_points": 9, "map_points": 5}


def finished(work):
    """As `run_here`, with a smooth self-energy for each question."""
    replies = None
    try:
        while True:
            replies = [
                Reply(np.tile(0.25 / (task.omega + 0.5j), (2, 1)) + 0.5, (0.5, 0.5))
                if isinstance(task, Question)
                else task(lambda: False)
                for task in work.send(replies)
            ]
    except StopIteration as end:
        return end.value


@cache
def solution(band, order, solver, B):
    settings = BANDS[band] | TINY | {"order": order, "solver": solver, "B": B, "T": 0.1}
    problem = make_problem(1.0, "draft", max_iterations=1, **settings)
    return solve(problem, semicircle() if band == "none" else "free", finished).solution


def attempt(feature, case, action):
    """Whether it worked, which it must exactly if the case has all that the feature needs."""
    lacking = [
        need for need in support.TABLE[feature] if any(need in LACKS.get(c, ()) for c in case)
    ]
    if not lacking:
        assert action() is not None
        return True
    with pytest.raises(InvalidInput) as refusal:
        action()
    assert any(support.NEEDS[need].reason in refusal.value.message for need in lacking), case
    return False


@pytest.mark.parametrize("band", BANDS)
@pytest.mark.parametrize("order", FIELDS["model.order"].choices)
def test_every_cell_works_or_is_refused_with_its_reason(band, order):
    for case in product([band], [order], FIELDS["solver.method"].choices, [0.0, 0.1]):
        if not attempt(order, case, lambda case=case: solution(*case)):
            continue
        for kind in QUERIES:

            def first_step(found=solution(*case), kind=kind):  # noqa: B008
                query = analyses.resolve(found, kind, ARGUMENTS.get(kind, {}))
                work = analyses.step(found, query, [])
                # Transport is slow, and has tests of its own.
                return work if kind == "transport" else finished(work)

            attempt(kind, case, first_step)


def test_the_catalogue_and_the_physics_name_the_same_lattices():
    assert [*NAMED, "fcc"] == list(NAMED_LATTICES)


def test_the_manual_shows_the_table(pytestconfig):
    page = (pytestconfig.rootpath / "docs/commands.md").read_text(encoding="utf-8")
    section = page.partition("## What works for what")[2].partition("\n## ")[0]
    shown = {
        name: needs
        for names, needs in re.findall(r"(?m)^\| (.*`.*) \| (.*) \|$", section)
        for name in re.findall(r"`(\w+)`", names)
    }
    assert shown == {
        feature: "; ".join(support.NEEDS[need].title for need in needs) or "nothing"
        for feature, needs in support.TABLE.items()
    }
