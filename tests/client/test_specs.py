"""Specs as editors save them and as programs build them."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dmftd import Client, InvalidInput, read_spec
from dmftd._files.text import read_text

SPEC = 'label = "Žitko"\n[model]\nU = 2.4  # a comment\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_spec_reads_the_same_from_any_editor(tmp_path, encoding, newline):
    (tmp_path / "a.toml").write_bytes(SPEC.replace("\n", newline).encode(encoding))
    assert read_spec(tmp_path / "a.toml") == {"label": "Žitko", "model.U": 2.4}


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(
    st.text("ΓŽéµÅ°±×−–“”€ω↑漢😀\xa0 a1", max_size=5),
    st.sampled_from(["{}", 'label = "{}"', "# coding: cp1252 {}", "0.5 1.5\n" * 400 + "# {}"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "utf-32-be", "cp1252"]),
)
@example("±", "{}", "utf-8")
@example("×−", 'label = "{}"', "utf-8")
def test_text_is_never_taken_for_another_encoding(tmp_path_factory, words, form, encoding):
    mark = "\ufeff" * encoding.endswith("be")
    data = (mark + form.format(words)).encode(encoding, errors="ignore")
    path = tmp_path_factory.getbasetemp() / "encoded.txt"
    path.write_bytes(data)
    assert read_text(path, 2**20) == data.decode(encoding).removeprefix(mark)


@pytest.mark.parametrize("written", [r'"new\table.dat"', r'"new\\table.dat"', r"'new\table.dat'"])
def test_a_file_is_found_beside_its_spec_and_keeps_its_backslashes(tmp_path, written):
    (tmp_path / "a.toml").write_text(f"[model]\ndos_file = {written}\n")
    assert read_spec(tmp_path / "a.toml") == {"model.dos_file": str(tmp_path / r"new\table.dat")}


@pytest.mark.parametrize(
    ("line", "mend"),
    [
        ("U = 2,4", "decimal point"),
        ("```", "copied from"),
        ("U = .5", "0.5"),
        ("lattice = bethe", "quotes"),
        ("lattice = “bethe”", "straight quotes"),
        ("T = 0\nT = 1", "once"),
    ],
)
def test_broken_toml_names_the_line_and_the_mend(tmp_path, line, mend):
    (tmp_path / "a.toml").write_text(f"[model]\n{line}\n", encoding="utf-8")
    with pytest.raises(InvalidInput, match=f"(?s)line [23].*{mend}"):
        read_spec(tmp_path / "a.toml")


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ({"model": {"U": 1}, "model.U": 2}, "model.U: is given twice"),
        ({"model.U": np.nan}, "model.U: .*not finite"),
        ({"model.U": 1, "model.dos": [1, 2, 3]}, "model.dos: give a Table"),
        ({"model.U": 1, "seed.hybridization": ([0, 1], np.array([1j, 1j]))}, "real arrays"),
        (2.4, "mapping or the path"),
    ],
)
def test_a_wrong_spec_is_refused_before_a_store_is_made(tmp_path, spec, words):
    with Client(data=tmp_path / "data") as client, pytest.raises(InvalidInput, match=words):
        client.submit(spec)
    assert not (tmp_path / "data").exists()
