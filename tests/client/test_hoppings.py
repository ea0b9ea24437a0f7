"""Wannier90's files as it writes them and as people save them, and hoppings from Python."""

import numpy as np
import pytest

from dmftd import Hoppings, InvalidInput, read_hoppings, read_spec
from dmftd._requests import spec_message

# A chain of period 4: the two images of the second neighbour share its hopping.
HR = """ written on  1Jan2026 at 12:00:00
           1
           5
    2    1    1    1    2
   -2    0    0    1    1    0.200000    0.000000
   -1    0    0    1    1   -1.000000   -0.250000
    0    0    0    1    1   12.500000    0.000000
    1    0    0    1    1   -1.000000    0.250000
    2    0    0    1    1    0.200000   -0.000000
"""
BAND = {
    (-2, 0, 0): 0.1,
    (-1, 0, 0): -1 - 0.25j,
    (0, 0, 0): 12.5,
    (1, 0, 0): -1 + 0.25j,
    (2, 0, 0): 0.1,
}
WIN = """num_wann = 1
Begin Unit_Cell_Cart  ! the cell
  Bohr
  2.0d0 0 0
  0, 4.0, 0   # b
  0 0 1.0D+01
End : unit_cell_cart
begin kpoint_path
GAMMA 0 0 0  X 0.5 0 0
Y 0 0.5 0  X -0.5 0 0
end kpoint_path
"""


def wsvec(shifts):
    lines = ["## written on  1Jan2026 at 12:00:00  with use_ws_distance=.true."]
    for x in range(-2, 3):
        images = shifts.get(x, [(0, 0, 0)])
        lines += [f"{x} 0 0 1 1", str(len(images)), *(" ".join(map(str, T)) for T in images)]
    return "\n".join(lines) + "\n"


def two_orbitals(coupling):
    rows = (
        f"{x} 0 0 {m} {n} {(-m * abs(x) if m == n else coupling):.6f} 0.0"
        for x in (-1, 0, 1)
        for n in (1, 2)
        for m in (1, 2)
    )
    return "two chains\n2\n3\n1 1 1\n" + "\n".join(rows)


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8", **beside):
        for suffix, content in beside.items():
            name = {"win": "a.win", "wsvec": "a_wsvec.dat"}[suffix]
            (tmp_path / name).write_text(content, encoding="utf-8")
        (tmp_path / "a_hr.dat").write_bytes(text.encode(encoding))
        return tmp_path / "a_hr.dat"

    return save


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (HR, "utf-8"),
        (HR.replace("\n", "\r\n"), "utf-16"),
        (HR.partition("\n")[2], "utf-8-sig"),
        ("t′ of a chain\n\n" + HR.replace("    ", "\t") + "\n\n", "utf-8"),
        (HR.replace("   -0.25", "-0.25").replace("12.500000", "1.25D+01"), "cp1252"),
        (
            "\n".join(
                ";".join([*line.split(), *[""] * 7][:7]).replace(".", ",")
                for line in HR.split("\n")
            ),
            "utf-8",
        ),
        (
            HR.replace("-1.000000    0.25", "-1.000001    0.25").replace("-1.000000", "-0.999999"),
            "utf-8",
        ),
    ],
)
def test_degeneracies_and_complex_hoppings_are_read_however_the_file_was_saved(
    saved, text, encoding
):
    band = read_hoppings(saved(text, encoding))
    assert band.amplitudes == pytest.approx(BAND, abs=2e-6) and band.cell is None
    assert "no a.win" in band.notes[-1]


def test_the_files_beside_it_give_the_images_the_cell_and_the_points(saved):
    images = {-2: [(0, 0, 0), (4, 0, 0)], 2: [(-4, 0, 0), (0, 0, 0)]}
    images |= {1: [(0, 0, 0), (0, 3, 0)], -1: [(0, 0, 0), (0, -3, 0)]}
    band = read_hoppings(saved(HR, win=WIN, wsvec=wsvec(images)))
    halves = {(x, y, 0): BAND[x, 0, 0] / 2 for x, y in [(1, 0), (1, 3), (-1, 0), (-1, -3)]}
    assert band.amplitudes == pytest.approx(BAND | halves)
    assert band.cell == pytest.approx(0.529177 * np.diag([2, 4, 10]), rel=1e-6)
    assert [name for name, _ in band.path] == ["GAMMA", "X", "Y", "X'"]


def test_a_decoupled_orbital_can_be_picked(saved):
    assert read_hoppings(saved(two_orbitals(0)), 2).amplitudes[1, 0, 0] == -2
    for text, orbital, words in [
        (two_orbitals(0), None, "has 2 orbitals.*model.hoppings_orbital"),
        (two_orbitals(1e-3), 1, "coupled to another by 0.001"),
        (two_orbitals(0), 3, "is 3, but"),
    ]:
        with pytest.raises(InvalidInput, match=words):
            read_hoppings(saved(text), orbital)


def test_a_file_that_is_cut_anywhere_is_refused_or_is_whole(saved):
    for end in range(len(HR)):
        try:
            assert read_hoppings(saved(HR[:end])).amplitudes == BAND
        except InvalidInput as error:
            assert end < len(HR) - 8 and "a_hr.dat" in str(error)


@pytest.mark.parametrize(
    ("text", "beside", "words"),
    [
        (HR.rpartition("    2    0")[0], {}, "cut short: it has 4 of the 5 rows"),
        (HR.replace("   -0.25", "    0.25"), {}, r"not Hermitian: H\(-1, 0, 0\)"),
        (HR.replace("12.500000    0.0", "12.500000    0.1"), {}, "not Hermitian"),
        (HR.replace("1    2\n", "1    1\n"), {}, "not Hermitian"),
        (HR.replace("    2    1    1    1    2", "    2    1    0    1    2"), {}, "line 4"),
        (HR.replace("    2    1    1    1    2\n", ""), {}, "degeneracies"),
        (HR.replace("12.500000", "*********"), {}, "line 7"),
        (HR.replace("    2    0    0", "    1    0    0"), {}, "line 9: repeats"),
        (HR + "3 0 0 1 1 0.1 0.0\n", {}, "line 10: is past"),
        (HR.replace("           5", "       20001"), {}, "limits are 20000"),
        (HR.replace("2    0    0", "51    0    0"), {}, "limit is 50"),
        ("x\n1\n1\n1\n0 0 0 1 1 3.0 0.0\n", {}, "no hopping between sites"),
        ("-1 0\n0 1\n1 0\n", {}, "not a Wannier90 _hr.dat"),
        (HR, {"wsvec": wsvec({})[:-18]}, "a_wsvec.dat: .*cut short"),
        (HR, {"wsvec": wsvec({1: [(4, 0, 0)]})}, "not Hermitian"),
        (HR, {"win": WIN.replace("End :", "!")}, "a.win: needs one"),
        (HR, {"win": WIN.replace("Bohr", "nm")}, "a.win, line 3"),
        (HR, {"win": WIN.replace("2.0d0", "2,0")}, "a.win, line 4"),
        (HR, {"win": WIN.replace("1.0D+01", "0")}, "without volume"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(saved, text, beside, words):
    with pytest.raises(InvalidInput, match=words):
        read_hoppings(saved(text, **beside))


def test_k_points_along_one_axis_are_not_taken_for_the_whole_zones():
    with pytest.raises(InvalidInput, match="whole zone"):
        spec_message({"model.U": 1, "solver.k_points": 64})


def test_a_file_a_mapping_and_toml_give_one_band(saved, tmp_path):
    lines = (f'"{x}, 0" = [{h.real}, {h.imag}]\n' for (x, _, _), h in BAND.items())
    (tmp_path / "a.toml").write_text("model.U = 1\n[model.hoppings]\n" + "".join(lines))
    (tmp_path / "b.toml").write_text(f'model.U = 1\nmodel.hoppings_file = "{saved(HR).name}"')
    short = {"model": {"U": 1, "hoppings": {np.int64(R[0]): h for R, h in BAND.items()}}}
    specs = read_spec(tmp_path / "a.toml"), tmp_path / "b.toml", short
    whole = spec_message({"model.U": 1, "model.hoppings": Hoppings(BAND)})[0]
    assert [spec_message(spec)[0] for spec in specs] == [whole] * 3


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"hoppings": {(1, 0): -1}}, r"not Hermitian: H\(1, 0, 0\) is -1"),
        ({"hoppings": {(0.5, 0): -1, (-0.5, 0): -1}}, "whole cell vectors"),
        ({"hoppings": {1: -1, (1, 0): -1, -1: -1}}, "twice"),
        ({"hoppings": {"x": -1}}, "no lattice vector"),
        ({"hoppings": {1: "-1"}}, "no amplitude"),
        ({"hoppings": {1: np.nan, -1: np.nan}}, "not finite"),
        ({"hoppings": {10**400: 1}}, "huge"),
        ({"hoppings": {}}, "has 0 vectors"),
        ({"hoppings": [1, 2]}, "give a mapping"),
        ({"hoppings": Hoppings(BAND, cell=[1, 2, 3])}, "three vectors"),
        ({"hoppings": Hoppings(BAND, path=[("a,b", (0, 0, 0))])}, "cannot name a point"),
        ({"hoppings": BAND, "lattice": "square"}, "cannot be set together"),
        ({"hoppings": BAND, "dos_file": "dos.dat"}, "cannot be set together"),
        ({"hoppings": BAND, "t2": 0.1}, "only when model.lattice is square or cubic"),
        ({"t2": 0.1}, "only when model.lattice is square or cubic"),
        ({"lattice": "hoppings"}, "Set model.hoppings_file"),
        ({"hoppings_orbital": 1}, "has no file"),
    ],
)
def test_bad_hoppings_are_refused_before_anything_is_sent(settings, words):
    with pytest.raises(InvalidInput, match=words):
        spec_message({"model": {"U": 1} | settings})
