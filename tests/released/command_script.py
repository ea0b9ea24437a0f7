"""A user's script of the release, which uses every command and option. It works in the cwd."""

import os
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

from matplotlib.figure import Figure

SPEC = """
label = "shell script"
model = {U = 1.0, T = 0.05}
seed = {from = "free"}
convergence = {tolerance = 1e-2}

[solver]
quality = "draft"
z_values = 1
discretization = 12
min_states = 10
max_states = 16
mesh_ratio = 1.5
mesh_min = 1e-2
broadening = 0.65
"""
RUN_PANELS = "spectral,self_energy,re_self_energy,hybridization,convergence,dispersion"
SWEEP_PANELS = (
    "double_occupancy,magnetization,filling,mu,kinetic_energy,total_energy,quasiparticle_weight,"
    "dos_at_fermi_level,iterations,resistivity,dc_conductivity,thermopower,static_spin,static_charge"
)
ANSWER_PANELS = {
    "stability": "eigenvalues,mode",
    "release": "magnetization,residual,ratio",
    "susceptibility": "spin,charge",
    "broadening": "spectral,self_energy,re_self_energy",
    "flow": "even,odd",
}
# Of each analysis: its own options, and the arguments that they set.
ANALYSES = {
    "stability": (
        "--sector symmetric --sector uniform --sector staggered",
        {"sectors": ["symmetric", "uniform", "staggered"]},
    ),
    "release": (
        "--steps 3 --allow-neel --alpha 0.5 --push 0.02",
        {"steps": 3, "allow_neel": True, "alpha": 0.5, "push": 0.02},
    ),
    "response": (
        "--energy -0.5 --amplitude 0.002 --width 0.6",
        {"energies": [-0.5], "amplitude": 0.002, "width": 0.6},
    ),
    "transport": ("", {}),
    "susceptibility": ("", {}),
    "broadening": ("--width 0.7", {"broadening": 0.7}),
    "flow": ("--levels 3", {"levels": 3}),
}


def main(sh, served):
    Path("cheap.toml").write_text(SPEC)
    run = solving(sh)
    sweep = sweeping(sh)
    lone = sh.json("sweep cheap.toml --set label=lone --set model.T=0.02 --vary model.U=0.9")
    asking(sh, lone["runs"][0]["id"])
    asking_along(sh, lone["id"], lone["runs"][0]["id"])
    searching(sh, run, sweep)
    files(sh, run, sweep)
    connecting(sh, served)
    upkeep(sh, run, sweep)


def solving(sh):
    assert sh("--version").startswith("dmftd ")
    sh.json("init first.toml --set model.U=3.25")
    assert "3.25" in Path("first.toml").read_text()

    run = sh.json("run cheap.toml --set model.filling=1 --priority 3 --quiet")
    assert (run["state"], run["priority"]) == ("CONVERGED", 3)
    assert 0 < run["result"]["double_occupancy"] < 0.25
    same = "cheap.toml --set model.filling=1 --unset label --reuse"
    assert sh(f"run {same} --detach").strip() == run["id"]
    assert sh.json(f"submit {same} --priority 1")["id"] == run["id"]

    endless = "--set convergence.tolerance=0 --set convergence.max_iterations=1"
    short = sh(f"submit cheap.toml {endless} --unset label").strip()
    assert sh.json(f"wait {short[:10]}", code=3)["label"] == ""
    sh(f"resume {short} --set convergence.max_iterations=2 --detach")
    sh(f"wait {short}", code=3)
    assert sh.json(f"resume {short} --set convergence.max_iterations=3", code=3)["iterations"] == 3

    branch = sh.json(
        f"restart {run['id']} --set label=branch --iteration 1 --keep-history --priority 2 --detach"
    )
    assert (branch["restart_iteration"], branch["label"], branch["priority"]) == (1, "branch", 2)
    sh(f"wait {branch['id']}")

    unanswered = sh("submit --set model.U=1 --set solver.method=external").strip()
    assert sh.json(f"cancel {unanswered}")["state"] == "CANCELLED"
    sh(f"wait {unanswered}", code=1)
    assert sh.json(f"delete {unanswered}")["deleted"] == unanswered
    sh(f"show {unanswered}", code=2)

    Path("bath.dat").write_text("-1 0.2\n0 0.2\n1 0.2\n")
    bath = "bath.dat cheap.toml --unset seed.from --set label=impurity --priority 1"
    impurity = sh.json(f"impurity {bath} --detach")
    assert impurity["spec"]["model"]["lattice"] == "none"
    sh(f"wait {impurity['id']}")
    return run["id"]


def sweeping(sh):
    spec = "cheap.toml --unset seed.from --set label=chain"
    sweep = sh(f"sweep {spec} --vary model.U=0.5:0.6:0.1 --both-ways --priority 1 --detach").strip()
    runs = sh.json(f"wait {sweep}", "wait SWEEP")["runs"]
    assert [(r["value"], r["branch"]) for r in runs] == [(0.5, "out"), (0.6, "out"), (0.5, "back")]
    assert [row["id"] for row in sh.csv(f"show {sweep}")] == [run["id"] for run in runs]
    assert sh.json(f"show {sweep}", "show SWEEP")["parameter"] == "model.U"
    assert [row["state"] for row in sh.csv(f"sweep {spec} --vary model.U=0")] == ["CONVERGED"]
    return sweep


def asking(sh, run):
    for kind, (options, arguments) in ANALYSES.items():
        queued = sh.json(f"{kind} {run} {options} --priority 1 --detach", f"{kind} --detach")
        with unrendered() as drawn:
            answer = sh.json(f"{kind} {run} {options} --out {kind} --plot {kind}.svg")
        assert drawn
        assert (answer["id"], answer["run_id"], answer["kind"]) == (queued["id"], run, kind)
        assert arguments.items() <= answer["arguments"].items()
        assert sh.tables(kind) and "<svg" in Path(f"{kind}.svg").read_text()
        if kind in ANSWER_PANELS:
            draw_panels(sh, answer["id"], ANSWER_PANELS[kind])
    asked = sh.json(f"list --analyses-of {run}", "list --analyses-of")["analyses"]
    assert [analysis["kind"] for analysis in asked] == list(ANALYSES)[::-1]


def asking_along(sh, sweep, run):
    for kind in ("transport", "susceptibility"):
        (point,) = sh.json(f"{kind} {sweep}", f"{kind} SWEEP")["points"]
        (row,) = sh.csv(f"{kind} {sweep}")
        assert point["run_id"] == row["run_id"] == run
    draw_panels(sh, sweep, SWEEP_PANELS)


@contextmanager
def unrendered():
    """Pictures are made but saved blank, as rendering is slow. Gives the axes that hold data."""
    drawn = set()

    def note(figure, renderer):
        drawn.update(ax for ax in figure.axes if ax.has_data())

    with mock.patch.object(Figure, "draw", note):
        yield drawn


def draw_panels(sh, job, panels):
    with unrendered() as drawn:
        sh(f"plot {job} --out panels.pdf --what {panels}")
    assert len(drawn) >= len(panels.split(","))
    assert Path("panels.pdf").read_bytes().startswith(b"%PDF")


def searching(sh, run, sweep):
    shown = sh.json(f"show {run} --iterations")
    assert len(shown["history"]) == shown["iterations"]
    filters = (
        "--U 0.95:1.1 --filling 1 --mu 0.4: --B :0 --T 0.05 --lattice bethe --order paramagnetic "
        f"--phase metal --state converged --label 'shell script' --owner {shown['owner']}"
    )
    assert [found["id"] for found in sh.json(f"list {filters}")["runs"]] == [run]
    assert [row["id"] for row in sh.csv("list --label-contains 'ell scr'")] == [run]
    page = sh.json(f"list --sweep {sweep} --order-by 'U desc' --limit 1 --page 2")
    assert (page["runs"][0]["spec"]["model"]["U"], page["next_page"]) == (0.5, 3)
    assert sh.json("list --sweeps --label chain", "list --sweeps")["sweeps"][-1]["id"] == sweep
    (seed,) = sh.json("seeds cheap.toml --set model.U=0.61 --unset seed.from --limit 1")["runs"]
    assert seed["sweep_id"] == sweep and seed["distance"] > 0


def files(sh, run, sweep):
    written = sh.json(f"export {run} --format text --out run --beta 20")["files"]
    assert {Path(file).name for file in written} == sh.tables("run")
    sh(f"export {sweep} --out sweep")
    assert "sweep.dat" in sh.tables("sweep")
    Path("triqs.h5").write_text("not an export")
    sh(f"export {run} --format triqs --out triqs.h5", code=2)
    sh(f"export {run} --format triqs --out triqs.h5 --force")
    assert Path("triqs.h5").read_bytes().startswith(b"\x89HDF")
    sh(f"export {run} --format hdf5 --out run.h5 --all-iterations")
    assert sh.json("import run.h5")["imported_from"] == run

    drawn = sh.json(f"plot {run} --out run.png --what spectral --unit eV --range -2:2")
    assert drawn["files"] == ["run.png"] and Path("run.png").read_bytes().startswith(b"\x89PNG")
    draw_panels(sh, run, RUN_PANELS)


def connecting(sh, served):
    remote = f"status --server {served.address} --tls --ca-file {served.certificate}"
    for role in ("read", "submit", "admin"):
        made = sh.json(f"token create a-{role} --role {role}", "token create")
        with mock.patch.dict(os.environ, DMFTD_TOKEN=made["token"]):
            assert sh.json(remote)["role"] == role
    assert sh.json("token revoke a-admin", "token revoke")["revoked"] == "a-admin"
    tokens = sh.json("token list", "token list")["tokens"]
    assert [token["name"] for token in tokens if token["revoked"]] == ["a-admin"]
    with mock.patch.dict(os.environ, DMFTD_TOKEN=made["token"]):
        sh(remote, code=1)

    own = sh.json("status --data own --database sqlite:///own.sqlite --workers 1 --insecure")
    assert own["embedded"] and own["workers"] == 1 and Path("own.sqlite").exists()


def upkeep(sh, run, sweep):
    point = sh.json(f"show {sweep}", "show SWEEP")["runs"][0]["id"]
    sh(f"delete {sweep} --with-runs")
    sh(f"show {point}", code=2)
    assert sh.json("prune")["iterations"] > 0
    assert not sh.json(f"show {run} --iterations")["history"][0]["has_spectra"]
    assert sh.json("backup --out copy")["bytes"] > 0
    verified = sh.json("verify --data copy")
    assert verified["blobs"] > 0 and verified["problems"] == []
