"""Numbers that only look like a DOS or a bath are refused or doubted, and true tables are not."""

import numpy as np
import pytest

from dmftd import InvalidInput, read_dos, read_hybridization


def green(z):
    """Of the semicircle with D = 1."""
    return 2 * (z - np.sqrt(z - 1) * np.sqrt(z + 1))


def matsubara(T, first, count):
    omega = (2 * np.arange(first, first + count) + 1) * np.pi * T
    delta = green(1j * omega + 0.3) / 4
    return omega, delta.real, delta.imag


X = np.linspace(-2, 2, 81)
DELTA = green(X + 1e-14j) / 4
GAMMA = -DELTA.imag
W, RE, IM = matsubara(0.05, 0, 40)
COLD, BOTH_SIGNS = matsubara(0.001, 0, 50), matsubara(0.05, -40, 80)
K = np.linspace(0, 3, 40)
BAND = 9 - np.cos(K)
BINS, WIDE = np.arange(0.025, 2, 0.05), np.linspace(-20, 20, 80)
LEVELS = [-0.6, -0.1, 0.1, 0.6], [0.3, 0.15, 0.15, 0.3]
ROWS = np.arange(81)


@pytest.fixture
def saved(tmp_path):
    def save(columns, heading=""):
        np.savetxt(tmp_path / "a.dat", np.column_stack(columns), "%.6f", header=heading)
        return tmp_path / "a.dat"

    return save


@pytest.mark.parametrize(
    ("columns", "heading", "column", "words"),
    [
        ((W, RE, IM), "", 2, "Matsubara"),
        ((W, -IM), "", None, "Matsubara"),
        (COLD, "", None, "Matsubara"),
        (BOTH_SIGNS, "", 2, "Matsubara"),
        ((W, RE), "iw_n f", None, "Matsubara"),
        ((K, BAND), "tau G", None, "imaginary time"),
        ((K - 1, BAND), "k energy", None, "band structure"),
        ((np.r_[K, K], np.r_[BAND, BAND + 3]), "", None, "band structure"),
        (LEVELS, "e_k V_k", None, "discrete bath"),
        ((X, DELTA.real + 1, DELTA.imag), "", 2, "column 2 is the real part"),
        ((X, DELTA.real + 1, DELTA.imag), "w Re Im", 2, "real part"),
        ((X, *[DELTA.real, DELTA.imag] * 2), "w ReD_u ImD_u ReD_d ImD_d", None, r"=\[3,5\]"),
        ((ROWS, X, GAMMA), "", None, "is an index"),
        ((np.repeat([1, 2], 81), np.r_[X, X], np.r_[GAMMA, GAMMA]), "", 3, "k-resolved"),
        ((np.r_[X, X], np.r_[GAMMA, GAMMA]), "", None, "2 tables on one grid"),
    ],
)
def test_what_is_surely_no_table_is_refused(saved, columns, heading, column, words):
    with pytest.raises(InvalidInput, match=words):
        read_hybridization(saved(columns, heading), column)


@pytest.mark.parametrize(
    ("columns", "heading", "column", "words"),
    [
        ((W, RE), "", None, "Matsubara"),
        ((COLD[0], -COLD[2]), "", None, "Matsubara"),
        ((W[1:], -IM[1:]), "", None, "Matsubara"),
        ((BOTH_SIGNS[0], abs(BOTH_SIGNS[2])), "", None, "Matsubara"),
        ((K, BAND), "", None, "band structure"),
        (LEVELS, "", None, "discrete bath"),
        ((X, GAMMA), "eps_k V_k", None, "discrete bath"),
        ((ROWS, GAMMA), "", None, "counts the rows"),
        ((ROWS + 5, X, GAMMA), "", 3, "counts the rows"),
        ((BAND, K + 1), "gamma omega", None, "names column 2"),
        ((X, GAMMA, GAMMA.cumsum() * 0.05), "", 3, "running integral"),
        ((X, DELTA.real + 1, DELTA.imag), "w Re Im", None, "about 1 above"),
    ],
)
def test_what_may_be_no_table_is_doubted(saved, columns, heading, column, words):
    assert words in "".join(read_hybridization(saved(columns, heading), column).warnings)


@pytest.mark.parametrize(
    "parts", [[DELTA.imag], [DELTA.real, DELTA.imag], [DELTA.imag, DELTA.real]]
)
def test_im_delta_without_a_heading_is_read_with_a_warning(saved, parts):
    table = read_hybridization(saved((X, *parts)))
    assert table.values == pytest.approx(GAMMA, abs=1e-6)
    assert "taken as Im Delta" in table.warnings[0]


def test_a_doscars_spike_is_doubted_in_a_plain_table(saved):
    assert "lone spike" in read_dos(saved((X, GAMMA + 90 * (X == -2)))).warnings[0]


def test_an_index_is_not_taken_for_the_function(saved):
    with pytest.raises(InvalidInput, match="only an index and the energy"):
        read_dos(saved((ROWS, X)), energy_column=2)


@pytest.mark.parametrize("read", [read_dos, read_hybridization])
@pytest.mark.parametrize(
    ("columns", "heading"),
    [
        ((X + 2, GAMMA), ""),
        ((X + 2, X * 0 + 1), ""),
        (([-1, 1], [1, 1]), ""),
        ((BINS, np.sqrt(1 - (BINS - 1) ** 2)), ""),
        ((BINS - 1, 1 / np.sqrt(1 - (BINS - 1) ** 2)), ""),
        ((WIDE, 1 / (1 + WIDE**2)), ""),
        ((X, GAMMA * (abs(X) > 0.3)), "E impurity"),
        ((X, GAMMA), "w -ImG/pi"),
        ((ROWS, GAMMA), "energy dos"),
    ],
)
def test_a_true_table_raises_no_doubt(saved, read, columns, heading):
    table = read(saved(columns, heading))
    assert np.array([table.energy, table.values]) == pytest.approx(np.array(columns), abs=1e-6)
    assert table.notes + table.warnings == ()
