"""Exit codes, JSON and messages of the commands, against a real server."""

import csv
import io
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from dmftd import read_spec
from dmftd.cli.options import values_of
from dmftd_proto.catalogue import FIELDS
from dmftd_proto.spec import checked


def test_run_prints_one_document_and_keeps_progress_off_standard_output(dmftd):
    done = dmftd("run cheap.toml --set model.U=1.5 --set seed.from=free --json")
    run, result = done.json, done.json["result"]
    assert (done.code, run["state"], run["seeded_from"]) == (0, "CONVERGED", None)
    assert run["residual"] < 1e-4 and done.err.count("residual") == run["iterations"]
    assert (result["mu"], result["filling"]) == pytest.approx((0.75, 1))
    energy = result["kinetic_energy"] + 1.5 * result["double_occupancy"]
    assert result["total_energy"] == pytest.approx(energy)
    assert len(result["quasiparticle_weight"]) == len(result["dos_at_fermi_level"]) == 2
    assert dmftd("--json show", run["id"][:8]).json == run
    assert "residual" in dmftd("show --iterations", run["id"]).out
    again = dmftd("run cheap.toml --set model.U=1.5 --set seed.from=free --reuse --json")
    assert again.json["id"] == run["id"] and "Reusing" in again.err
    bare = dmftd("submit cheap.toml --set model.U=1.5 --set seed.from=free --reuse")
    assert bare.out == run["id"] + "\n"
    assert dmftd("seeds cheap.toml --set model.U=1.51 --json").json["runs"][0]["id"] == run["id"]


def test_an_unconverged_run_exits_3_and_can_be_resumed_restarted_and_deleted(dmftd):
    run = dmftd(
        "submit cheap.toml --set seed.from=free --set convergence.max_iterations=2"
    ).out.strip()
    stopped = dmftd("wait", run)
    assert stopped.code == 3 and "not a converged solution" in stopped.out
    assert dmftd("stability", run).code == 2
    assert "no converged solution" in dmftd("export --out tables", run).err
    assert dmftd("resume --set mixing.alpha=0.5", run).code == 2
    assert dmftd("resume --set convergence.max_iterations=40", run).code == 0
    branch = dmftd(
        "restart --iteration 1 --set model.T=0.1 --set convergence.max_iterations=40 --json", run
    )
    assert (branch.code, branch.json["seeded_from"]) == (0, run)
    assert branch.json["spec"]["model"]["T"] == 0.1
    assert (dmftd("delete", run).code, dmftd("show", run).code) == (0, 2)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run", "model.U: is required"),
        ("run missing.toml", "missing.toml: cannot be read"),
        ("run cheap.toml --set model.filing=1", "Did you mean model.filling"),
        ("run cheap.toml --set model.U=nan", "model.U: .* not finite"),
        ("run cheap.toml --set model.U=2,4", "model.U: cannot be '2,4'"),
        ("run cheap.toml --set model.T=-1", "model.T: .* at least 0"),
        ("run cheap.toml --set model.mu=1 --set model.filling=1", "model.mu: .* model.filling"),
        ("run cheap.toml --set model.U", "KEY=VALUE"),
        ("run cheap.toml --priority 1000", "priority: .* at most 100"),
        ("run cheap.toml --server nowhere", "HOST:PORT"),
        ("sweep cheap.toml --vary model.U=2:3:-0.1", "Make it positive"),
        ("sweep cheap.toml --vary model.U=2:3:1e-9", "limit of 2000"),
        ("sweep cheap.toml --vary model.U=nan", "cannot read"),
        ("sweep cheap.toml --vary model.D=1,2", "cannot vary"),
        ("sweep cheap.toml --vary model.T=0.1,-0.1", "model.T"),
        ("list --state finished", "state: .* CONVERGED"),
        ("list --U 3:2", "U: "),
        ("list --sweeps --U 2", "for runs only"),
        ("plot 0 --out a.jpg", r"\.png"),
        ("verify --server 127.0.0.1:1", "local store"),
        ("rnu", "did you mean run"),
    ],
)
def test_bad_input_exits_2_names_the_mend_and_stores_nothing(dmftd, line, words):
    def stored():
        return sum(dmftd("status --json").json["jobs"].values())

    before, done = stored(), dmftd(line)
    assert (done.code, done.out) == (2, "") and re.search(words, done.err), done.err
    assert stored() == before


def test_a_label_stays_text_in_a_terminal_and_a_spreadsheet(dmftd):
    label = '=HYPERLINK("x");@A1\x1b[31m\n%_'
    run = dmftd(
        "submit cheap.toml --set solver.method=external --set", f"label={label}"
    ).out.strip()
    assert dmftd("cancel", run).code == 0 and dmftd("wait", run).code == 1
    assert [r["label"] for r in dmftd("list --json --label-contains %_").json["runs"]] == [label]
    for line in (f"show {run}", "list --state cancelled"):
        assert r"@A1\x1b[31m\n%_" in dmftd(line).out
    (row,) = csv.DictReader(io.StringIO(dmftd("list --csv --label", label).out))
    assert row["label"] == "'=HYPERLINK(\"x\");'@A1\\x1b[31m\\n%_"


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("2.0:2.3:0.1", [2.0, 2.1, 2.2, 2.3]),
        ("0.1:-0.1:-0.1", [0.1, 0.0, -0.1]),
        ("0:1:0.4", [0, 0.4, 0.8, 1]),
        ("0:1:0.3333", [0, 0.3333, 0.6666, 1]),
        ("1:1:0.1", [1]),
        ("1e-3,1:2:1", [0.001, 1, 2]),
    ],
)
def test_a_range_has_both_ends_and_the_values_that_one_would_type(text, values):
    assert values_of("--vary", text) == values


def test_a_sweep_gives_one_table_pages_of_runs_and_a_resistivity_curve(dmftd):
    done = dmftd("sweep cheap.toml --set model.mu=0.2 --vary T=0.2:0.1:-0.1 --both-ways --json")
    sweep, runs = done.json["id"], done.json["runs"]
    assert done.code == 0
    assert [(r["value"], r["branch"]) for r in runs] == [(0.2, "out"), (0.1, "out"), (0.2, "back")]
    assert dmftd("show --csv", sweep).out.count("\n") == 4
    pages = [
        dmftd(f"list --json --order-by T --limit 2 --page {k} --sweep", sweep).json for k in (1, 2)
    ]
    assert [[r["spec"]["model"]["T"] for r in page["runs"]] for page in pages] == [
        [0.1, 0.2],
        [0.2],
    ]
    assert [page["next_page"] for page in pages] == [2, None]
    hot, cold, _ = dmftd("transport --json --plot curve.svg", sweep).json["points"]
    assert hot["resistivity"] > cold["resistivity"] > 0 and "<svg" in Path("curve.svg").read_text()
    assert r"\rho\ (d\,\hbar" in Path("curve.svg").read_text()  # the Bethe lattice's is per axis
    assert dmftd("export --out table", sweep).code == dmftd("plot --out a.pdf", sweep).code == 0
    assert np.loadtxt("table/sweep.dat")[:, :2].tolist() == [[0.2, 0], [0.1, 0], [0.2, 1]]


def test_a_free_impurity_in_a_wide_band_has_the_lorentzians_height(dmftd):
    Path("box.csv").write_text("omega;Gamma\n-1;0,05\n1;0,05\n")
    done = dmftd("impurity box.csv cheap.toml --set model.U=0 --json")
    assert done.json["result"]["dos_at_fermi_level"] == pytest.approx([20 / np.pi] * 2, rel=0.02)


@pytest.mark.parametrize(
    ("line", "key", "file"),
    [
        ("stability", "eigenvalues", "eigenvalues.dat"),
        ("release --steps 3", "ratio", "release.dat"),
        ("response --energy -4e-1 --width 0.3", "response", "response.dat"),
        ("transport", "resistivity", "optical_conductivity.dat"),
        ("susceptibility", "static_spin", "susceptibility.dat"),
        ("broadening --width 0.5", "spectra", "spectral.dat"),
        ("flow --levels 5", "energy", "flow.dat"),
    ],
)
def test_each_analysis_is_stored_printed_exported_and_drawn(dmftd, solved, line, key, file):
    first = dmftd(f"{line} --json --out tables --plot a.png", solved.id)
    assert first.code == 0 and first.json[key], first.err
    assert np.loadtxt(f"tables/{file}").size and Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert first.json["id"] in dmftd(line, solved.id).out
    assert dmftd("show --json", first.json["id"]).json[key] == first.json[key]
    if key == "response":
        assert np.shape(first.json["response"]) == (2, len(first.json["omega"]))
    if key == "eigenvalues":
        assert {"real", "imag", "error", "sector"} <= first.json[key][0].keys()
        assert first.json["max_linear_alpha"] == first.json["sectors"][0]["max_linear_alpha"]


def test_a_legend_shows_a_label_that_is_not_valid_mathematics(dmftd, solved):
    other = dmftd("restart --json --set", r"label=_$\nonsense{$", solved.id).json["id"]
    same = dmftd("restart --json --set label=plain", solved.id).json["id"]
    assert dmftd("plot --what spectral,dispersion --range -1:1 --out a.svg", other, same).code == 0
    assert "nonsense{" in Path("a.svg").read_text()


def test_init_writes_a_valid_spec_that_shows_every_setting_and_replaces_nothing(dmftd):
    assert dmftd("init --set model.T=0.1 --set", 'label=a "b" \\').code == 0
    assert checked(read_spec("spec.toml")) == {"model.U": 2.4, "model.T": 0.1, "label": 'a "b" \\'}
    whole = tomllib.loads(re.sub(r"(?m)^# (?=\w+ = )", "", Path("spec.toml").read_text()))
    for key, field in FIELDS.items():
        section, _, name = key.rpartition(".")
        assert field.kind == "table" or field.checked(whole.get(section, whole)[name]) is not None
    assert dmftd("init").code == 2


def test_the_manual_has_every_command_option_and_setting(dmftd, capsys, pytestconfig):
    def helped(line):
        with pytest.raises(SystemExit):
            dmftd(f"{line} --help")
        return capsys.readouterr().out

    page, spec = (
        (pytestconfig.rootpath / f"docs/{n}.md").read_text("utf-8") for n in ("commands", "spec")
    )
    names = re.findall(r"(?m)^    (\w+)", helped(""))
    options = {option for name in names for option in re.findall(r"\s(--[\w-]+)", helped(name))}
    assert len(names) > 20 and set(names) - set(re.findall(r"`(\w+)", page)) == set()
    assert len(options) > 20 and options - set(re.findall(r"--[\w-]+", page)) == set()
    assert [key for key in FIELDS if f"`{key}`" not in spec] == []
