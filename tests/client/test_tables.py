"""A table gives the same numbers however it was saved, or is refused with its line and cause."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dmftd import InvalidInput, read_dos, read_hybridization

ENERGY = [-1.0, -0.25, 0.0, 0.5, 1.5]
VALUES = [0.0, 0.5, 0.75, 0.125, 0.0]
CLEAN = "-1.0 0.0\n-0.25 0.5\n0.0 0.75\n0.5 0.125\n1.5 0.0\n"
DOSCAR = "2 2 1 0\n0.16E+02 0.4E-09 0.4E-09 0.4E-09 0.1E-15\n1.0E-004\n CAR\n Sr2 V\n2 -1 3 0.1 1\n"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


SAME = {
    "comments": "# a\n! b\n% c\n@ legend\n" + CLEAN.replace("0.75\n", "0.75 # peak, 1;2\n"),
    "titles": "2024 run of La2CuO4\nE (eV)  DOS\n------\n" + CLEAN + "END\n",
    "row count": "5\n" + CLEAN,
    "blank lines": "\n" + CLEAN.replace("\n", "\n \n"),
    "commas": "E,dos\n" + CLEAN.replace(" ", ",") + ",\n",
    "remarks": "E,dos,note\n" + CLEAN.replace(" ", ",").replace("0.75", "0.75,van Hove"),
    "commas and spaces": CLEAN.replace(" ", ", "),
    "semicolons": "sep=;\nE;dos\n" + CLEAN.replace(" ", ";").replace(".", ","),
    "tabs with decimal commas": CLEAN.replace(" ", "\t").replace(".", ","),
    "quoted decimal commas": '"'
    + CLEAN.replace(".", ",").replace(" ", '","').replace("\n", '"\n"')[:-1],
    "each row in one cell": '"2024 run"\n' + "".join(f'"{row}"\n' for row in CLEAN.splitlines()),
    "CRLF and mark": ("\ufeff" + CLEAN.replace("\n", "\r\n")).encode(),
    "old Mac": CLEAN.replace("\n", "\r"),
    "UTF-16": CLEAN.encode("utf-16"),
    "Windows code page": ("# Énergie\n" + CLEAN).encode("cp1252"),
    "Fortran": "-1.0D+00 0.\n-.25 5d-1\n+0.0 0.75E0\n0.5 0.125+000\n1.5 0.0-100\n",
    "typeset minus": CLEAN.replace("-", "\u2212"),
    "falling": "\n".join(reversed(CLEAN.split("\n"))),
    "repeated row": CLEAN.replace("0.0 0.75\n", "0.0 0.75\n" * 3),
}


@pytest.mark.parametrize("form", SAME)
def test_the_way_of_saving_changes_no_number(saved, form):
    table = read_dos(saved(SAME[form]))
    assert (table.energy.tolist(), table.values.tolist(), table.notes) == (
        ENERGY,
        VALUES,
        (),
    )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN.replace("0.75", "******"), "line 3: asterisks"),
        (CLEAN.replace("0.75", "NaN"), "line 3: 'NaN' is not a finite"),
        (CLEAN.replace("0.75", "1e999"), "line 3: '1e999' is not a finite"),
        (CLEAN.replace("0.75", "1.#INF"), "line 3: '1.#INF'"),
        (CLEAN.replace(" 0.75", ""), "line 3: has 1 column"),
        (CLEAN.replace("-1.0 0.0", "-1.0 zero"), "line 1: 'zero'"),
        (CLEAN.replace("-1.0", "#DIV/0!"), "line 1: '#DIV/0!'"),
        (CLEAN.replace("-1.0", "about -1.0"), "line 1: 'about'"),
        ("E,up,down\n0,1,2\n1,3,lost\n", "line 3: 'lost'"),
        (CLEAN + CLEAN, "line 6: the energy -1 is out of order"),
        (CLEAN.replace("0.75", "-0.1"), "line 3: the DOS is -0.1"),
        ("0 1\n1 1\n1 2\n1 3\n", "line 4: the energy 1 comes thrice"),
        ("0,5;1\n1.234;2\n", "decimal comma"),
        ('0,1\n"1,000.5",2\n', "line 2: '1,000.5' has a thousands separator"),
        ('"0","1"\n"0,5"\n"1","2"\n', "line 2: has 1 column"),
        ("0 1 2\n1 3 4\n", "columns 2 to 3 could be the DOS.*model.dos_column"),
        ("0 0\n1 0\n", "zero everywhere"),
        ("0 1\n", "at least two rows"),
        ("only words\n", "holds no table"),
        (b"\x89HDF\r\n\x1a\n\0\0", "not a text file"),
        (DOSCAR + "-1 0 0\n", "announces 3 energies but holds 1"),
    ],
)
def test_a_broken_table_is_refused_with_line_and_cause(saved, content, words):
    with pytest.raises(InvalidInput, match=words):
        read_dos(saved(content))


def test_doscar_gives_the_total_dos_and_reports_clipped_noise(saved):
    atoms = "2 -1 3 0.1 1\n" + "".join(f"{e} 9 9 9 9\n" for e in (-1, 0.5, 2))
    table = read_dos(saved(DOSCAR + "-1 -0.11E-42 0\n0.5 3 1\n2 0 2\n" + atoms))
    assert (table.energy.tolist(), table.values.tolist()) == ([-1, 0.5, 2], [0, 3, 0])
    assert "1 negative value" in table.notes[-1]


def test_a_running_integral_is_never_taken_for_a_spin(saved):
    path = saved("#  E (eV) dosup(E) dosdw(E) Int dos(E) EFermi = 2.1 eV\n0 1 2 0\n1 3 4 5\n")
    assert read_dos(path, column=3).values.tolist() == [2, 4]
    with pytest.raises(InvalidInput, match="running integral"):
        read_dos(path, column=4)
    path = saved("#  E (eV) dos(E) Int dos(E) EFermi = 2.1 eV\n0 1 0\n1 3 2\n")
    assert read_dos(path).values.tolist() == [1, 3]


def test_a_window_cuts_at_its_ends_and_hides_faults_outside(saved):
    table = read_dos(saved(CLEAN + "2 -5\n"), window=(-0.625, 1.0))
    assert table.energy.tolist() == [-0.625, -0.25, 0.0, 0.5, 1.0]
    assert table.values.tolist() == [0.25, 0.5, 0.75, 0.125, 0.0625]
    with pytest.raises(InvalidInput, match=r"run from -1 to 1\.5"):
        read_dos(saved(CLEAN), window=(3, 4))


def test_a_jump_keeps_its_sides_in_falling_order_and_at_a_window_end(saved):
    path = saved("1 2\n0 2\n0 1\n-1 1\n")
    assert read_hybridization(path).values.tolist() == [1, 1, 2, 2]
    assert read_hybridization(path, window=(0, 1)).values.tolist() == [2, 2]


def test_gamma_may_depend_on_spin(saved):
    table = read_hybridization(saved("-1e-99 1 2\n+1e-99 3 4\n"), column=(3, 2))
    assert table.values.tolist() == [[2, 4], [1, 3]]


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.text('0123456789 \t\n\n,;.-+eD"#*x|', max_size=40))
def test_any_text_gives_a_sound_table_or_a_refusal(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.dat"
    path.write_text("-9 1\n" * (len(text) % 2) + text)
    try:
        table = read_dos(path)
    except InvalidInput as error:
        assert "any.dat" in str(error)
    else:
        assert (np.diff(table.energy) >= 0).all() and (table.values >= 0).all()


@pytest.mark.parametrize(
    ("limit", "words"),
    [("MAX_LINES", "more lines"), ("MAX_LINE", "line 2: is longer"), ("MAX_CELLS", "more cells")],
)
def test_a_table_past_a_limit_is_refused(saved, monkeypatch, limit, words):
    monkeypatch.setattr(f"dmftd._files.columns.{limit}", 4)
    with pytest.raises(InvalidInput, match=f"{words} than the limit of 4"):
        read_dos(saved(CLEAN))
