"""What a format's reader is given, and what it returns."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dmftd_proto.limits import TABLE_POINTS
from dmftd_proto.results import Real

from ..._errors import InvalidInput
from ..columns import Columns, Line, fields_of, read_columns, value_of

HEAD = 60  # the lines in which a header is looked for: ABINIT's, the longest, has about 25
WIDE = 500  # characters: more than any line of a header needs
# Of the peak. Tetrahedron sums and printing leave negative values of about 1e-5.
NOISE = 1e-4


class Role(NamedTuple):
    """What a file is read as."""

    what: str  # in messages
    prefix: str  # of the settings column, energy_column and window


DOS, BATH = Role("the DOS", "model.dos_"), Role("Gamma", "seed.")


@dataclass(frozen=True, eq=False)
class Source:
    """A file, and what the user asked of it. Columns are counted from 1."""

    path: Path
    lines: list[Line]
    role: Role
    columns: tuple[int, ...] | None
    asked_energy_column: int | None
    window: tuple[float, float] | None

    @cached_property
    def head(self) -> str:
        """The first lines, with one space for whatever separates words, and decimal points."""
        text = "\n".join(line[:WIDE] for _, line in self.lines[:HEAD])
        return re.sub(r'(?:[^\S\n]|[,;"|])+', " ", re.sub(r"(?<=\d),(?=\d)", ".", text))

    @cached_property
    def head_cells(self) -> list[list[str]]:
        """The first cells of each of the first lines."""
        return [fields_of(line[:WIDE]) for _, line in self.lines[:HEAD]]

    def number_after(self, words: str) -> float | None:
        """The number that follows a pattern in the header."""
        match = re.search(rf"{words} ?(\S+)", self.head)
        value = value_of(match[1]) if match else np.nan
        return None if np.isnan(value) else value

    @cached_property
    def table(self) -> Columns:
        """The whole file as one table."""
        if self.window is None and len(self.lines) > TABLE_POINTS + HEAD:
            raise self.refusal(
                f"has more rows than the limit of {TABLE_POINTS}. Thin it out, or cut it with "
                f"{self.role.prefix}window."
            )
        return read_columns(self.path, self.lines)

    @property
    def energy_column(self) -> int:
        column = self.asked_energy_column or 1
        if column > self.table.width:
            raise InvalidInput(
                f"{self.role.prefix}energy_column: {self.path} has only {self.table.width} columns."
            )
        return column

    @property
    def energy(self) -> Real:
        """(rows,), in the file's order."""
        return self.table.values[:, self.energy_column - 1]

    @cached_property
    def functions(self) -> Real:
        """(columns - 1, rows): all but the energy."""
        return np.delete(self.table.values, self.energy_column - 1, axis=1).T

    def refusal(self, message: str, line: int | None = None) -> InvalidInput:
        return InvalidInput(f"{self.path}{f', line {line}' if line else ''}: {message}")


@dataclass(frozen=True, eq=False)
class Layout:
    """A file's numbers, and what its format says of them. Columns are counted from 1."""

    format: str
    table: Columns
    energy_column: int = 1
    default: tuple[int, ...] = ()  # the function's column, or one for each spin
    integrals: tuple[int, ...] = ()  # the columns that hold running integrals
    down: Real | None = None  # spin down, shaped as the table, where it is a block of its own
    # The DOS of a band-structure program: it counts 2 states for a band, and may be smeared.
    of_crystal: bool = False
    fermi_energy: float | None = None
    unit: str | None = None  # of energy
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def blocks_of(table: Columns, energy_column: int = 1) -> list[Columns]:
    """The tables, one after another on one grid, that this one consists of. Or itself alone."""
    energy = table.values[:, energy_column - 1]
    restarts = np.flatnonzero((energy[1:] == energy[0]) & (energy[:-1] != energy[0])) + 1
    size = int(restarts[0]) if restarts.size else len(energy)
    if len(energy) % size or (energy.reshape(-1, size) != energy[:size]).any():
        return [table]
    parts = (slice(start, start + size) for start in range(0, len(energy), size))
    return [Columns(table.values[rows], table.lines[rows], table.heading) for rows in parts]
