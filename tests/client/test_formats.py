"""Each program's file gives the function that it was made from, or is refused by name."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from dmftd import InvalidInput, inspect_file, read_dos, read_hybridization

INPUTS = Path(__file__).with_name("inputs")
HEAD = "1 1 0 0\n0.2E+02 0.3E-09 0.3E-09 0.3E-09 0.5E-15\n1.0E-004\n CAR\n model\n"


def told(table):
    return "\n".join(table.notes), "\n".join(table.warnings)


def semicircle(energy):
    """With D = 1, for two spins."""
    return 4 / np.pi * np.sqrt(np.maximum(1 - energy**2, 0))


@pytest.mark.parametrize(
    ("name", "format", "unit", "fermi_energy"),
    [
        ("abinit_DOS", "ABINIT DOS", "Hartree", 0.5),
        ("DOSCAR.tetrahedra", "VASP DOSCAR", "eV", 0.5),
        ("model-dos.dat", "Wannier90 DOS", "eV", None),
        ("qe.pdos_tot", "Quantum ESPRESSO projwfc.x", "eV", None),
        ("qe_spin.dos", "Quantum ESPRESSO dos.x", "eV", 0.5),
        ("questaal_rows.dos", "Questaal dos", "Rydberg", 0.5),
        ("TDOS_two_spins.OUT", "Elk TDOS.OUT", "Hartree", 0.0),
    ],
)
def test_every_program_gives_the_same_triangle(name, format, unit, fermi_energy):
    found = inspect_file(INPUTS / name)
    assert (found.format, found.unit, found.fermi_energy) == (format, unit, fermi_energy)
    assert found.values == pytest.approx(2 * np.maximum(1 - np.abs(found.energy), 0))
    assert (found.weight, found.centre, found.warnings) == (2, pytest.approx(0), ())
    two_spins = name in ("abinit_DOS", "model-dos.dat", "qe_spin.dos", "TDOS_two_spins.OUT")
    assert ("summed the two spins" in told(found)[0]) == two_spins


def test_an_abinit_file_is_read_without_its_integral(tmp_path):
    lines = (INPUTS / "abinit_DOS").read_text().splitlines()
    cut = (line if "#" in line else " ".join(line.split()[:2]) for line in lines)
    (tmp_path / "cut").write_text("\n".join(cut))
    found = inspect_file(tmp_path / "cut")
    assert (found.weight, found.half_bandwidth) == pytest.approx((2, 2 / 6**0.5))


def test_a_jump_at_the_fermi_energy_is_not_filled(tmp_path):
    (tmp_path / "TDOS.OUT").write_text("-1 0.5\n0 0.5\n0 1.5\n1 1.5\n")
    assert inspect_file(tmp_path / "TDOS.OUT").filling == pytest.approx(0.5)


def test_only_elks_name_tells_the_unit_of_two_blocks(tmp_path):
    (tmp_path / "dos.dat").write_bytes((INPUTS / "TDOS_two_spins.OUT").read_bytes())
    found = inspect_file(tmp_path / "dos.dat")
    assert (found.values.tolist(), found.unit, found.fermi_energy) == ([0, 2, 0], None, None)


def test_the_deeper_states_in_a_doscars_first_row_are_left_out():
    spiked, clean = (inspect_file(INPUTS / f"DOSCAR.{name}") for name in ("emin_spike", "no_spike"))
    assert spiked.values == pytest.approx(clean.values, abs=1e-10)
    assert spiked.half_bandwidth == pytest.approx(1.26, abs=0.005)
    assert "8 deeper states" in told(spiked)[0] and "deeper" not in told(clean)[0]


@pytest.mark.parametrize("name", ["no_spike", "emin_spike", "ispin2", "blank_title"])
def test_a_smeared_doscar_reproduces_its_own_integral(name):
    rows = np.loadtxt(INPUTS / f"DOSCAR.{name}", skiprows=6)
    integral = rows[:, (rows.shape[1] + 1) // 2 :].sum(axis=1)
    table = read_dos(INPUTS / f"DOSCAR.{name}")
    ours = cumulative_trapezoid(table.values, table.energy, initial=0)
    grid = np.linspace(rows[0, 0], rows[-1, 0], len(rows))
    # The file prints five digits. Half a step's shift would miss by 0.008 or more.
    assert np.interp(grid, table.energy, ours) == pytest.approx(integral - integral[0], abs=6e-4)


def doscar(path, energy, dos, integral):
    header = f"{HEAD}{energy[-1]:16.8f}{energy[0]:16.8f}{len(energy):5}{0:16.8f}{1:16.8f}"
    rows = np.column_stack([energy, dos, integral])
    np.savetxt(path, rows, "%11.3f%12.3E%12.3E", header=header, comments="")
    return path


@pytest.mark.parametrize("lost", [slice(20, 21), slice(None)])
def test_states_that_a_smeared_doscar_drops_come_from_its_integral(tmp_path, lost):
    energy = np.linspace(-2, 2, 41)
    dos = semicircle(energy - 0.05)
    integral = dos.cumsum() * 0.1
    dos[lost] *= 0.1
    table = read_dos(doscar(tmp_path / "DOSCAR", energy, dos, integral))
    ours = cumulative_trapezoid(table.values, table.energy, initial=0)
    assert ours[::2] == pytest.approx(integral, abs=5e-3)
    assert "restored" in told(table)[0] and not table.warnings


@pytest.mark.parametrize(("window", "doubted"), [(None, True), ((-1.2, 1.2), False)])
def test_a_band_that_tetrahedra_miss_between_two_rows_is_doubted(tmp_path, window, doubted):
    energy = np.linspace(-2, 2, 41)
    integral = cumulative_trapezoid(semicircle(energy), energy, initial=0) + (energy > -1.55)
    table = read_dos(
        doscar(tmp_path / "DOSCAR", energy, semicircle(energy), integral), None, window
    )
    assert table.values == pytest.approx(semicircle(table.energy), abs=1e-3)
    assert ("misses its own integral column by up to 1 " in told(table)[1]) == doubted


def test_the_negative_lobes_of_smearing_are_clipped_and_weighed():
    dos = np.loadtxt(INPUTS / "DOSCAR.ismear1", skiprows=6)[:, 1]
    lost = -dos[dos < 0].sum() * 5 / 60
    found = inspect_file(INPUTS / "DOSCAR.ismear1")
    assert (found.values.min(), found.warnings) == (0, ())
    assert found.weight == pytest.approx(2 + lost, abs=1e-4)
    assert f"weight lost is {lost:.2g}" in told(found)[0]


@pytest.mark.parametrize(("depth", "words"), [(0.1, "tetrahedron"), (1, "too far below zero")])
def test_deep_lobes_are_doubted_or_refused(tmp_path, depth, words):
    (tmp_path / "a").write_text(f"# E (eV) dos(E)\n-1 0\n0 2\n1 0\n2 {-depth}\n3 0\n")
    try:
        said = told(read_dos(tmp_path / "a"))[1]
    except InvalidInput as error:
        said = str(error)
    assert words in said


def test_spins_that_differ_are_summed_with_a_warning():
    both = inspect_file(INPUTS / "DOSCAR.ispin2")
    up, down = (inspect_file(INPUTS / "DOSCAR.ispin2", column) for column in (2, 3))
    assert both.values == pytest.approx(up.values + down.values)
    assert (both.weight, up.weight) == pytest.approx((2, 1), abs=1e-4)
    assert "summed" in told(both)[0] and "spins differ" in told(both)[1]
    assert "one spin alone" in told(up)[0]


@pytest.mark.parametrize("fused", [False, True])
def test_a_doscars_header_gives_the_exact_grid(tmp_path, fused):
    path, step = INPUTS / "DOSCAR.blank_title", 4 / 300
    if fused:
        step, dos = 20 / 10_000, semicircle(energy := np.linspace(-10, 10, 10_001))
        path = doscar(tmp_path / "DOSCAR", energy, dos, dos.cumsum() * step)
    found = inspect_file(path)
    assert np.ptp(np.diff(found.energy)) < 1e-12
    assert (found.weight, found.half_bandwidth) == pytest.approx((2, 1), rel=1e-3)
    assert found.centre == pytest.approx(-step / 2)  # as its integral has it


def test_a_floor_far_from_the_band_is_cut_off():
    found = inspect_file(INPUTS / "qe_wide.dos")
    assert 7.5 < found.energy[0] < 8 and 10 < found.energy[-1] < 10.5
    # A semicircle about 9, so mu = 9 + U/2, and all else is the Bethe lattice's.
    assert (found.centre, found.half_bandwidth) == pytest.approx((9, 1), abs=2e-3)
    assert not found.warnings


def test_several_bands_get_a_warning_with_the_window_at_the_fermi_energy():
    whole = inspect_file(INPUTS / "qe_four_bands.dos")
    low, high = whole.suggested_window
    assert f"E_F = 9, set model.dos_window=[{low},{high}]" in told(whole)[1]
    one = inspect_file(INPUTS / "qe_four_bands.dos", window=(low, high))
    assert (one.weight, one.centre, one.half_bandwidth) == pytest.approx((2, 9, 1), abs=2e-3)
    assert not one.warnings
    assert "outside the band" in told(read_dos(INPUTS / "qe_four_bands.dos", window=(0, 2.5)))[1]


def test_questaals_rows_of_five_get_their_energies():
    found = inspect_file(INPUTS / "questaal.dos")
    assert found.energy == pytest.approx(np.linspace(-0.1, 0.1, 100))
    assert found.values == pytest.approx(semicircle(found.energy / 0.08) / 0.16, abs=1e-5)
    assert "Rydberg" in told(found)[0]


def test_questaals_rows_go_on_after_six_channels():
    table = read_dos(INPUTS / "questaal_wrapped.dos", column=8)
    assert (table.energy.tolist(), table.values.tolist()) == ([-1, 0, 1], [0, 7, 0])


def test_a_real_axis_delta_gives_minus_its_imaginary_part():
    table = read_hybridization(INPUTS / "delta_w_re_im.dat")
    assert table.values == pytest.approx(np.pi / 8 * semicircle(table.energy), abs=1e-6)
    assert "minus Im Delta" in told(table)[0] and not table.warnings


def test_a_true_bath_is_read_as_it_stands():
    table, rows = read_hybridization(path := INPUTS / "delta_w_true.dat"), np.loadtxt(path)
    assert np.array_equal([table.energy, table.values], rows.T) and told(table) == ("", "")


@pytest.mark.parametrize(("name", "column"), [("cp2k.pdos", 5), ("indexed.csv", None)])
def test_the_energys_column_can_be_chosen(name, column):
    table = read_dos(INPUTS / name, column, energy_column=2)
    assert table.values / table.values.max() == pytest.approx([0, 0, 0.5, 1, 0.5, 0, 0])
    assert table.energy.tolist() == [-1.5, -1, -0.5, 0, 0.5, 1, 1.5]
    assert ("single levels" in told(table)[1]) == (name == "cp2k.pdos")


@pytest.mark.parametrize("read", [read_dos, read_hybridization])
@pytest.mark.parametrize("column", [None, 2])
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("cp2k.pdos", "CP2K.*column 1 is an index.*energy_column=2"),
        ("delta_iw.dat", "Matsubara data.*T = 0.05"),
        ("DOSCAR.header_only", "header and no DOS"),
        ("ed_bath.restart", "is a discrete bath"),
        ("indexed.csv", "is an index.*energy_column=2"),
        ("kresolved.pdos_tot", "k-resolved"),
        ("matsubara.cdos", "Matsubara data.*T = 0.05"),
        ("model_hr.dat", "Wannier90's file of hoppings.*postw90"),
        ("oneband_band.dat", "is a band structure"),
    ],
)
def test_what_is_no_table_is_refused_by_name(read, column, name, words):
    with pytest.raises(InvalidInput, match=words):
        read(INPUTS / name, column)


@pytest.mark.parametrize("name", ["DOSCAR.no_spike", "questaal.dos"])
def test_a_file_that_was_cut_short_is_refused(tmp_path, name):
    (tmp_path / name).write_text("".join((INPUTS / name).read_text().splitlines(True)[:-2]))
    with pytest.raises(InvalidInput, match="announces"):
        read_dos(tmp_path / name)
