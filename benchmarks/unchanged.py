"""Whether a change leaves every number as it was: `python -m benchmarks.unchanged FILE`.

Run it before the change, which writes FILE, and again after it, which compares. It uses the public
client alone, so it works with any release. The last bits depend on the processor and on BLAS, so
both runs need one machine and one environment.
"""

import dataclasses
import sys
import tempfile
from pathlib import Path

import numpy as np

import dmftd

DRAFT = {"solver.quality": "draft", "seed.from": "free"}
ROUGH = DRAFT | {
    "solver.z_values": 1,
    "solver.discretization": 3.0,
    "solver.broadening": 0.55,
    "solver.mesh_ratio": 1.06,
    "solver.mesh_min": 1e-4,
}
# The least that still has the coarse corrector.
FINE = {"seed.from": "free", "solver.z_values": 3, "solver.mesh_ratio": 1.06}
FINE_MAGNET = FINE | {"solver.min_states": 40, "solver.energy_cutoff": 5.0, "solver.mesh_min": 1e-2}
ENERGY = np.linspace(-1, 1, 201)
SEMICIRCLE = ENERGY, np.sqrt(1 - ENERGY**2)
LOPSIDED = np.array([-0.7, -0.5, 1.5]), np.array([0.0, 1.0, 0.0])


def spec(base, most=100, mixing=(), more=(), **model):
    settings = {f"model.{key}": value for key, value in model.items()}
    settings |= {f"mixing.{key}": value for key, value in dict(mixing).items()}
    return base | settings | {"convergence.max_iterations": most} | dict(more)


RUNS = {
    "draft": spec(DRAFT, U=2.0),
    "standard": spec({"seed.from": "free"}, U=2.4),
    "paper": spec({"solver.quality": "paper", "seed.from": "free"}, 2, U=2.4),
    "paper, Neel": spec(
        {"solver.quality": "paper", "solver.mesh_ratio": 1.05}, 1, U=2.0, order="neel", T=0.05
    ),
    "doped": spec(DRAFT, U=2.0, lattice="square", filling=0.85, T=0.02),
    "doped, at fixed mu": spec(ROUGH, U=4.0, D=2.0, lattice="cubic", mu=0.9),
    "field": spec(DRAFT, U=2.4, B=0.04),
    "doped field": spec(ROUGH, U=2.0, lattice="hypercubic", filling=0.8, B=-0.1, T=0.02),
    "Neel": spec(DRAFT, U=2.0, lattice="square", order="neel"),
    "melted": spec(ROUGH, U=2.0, lattice="flat", order="neel", T=0.3),
    "attractive": spec(ROUGH, U=-2.0, filling=0.7, T=0.05),
    "free": spec(ROUGH, U=0.0, mu=0.3, T=0.1),
    "insulator": spec(ROUGH, more={"seed.from": "insulator"}, U=5.0),
    "saturated": spec(ROUGH, more={"seed.from": "auto"}, U=5.0, B=0.5),
    "table": spec(DRAFT, more={"seed.from": "auto"}, U=6.0, dos=LOPSIDED),
    "from a table": spec(
        ROUGH, more={"seed.from": "table", "seed.hybridization": SEMICIRCLE}, U=1.0, order="uniform"
    ),
    "impurity": spec(
        {"solver.quality": "draft", "seed.hybridization": SEMICIRCLE}, U=1.0, lattice="none", B=0.01
    ),
    "ratio": spec(ROUGH, more={"solver.estimator": "ratio", "solver.taper": False}, U=2.0),
    "linear": spec(ROUGH, 16, {"method": "linear", "alpha": 0.9}, U=2.4, B=0.04),
    "broyden": spec(ROUGH, 100, {"method": "broyden"}, U=2.4, filling=0.9),
    "broyden, every option": spec(
        ROUGH,
        100,
        {"method": "broyden", "weights": "inverse_residual", "history": 3, "restart_every": 6},
        U=2.0,
        order="neel",
    ),
    "broyden on Sigma": spec(ROUGH, 100, {"method": "broyden", "variable": "self_energy"}, U=2.0),
    "auto on Sigma": spec(ROUGH, 30, {"variable": "self_energy"}, U=2.0, filling=0.8, B=0.1),
    "sharp bands": spec(ROUGH, 30, U=1.25, filling=1.07, order="neel"),
    "weak order": spec(ROUGH, 32, U=0.4, order="neel"),
    "free spins": spec(ROUGH, 40, U=2.4, B=0.21),
    "vanishing peak": spec(DRAFT, U=3.05),
    "vanishing peak, corrected": spec(FINE | {"solver.mesh_min": 1e-5}, U=3.05),
    "every stage": spec(FINE_MAGNET, 23, U=2.0, filling=0.95, order="neel"),
    "corrected field": spec(FINE_MAGNET, 10, U=2.4, B=0.1),
}

QUESTIONS = {
    "draft": ("stability", "release", "release into Neel", "response", "transport", "flow"),
    "doped": ("stability", "transport", "susceptibility", "broadening"),
    "field": ("stability", "release", "transport", "susceptibility", "broadening", "flow"),
    "doped field": ("stability", "release", "response", "transport", "broadening"),
    "Neel": ("stability", "susceptibility", "broadening"),
    "melted": ("stability",),
    "free": ("transport",),
    "insulator": ("stability", "susceptibility", "transport"),
    "impurity": ("susceptibility", "broadening", "flow"),
}
ARGUMENTS = {
    "release": {"steps": 4, "alpha": 0.7},
    "release into Neel": {"steps": 4, "allow_neel": True},
    "response": {"energies": [0.4, -0.1], "width": 0.2},
    "broadening": {"broadening": 0.25},
}


def hubbard_one(question):
    """An external solver: the atom's self-energy, with a little damping."""
    sigma = question.U / 2 + question.U**2 / 4 / (question.omega + 0.5j)
    return dmftd.Reply(self_energy=sigma, occupancy=(0.5, 0.5))


def computed(client):
    """Pairs of a name and a run or an answer."""
    runs = {}
    for name, settings in RUNS.items():
        runs[name] = client.run(settings)
        yield name, runs[name]
        for question in QUESTIONS.get(name, ()):
            ask = getattr(client, question.split()[0])
            yield f"{name}: {question}", ask(runs[name], **ARGUMENTS.get(question, {}))
    seeded = {"seed.from": "auto"}
    yield "seeded", client.run(spec(DRAFT, more=seeded, U=2.1))
    yield "seeded, Neel", client.run(spec(ROUGH, more=seeded, U=2.1, order="neel"))
    yield "seeded, doped", client.run(spec(ROUGH, more=seeded, U=2.3, filling=0.88))
    yield "seeded, corrected", client.run(spec(seeded, 3, U=2.45))
    pushed = {"seed.from": client.stability(runs["draft"], "staggered").id}
    yield "pushed", client.run(spec(DRAFT, 4, more=pushed, U=2.0, order="neel"))
    for point in client.sweep(ROUGH | {"model.T": 0.05}, "model.U", [1.0, 1.2, 1.4, 1.6]).points:
        yield f"sweep at {point.value}", point.run
    for name, changes, number in (
        ("every stage", {}, 20),
        ("standard", {"convergence.tolerance": 1e-7}, None),
        ("broyden", {"mixing.method": "auto"}, 3),
        ("doped", {"model.U": 2.1, "mixing.method": "broyden"}, 4),
    ):
        again = client.restart(runs[name], changes, iteration=number, keep_history=True)
        yield f"{name}: restarted", again
    external = client.run(spec(ROUGH, U=1.0, T=0.05), solver=hubbard_one)
    yield "external", external
    yield "external: stability", client.stability(external, "symmetric", solver=hubbard_one)
    yield "external: transport", client.transport(external)


def leaves(value, path):
    if dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            if field.name not in ("id", "run_id", "seconds"):
                yield from leaves(getattr(value, field.name), f"{path}/{field.name}")
    elif isinstance(value, tuple | list):
        for index, item in enumerate(value):
            yield from leaves(item, f"{path}/{index}")
    else:
        yield path, np.asarray(str(value) if value is None or isinstance(value, dict) else value)


def record(client):
    arrays = {}
    for name, thing in computed(client):
        if isinstance(thing, dmftd.Run):
            assert thing.result, thing.message
            print(f"{name}: {thing.state} after {thing.iterations}", file=sys.stderr)
            spectra = [client.spectra(thing, n + 1) for n in range(thing.iterations)]
            beta = None if thing.spec["model.T"] else 50.0
            thing = client.iterations(thing), spectra, client.matsubara(thing, beta=beta, count=64)
        arrays |= leaves(thing, name)
    return arrays


def difference(before, after):
    """Relative to the largest value; infinite if they are not numbers of one shape."""
    if after is None or before.shape != after.shape or before.dtype.kind not in "fc":
        return np.inf
    return float(np.abs(after - before).max() / np.abs(before).max())


def main():
    path = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as data, dmftd.Client(data=data) as client:
        now = record(client)
    if not path.exists():
        with path.open("wb") as file:
            np.savez(file, **now)
        return 0
    changed = {}
    with np.load(path) as then:
        for key, before in then.items():
            if key not in now or before.tobytes() != now[key].tobytes():
                changed.setdefault(key.split("/")[0], {})[key] = difference(before, now.get(key))
        print(f"{len(then)} values and arrays; {sum(map(len, changed.values()))} have changed")
    for keys in changed.values():
        print(f"{len(keys)} by up to {max(keys.values()):.1e}, the first being {next(iter(keys))}")
    return bool(changed)


if __name__ == "__main__":
    sys.exit(main())
