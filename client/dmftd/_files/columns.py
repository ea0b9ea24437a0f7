"""Columns of numbers, as Fortran, gnuplot and spreadsheets write them.

Nothing that might be a row of data is skipped: such a line is either read or refused.
"""

import csv
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._errors import InvalidInput
from .text import read_text

MAX_BYTES = 64 * 2**20

# A "#" glued to what follows, as in #DIV/0! or 1.#INF, is a failed number and not a comment.
_COMMENT = re.compile(
    r"""(?:^\s*["']?(?:[#!%@]|```)|#|(?<=\s)!|//)(?!DIV/0|N/A|NAME\?|[A-Z]+!|IN[FD]\b|[QS]NAN)"""
)
# Fortran drops the letter from a three-digit exponent: 0.1234-100.
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[eEdDqQ]([+-]?\d+)|([+-]\d{3}))?", re.ASCII)
_WORD = re.compile(r"(?!(?:nan|inf|infinity|na|n/a|null|none)$)[(\[]?[^\W\d]", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+(?:[eEdD][+-]?\d+)?")
_MINUS_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"})


@dataclass(frozen=True, eq=False)
class Columns:
    """A rectangular table. `lines` holds each row's line in the file, from 1."""

    values: NDArray[np.float64]  # (rows, columns)
    lines: NDArray[np.int64]  # (rows,)
    heading: str  # the last line of text above the data
    doscar: bool


def read_columns(path: Path) -> Columns:
    """Every row of numbers in the file; of a VASP DOSCAR, the total DOS."""
    lines = list(enumerate(read_text(path, MAX_BYTES).translate(_MINUS_SIGNS).split("\n"), 1))
    total = _doscar_total(path, lines)
    content = [(n, _COMMENT.split(line, maxsplit=1)[0].strip()) for n, line in total or lines]
    rows = [(n, fields) for n, line in content if (fields := _split(line))]
    rows = _without_titles(_without_remarks(rows))
    if not rows:
        raise InvalidInput(f"{path}: holds no table. Give rows of an energy and a value.")
    _check_one_decimal_sign(path, rows)
    first, width = rows[0][0], len(rows[0][1])
    values = []
    for n, fields in rows:
        values.append([_number(path, n, field) for field in fields])
        if len(fields) != width:
            raise InvalidInput(
                f"{path}, line {n}: has {len(fields)} column(s), but line {first} has {width}. "
                "Complete the row, or put # in front of a line that is not data."
            )
    above = [line for _, line in lines[: first - 1] if line.strip(" \t#,;")]
    return Columns(
        np.array(values),
        np.array([n for n, _ in rows]),
        above[-1] if above else "",
        bool(total),
    )


def _split(line: str) -> list[str]:
    if ";" in line or '"' in line:
        delimiter = next((mark for mark in ";\t" if mark in line), "," if _commas(line) else " ")
        try:
            fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            fields = [line]
    elif "," in line and not _has_decimal_commas(line.split()):
        fields = line.split(",")
        if any(len(field.split()) > 1 for field in fields):
            fields = line.replace(",", " ").split()
    elif re.search(r"\t *\t", line) and not all(map(_NUMBER.fullmatch, line.split())):
        fields = line.split("\t")
    else:
        fields = line.replace("|", " ").split()
    fields = [field.strip() for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _commas(line: str) -> bool:
    return "," in re.sub(r'"[^"]*"', "", line)


def _has_decimal_commas(words: list[str]) -> bool:
    return len(words) > 1 and all(_DECIMAL_COMMA.fullmatch(w) for w in words if "," in w)


def _without_remarks(rows: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """Without a spreadsheet's last columns where they have a heading and only words below it."""
    data = [i for i, (_, fields) in enumerate(rows) if len(fields) > 1 and _all_numbers(fields[:2])]
    if not data or data[0] == 0:
        return rows
    heading, body = rows[data[0] - 1][1], rows[data[0] :]
    width = max(i + 1 for _, fields in body for i, f in enumerate(fields) if i < 2 or _is_data(f))
    if width >= len(heading) or not all(map(_WORD.match, heading)):
        return rows
    return rows[: data[0]] + [(n, fields[:width]) for n, fields in body]


def _is_data(field: str) -> bool:
    return bool(field) and not _WORD.match(field)


def _without_titles(rows: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    numeric = [i for i, (_, fields) in enumerate(rows) if len(fields) > 1 and _all_numbers(fields)]
    if not numeric:
        return [(n, fields) for n, fields in rows if fields[0] and _all_numbers(fields[:1])]
    width = len(rows[numeric[0]][1])
    count = [str(len(numeric))]  # some programs write the number of rows first
    start = next(
        i for i, (_, fields) in enumerate(rows) if fields != count and not _is_title(fields, width)
    )
    end = len(rows)
    while not re.search(r"\d", "".join(rows[end - 1][1])) and _is_title(rows[end - 1][1], width):
        end -= 1
    return rows[start:end]


def _all_numbers(fields: list[str]) -> bool:
    return all(_NUMBER.fullmatch(field.replace(",", ".")) for field in fields if field)


def _is_title(fields: list[str], width: int) -> bool:
    if len(fields) == width and fields[0] and _all_numbers(fields[:1]):
        return False
    words = " ".join(fields).split()
    if len(words) == width + 1 and sum(_all_numbers([word]) for word in words) == width:
        return False  # a whole row with a word beside it
    return any(map(_WORD.match, words)) or bool(re.fullmatch(r"[-=_&+:]+", "".join(words)))


def _check_one_decimal_sign(path: Path, rows: list[tuple[int, list[str]]]) -> None:
    """With both signs in use, 1.234 may mean 1234."""
    comma, point = (
        next(
            ((n, f) for n, fields in rows for f in fields if sign in f and _all_numbers([f])),
            None,
        )
        for sign in ",."
    )
    if comma and point:
        raise InvalidInput(
            f"{path}, line {comma[0]}: {comma[1]!r} has a decimal comma, but {point[1]!r} on line "
            f"{point[0]} has a point. Use one decimal sign, and no thousands separators."
        )


def _number(path: Path, line: int, field: str) -> float:
    match = _NUMBER.fullmatch(field.replace(",", "."))
    value = float(f"{match[1]}e{match[2] or match[3] or 0}") if match else math.nan
    if math.isfinite(value):
        return value
    if "**" in field:
        cause = "asterisks stand where a number overflowed its format. Write it with a wider one"
    elif not field:
        cause = "a cell is empty. Fill it, or remove the row or column"
    else:
        cause = f"{field[:40]!r} is not a finite number. Mend it, or put # in front of it"
    raise InvalidInput(f"{path}, line {line}: {cause}.")


def _doscar_total(path: Path, lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """The rows after VASP's six header lines, of which the last says how many there are."""
    filled = [(n, line) for n, line in lines if line.strip()]
    head = [line.split() for _, line in filled[:6]]
    if len(head) < 6 or head[3] != ["CAR"] or len(head[5]) < 4 or not head[5][2].isdecimal():
        return []
    count = int(head[5][2])
    if len(filled) < 6 + count:
        raise InvalidInput(
            f"{path}, line {filled[5][0]}: this DOSCAR announces {count} energies but holds "
            f"{len(filled) - 6}. It was cut short; copy it again."
        )
    return filled[6 : 6 + count]
