"""SEED.win, Wannier90's input: its blocks unit_cell_cart and kpoint_path.

Case does not matter, ! and # begin comments, and the cell is in angstroms unless it says bohr.
"""

import math
import re
from pathlib import Path
from typing import TypeAlias

from dmftd_proto.fields import shown

from ..._errors import InvalidInput
from ..columns import read_lines, value_of
from .hr import Row

Points: TypeAlias = tuple[tuple[str, tuple[float, ...]], ...]

_UNITS = {"ang": 1.0, "angstrom": 1.0, "angstroms": 1.0, "bohr": 0.529177210903}


def read_win(path: Path) -> tuple[list[list[float]] | None, Points]:
    """The cell in angstroms, if there is one, and the named points of the path."""
    rows = [
        (number, words)
        for number, line in read_lines(path)
        if (words := re.sub(r"[\s,;:=]+", " ", re.split("[!#]", line)[0]).split())
    ]
    return _cell(path, _block(path, rows, "unit_cell_cart")), _points(path, rows)


def _block(path: Path, rows: list[Row], name: str) -> list[Row] | None:
    marks = [
        [i for i, (_, words) in enumerate(rows) if "".join(words).lower() == mark + name]
        for mark in ("begin", "end")
    ]
    if not any(marks):
        return None
    if [*map(len, marks)] != [1, 1] or marks[0] > marks[1]:
        raise InvalidInput(f"{path}: needs one `begin {name}`, and after it one `end {name}`.")
    return rows[marks[0][0] + 1 : marks[1][0]]


def _cell(path: Path, rows: list[Row] | None) -> list[list[float]] | None:
    if rows is None:
        return None
    unit = 1.0
    if rows and len(rows[0][1]) == 1 and (word := rows[0][1][0].lower()) in _UNITS:
        unit, rows = _UNITS[word], rows[1:]
    cell = [[unit * x for x in _triple(path, line, words, "a cell vector")] for line, words in rows]
    if len(cell) != 3:
        raise InvalidInput(f"{path}: unit_cell_cart has {len(cell)} vectors. Give three.")
    return cell


def _points(path: Path, rows: list[Row]) -> Points:
    """Each row is a segment. Where one does not begin at the last one's end, the two are joined."""
    points: list[tuple[str, tuple[float, ...]]] = []
    names: dict[tuple[str, tuple[float, ...]], str] = {}
    for line, words in _block(path, rows, "kpoint_path") or ():
        for end in words[:4], words[4:]:
            k = _triple(path, line, end[1:], "a name and a point, twice")
            # A name that stands for two points gets a prime.
            primes = sum(name == end[0] for name, _ in names)
            point = names.setdefault((end[0], k), end[0] + "'" * primes), k
            points += [point] * (not points or math.dist(points[-1][1], k) > 1e-6)
    return tuple(points)


def _triple(path: Path, line: int, words: list[str], what: str) -> tuple[float, ...]:
    values = tuple(map(value_of, words))
    if len(values) != 3 or any(map(math.isnan, values)):
        raise InvalidInput(
            f"{path}, line {line}: needs {what}, of three numbers with decimal points, and not "
            f"{shown(' '.join(words))}."
        )
    return values
