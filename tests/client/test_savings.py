"""However a file of any format was saved again, it gives what the clean one gives."""

import random
import re

import pytest

from dmftd import InvalidInput, inspect_file
from tests.client.test_formats import INPUTS

NUMBERS = re.compile(r"[-+\d.eE,\s]+")
ARGUMENTS = {
    "cp2k.pdos": {"energy_column": 2, "column": 5},
    "indexed.csv": {"energy_column": 2},
    "questaal_wrapped.dos": {"column": 8},
}


def resaved(text, choose):
    """With other separators, decimal marks, titles, empty rows, line ends and encoding."""
    separator, mark = choose(
        [(" ", "."), ("\t", "."), (",", "."), (", ", "."), (";", "."), (";", ","), ("\t", ",")]
    )
    quote, last = choose([("", ""), ("", separator), ('"', "")])
    lines = choose([[], ["Données of La2CuO4", ""], ["# exported 2024-05-01"], ["sep=;"]])
    for line in text.splitlines():
        if NUMBERS.fullmatch(line) or "," in line:
            cells = line.split(",") if "," in line else line.split()
            line = separator.join(quote + c.replace(".", mark) + quote for c in cells) + last
        lines += [line, *choose([[""]] + [[]] * 20)]
    end = choose(["\n", "\r\n", "\r"])
    return (end.join(lines) + choose(["", end, end * 3])).encode(
        choose(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    )


def outcome(path):
    arguments = ARGUMENTS.get(path.name, {})
    try:
        found = inspect_file(path, **arguments, bath=path.name.startswith(("delta", "ed_")))
    except InvalidInput as error:
        return str(error).split(": ", 1)[1]
    numbers = found.energy.tolist(), found.values.tolist(), found.fermi_energy
    return found.format, *numbers, found.notes, found.warnings


@pytest.mark.parametrize("name", sorted(p.name for p in INPUTS.iterdir() if p.suffix != ".md"))
def test_saving_changes_neither_numbers_nor_remarks(tmp_path, name):
    clean, choose = outcome(INPUTS / name), random.Random(name).choice
    for _ in range(8):
        (tmp_path / name).write_bytes(content := resaved((INPUTS / name).read_text(), choose))
        assert outcome(tmp_path / name) == clean, content[:300]
