"""A DOS or a bath in any format, up to what `inspect` prints.

The first four bytes pick the file's name and role, its columns, its energy's column and a window.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from random import Random

import numpy as np

from dmftd._inspection import inspect_file
from dmftd._tabular import printable
from dmftd.cli.output import document

WORDS = (
    *("CAR", "*****", "#", "\t", ";", ",", '"', "\r", "\ufeff", "nan", "1e308", "1e-320", "1e99"),
    *("D+00", "-100", " 0 ", "\n0 0\n", "EFermi =", "Int dos(E)", "dosup(E)", "ik ", "K-Path(1/A)"),
    *("# w_n ", "# tau ", "# k E\n", "# i ", " ReDelta ImDelta", " ReG ImG", "# eps V\n", "eferm="),
    *("# omega Gamma_up Gamma_down\n", "(columns 7-11)", "Spin-up DOS\n", "num_wann = 1\n"),
)
_INPUTS = Path(__file__).parents[2] / "tests/client/inputs"
_NAMES = ("table", "TDOS.OUT", "a-dos.dat", "a_band.dat")
_COLUMNS = (None, None, 1, 2, 3, 4, (2, 3), (3, 5))
_ENERGY_COLUMNS = (None, None, 1, 2)
_WINDOWS = (None, None, (-1, 1), (0, 1e-9), (7.9, 10.1), (-1e300, 1e300))
_NUMBERS = b"0 -0 1 -1 2 3 1e-9 1e9 5e-324 1e-300 -1e-300 1e30 -1e30 1.7e308 -1.7e308".split()


def seeds() -> Iterator[bytes]:
    for path in sorted(_INPUTS.iterdir()):
        lines = path.read_bytes().splitlines(keepends=True)
        # Short files run faster. A DOSCAR states its number of rows, so it stays whole.
        if not path.name.startswith("DOSCAR") and len(lines) > 30:
            lines = lines[:25] if "iw" in path.name else lines[:1] + lines[1 :: len(lines) // 25]
        if len(content := b"".join(lines)) < 4500:
            yield from (bytes([kind, 0, 0, 0]) + content for kind in (0, 1, 2, 4, 6))
            yield bytes([0, 5, 3, 0]) + content


def mutate(data: bytes, random: Random) -> bytes:
    """Changes that leave a table a table, as few changes of single bytes do."""
    lines, number = data[4:].split(b"\n"), random.choice(_NUMBERS)
    start, kind = random.randrange(len(lines)), random.randrange(5)
    rows = slice(start, start + random.choice((1, 1, 2, len(lines))))
    if kind == 0:
        return random.randbytes(4) + data[4:]
    if kind == 1:
        lines[rows] *= random.choice((0, 2))
    else:
        # In one column of those rows, another number, another exponent or another sign.
        cell = rb"^(\s*(?:\S+\s+){%d})-?([\d.]+)\S*" % random.randrange(5)
        new = (number, rb"\2e%d" % random.randint(-325, 308), rb"-\2")[kind - 2]
        lines[rows] = [re.sub(cell, rb"\g<1>" + new, line) for line in lines[rows]]
    return data[:4] + b"\n".join(lines)


def read(data: bytes, scratch: Path) -> None:
    kind, column, energy, window = data[:4].ljust(4, b"\0")
    path = scratch.with_name(_NAMES[kind // 2 % len(_NAMES)])
    path.write_bytes(data[4:])
    found = inspect_file(
        path,
        _COLUMNS[column % len(_COLUMNS)],
        _WINDOWS[window % len(_WINDOWS)],
        energy_column=_ENERGY_COLUMNS[energy % len(_ENERGY_COLUMNS)],
        bath=bool(kind % 2),
    )
    assert (np.diff(found.energy) >= 0).all() and (found.values >= 0).all()
    assert found.weight > 0 and found.half_bandwidth > 0
    assert found.filling is None or -1e-6 < found.filling < 2 + 1e-6
    json.dumps(document(found), default=np.ndarray.tolist, allow_nan=False)
    assert all(line == printable(line) for line in repr(found).split("\n"))
