"""Columns of numbers, as Fortran, gnuplot and spreadsheets write them.

Nothing that might be a row of data is skipped: such a line is either read or refused.
"""

import csv
import math
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._errors import InvalidInput
from .text import read_text

MAX_BYTES = 64 * 2**20
MAX_LINES = 2_000_000  # more than a DOSCAR of that size has, with all its atoms
MAX_LINE = 1_000_000  # characters: room for the 10,000 columns that a spec can choose from
MAX_CELLS = 10_000_000  # more than a file of that size has, with five digits to a number

# A "#" glued to what follows, as in #DIV/0! or 1.#INF, is a failed number and not a comment.
_COMMENT = re.compile(
    r"""(?:^\s*["']?(?:[#!%@]|```)|#|(?<=\s)!|//)(?!DIV/0|N/A|NAME\?|[A-Z]+!|IN[FD]\b|[QS]NAN)"""
)
# Fortran drops the letter from a three-digit exponent: 0.1234-100.
_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[eEdDqQ]([+-]?\d+)|([+-]\d{3}))?", re.ASCII)
_WORD = re.compile(r"(?!(?:nan|inf|infinity|na|n/a|null|none)$)[(\[]?[^\W\d]", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+(?:[eEdD][+-]?\d+)?")
_MINUS_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"})


Line: TypeAlias = tuple[int, str]  # its number in the file, from 1, and its text


@dataclass(frozen=True, eq=False)
class Columns:
    """A rectangular table. `lines` holds each row's line in the file, from 1."""

    values: NDArray[np.float64]  # (rows, columns)
    lines: NDArray[np.int64]  # (rows,)
    heading: str = ""  # the last line of words above the data

    @property
    def width(self) -> int:
        return int(self.values.shape[1])

    @cached_property
    def names(self) -> list[str]:
        """Each column's name, in lower case and without spaces; or all empty, if none fit."""
        heading = re.sub(r'["${}\\]|\b\d+:', "", self.heading[:10_000].lower()).lstrip("#!%@/ ")
        words = " ".join(re.sub(r"[,;|]", " ", heading).split())
        # "E (eV)" and "Im Delta" are one name each.
        glued = re.sub(r" (?=[(\[])|(?<=\bre) |(?<=\bim) ", "", words).split()
        cells = [["".join(cell.split()) for cell in heading.split(mark)] for mark in ";\t,"]
        fitting = (names for names in (glued, words.split(), *cells) if len(names) == self.width)
        return next(fitting, [""] * self.width)


def read_lines(path: Path) -> list[Line]:
    """The lines that hold more than spaces and separators."""
    text = read_text(path, MAX_BYTES)
    if text.count("\n") > MAX_LINES:
        raise InvalidInput(f"{path}: has more lines than the limit of {MAX_LINES}. Thin it out.")
    lines = text.translate(_MINUS_SIGNS).split("\n")
    if len(longest := max(lines, key=len)) > MAX_LINE:
        raise InvalidInput(
            f"{path}, line {lines.index(longest) + 1}: is longer than the limit of {MAX_LINE} "
            "characters. Give one row for each energy."
        )
    return [(n, line) for n, line in enumerate(lines, 1) if line.strip(' \t,;"')]


def rows_of(path: Path, lines: list[Line]) -> list[tuple[int, list[str]]]:
    """The number and the cells of each line that has any."""
    rows, cells = [], 0
    for n, line in lines:
        if fields := fields_of(line):
            rows.append((n, fields))
        if (cells := cells + len(fields)) > MAX_CELLS:
            raise InvalidInput(
                f"{path}: has more cells than the limit of {MAX_CELLS}. Keep only the columns "
                "that you need."
            )
    return rows


def fields_of(line: str) -> list[str]:
    """The cells of a line, without its comment."""
    return _split(_COMMENT.split(line, maxsplit=1)[0].strip())


def value_of(field: str) -> float:
    """The number in a cell, or NaN if it holds no finite one."""
    match = _NUMBER.fullmatch(field.replace(",", "."))
    value = float(f"{match[1]}e{match[2] or match[3] or 0}") if match else math.nan
    return value if math.isfinite(value) else math.nan


def read_columns(path: Path, lines: list[Line]) -> Columns:
    """Every row of numbers in these lines of the file: at least two, of at least two columns."""
    rows = _without_titles(_without_remarks(rows_of(path, lines)))
    if not rows:
        raise InvalidInput(f"{path}: holds no table. Give rows of an energy and a value.")
    _check_one_decimal_sign(path, rows)
    first, width = rows[0][0], len(rows[0][1])
    values = []
    for n, fields in rows:
        values.append([number_in(path, n, field) for field in fields])
        if len(fields) != width:
            raise InvalidInput(
                f"{path}, line {n}: has {len(fields)} column(s), but line {first} has {width}. "
                "Complete the row, or put # in front of a line that is not data."
            )
    if min(len(rows), width) < 2:
        raise InvalidInput(
            f"{path}, line {first}: a table needs at least two rows, each with an energy and a "
            "value."
        )
    above = [line for n, line in lines if n < first and re.search(r"[^\W\d_]", line)]
    return Columns(np.array(values), np.array([n for n, _ in rows]), above[-1] if above else "")


def _split(line: str) -> list[str]:
    # A spreadsheet that did not know the separator holds each row in one cell. "0,5" is no row.
    whole = line[:1] == line[-1:] == '"' and line.count('"') == 2 and re.search(r"[\s.]", line)
    if whole and _all_numbers(fields := _split(line[1:-1].strip())):
        return fields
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


def number_in(path: Path, line: int, field: str) -> float:
    """The number in a cell, or a refusal that says what is wrong with it."""
    if math.isfinite(value := value_of(field)):
        return value
    if "**" in field:
        cause = "asterisks stand where a number overflowed its format. Write it with a wider one"
    elif re.fullmatch(r"[+-]?\d{1,3}([\s,.']\d{3})+([.,]\d*)?", field):
        cause = f"{field[:40]!r} has a thousands separator. Save the numbers without one"
    elif not field:
        cause = "a cell is empty. Fill it, or remove the row or column"
    else:
        cause = f"{field[:40]!r} is not a finite number. Mend it, or put # in front of it"
    raise InvalidInput(f"{path}, line {line}: {cause}.")
