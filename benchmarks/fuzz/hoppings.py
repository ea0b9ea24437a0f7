"""Wannier90's three files, of which the first byte picks the one that is changed."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dmftd import read_hoppings
from dmftd._requests import spec_message

WORDS = (
    *("*****", "nan", "1e308", "1e-320", "1D+00", "-100", "51", "0", "\n1\n", "\n2\n", ";", ","),
    *("begin unit_cell_cart\n", "end kpoint_path\n", "bohr\n", "!", "#", "\r", "$", "\\"),
)
_EXAMPLES = Path(__file__).parents[2] / "examples"
_HR = (_EXAMPLES / "cuprate_hr.dat").read_bytes()
_FILES = {
    "a_hr.dat": _HR,
    "a.win": (_EXAMPLES / "cuprate.win").read_bytes(),
    "a_wsvec.dat": b"".join(row[:25] + b"\n1\n0 0 0\n" for row in _HR.splitlines()[4:]),
}


def seeds() -> Iterator[bytes]:
    return (bytes([index]) + content for index, content in enumerate(_FILES.values()))


def read(data: bytes, scratch: Path) -> None:
    for index, (name, content) in enumerate(_FILES.items()):
        is_chosen = index == sum(data[:1]) % len(_FILES)
        scratch.with_name(name).write_bytes(data[1:] if is_chosen else content)
    band = read_hoppings(scratch.with_name("a_hr.dat"), 1)
    assert np.isfinite([*band.amplitudes.values()]).all()
    spec_message({"model.U": 1, "model.hoppings": band})
