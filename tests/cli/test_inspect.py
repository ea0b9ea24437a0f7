"""`dmftd inspect`, which needs neither a server nor a store."""

import json

import pytest

from dmftd import inspect_file, plot
from dmftd.cli import main
from tests.client.test_formats import INPUTS

# Triangles of weight 2, on 0 to 2 and on 4 to 6.
TWO_BANDS = "# E (eV) dos(E) Int dos(E) EFermi = 4.5 eV\n0 0 0\n1 2 1\n2 0 2\n4 0 2\n5 2 3\n6 0 4\n"


@pytest.fixture
def inspect(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "two.dos").write_text(TWO_BANDS)

    def run(*words):
        code = main(["inspect", "--data", "store", *map(str, words)])
        assert not (tmp_path / "store").exists()
        return code, *capsys.readouterr()

    return run


def test_the_figures_are_those_of_two_triangles(inspect):
    code, out, err = inspect("two.dos", "--json")
    found = json.loads(out)
    assert (code, found["format"], found["columns"]) == (0, "Quantum ESPRESSO dos.x", [2])
    assert (found["bands"], found["gaps"]) == ([[0, 2, 2], [4, 6, 2]], [[2, 4]])
    figures = [found[key] for key in ("weight", "centre", "half_bandwidth", "fermi_energy")]
    assert figures == pytest.approx([4, 3, 2 * (4 + 1 / 6) ** 0.5, 4.5])
    low, high = found["suggested_window"]
    assert 2 < low <= 4 and high >= 6 and found["filling"] == pytest.approx(0.25)
    assert err.startswith("warning: two.dos: holds 4 states")
    assert f"model.dos_window=[{low},{high}]" in inspect("two.dos")[1]


def test_options_choose_as_the_settings_do_and_are_named_in_refusals(inspect):
    code, _, err = inspect(INPUTS / "indexed.csv")
    assert code == 2 and "--energy-column=2" in err
    words = "--energy-column", 2, "--column", 3, "--window", "-1:0", "--bath", "--json"
    found = json.loads(inspect(INPUTS / "indexed.csv", *words)[1])
    assert (found["kind"], found["weight"], found["energy"]) == ("bath", 1, [-1, -0.5, 0])


@pytest.mark.parametrize("rows", ["0 1 1\n1 3 3\n", "0 1 2\n1 3 4\n", "0 1\n1 \x1b[2J\n"])
def test_text_from_a_file_cannot_steer_the_terminal(inspect, tmp_path, rows):
    (path := tmp_path / "a\x1b[2J.dat").write_text(f"# E \x1b]0;x\a \u202ey\n{rows}", "utf-8")
    said = "".join(inspect(path)[1:])
    assert r"a\x1b[2J.dat" in said and not {"\x1b", "\a", "\u202e"} & set(said)


def test_the_plot_shows_the_function_the_fermi_energy_and_the_window(inspect, tmp_path):
    from matplotlib.figure import Figure

    assert inspect("two.dos", "--plot", "a.svg")[0] == 0
    assert "<svg" in (tmp_path / "a.svg").read_text(encoding="utf-8")
    found = inspect_file("two.dos")
    lines = plot.inspection(found, ax=Figure().subplots()).get_lines()
    places = {line.get_label(): line.get_xdata() for line in lines}
    assert [0, 2, 0, 0, 2, 0] in [list(line.get_ydata()) for line in lines]
    assert places["$E_F$"][0] == 4.5
    assert tuple(places["suggested window"][end] for end in (0, -1)) == found.suggested_window
