"""SEED_hr.dat: a line of text, the numbers of orbitals and of lattice vectors, those vectors'
degeneracies, and a row `R1 R2 R3 m n Re Im` for each vector and each pair of orbitals.

A vector on the supercell's boundary is listed once for each of its images, so its hopping is
divided by its degeneracy.
"""

import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import TypeAlias

from dmftd_proto import limits
from dmftd_proto.fields import shown

from ..._errors import InvalidInput
from ..columns import fields_of, read_lines, value_of

Vector: TypeAlias = tuple[int, int, int]
Row: TypeAlias = tuple[int, list[str]]  # its line's number, and its cells

MAX_ROWS = 500_000
_TITLE_LINES = 20
_ROUNDING = 1.5e-6  # between two numbers that Wannier90 has printed with six decimals
_NEGLIGIBLE = 1e-5  # of the largest hopping


def read_hr(path: Path, orbital: int | None) -> dict[Vector, complex]:
    """One orbital's H(R), Hermitian to the last bit."""
    rows = cells_of(path)
    orbitals, count, degeneracies = _header(path, rows, orbital)
    chosen, expected = orbital or 1, count * orbitals**2
    seen: dict[Vector, set[tuple[int, int]]] = {}
    own: dict[Vector, complex] = {}
    strongest = 0.0, 0  # of the hoppings to other orbitals, and its line
    for done in range(expected):
        line, cells = next(rows, (0, []))
        if not cells:
            raise InvalidInput(
                f"{path}: is cut short: it has {done} of the {expected} rows that its head "
                "promises. Copy it again."
            )
        vector, pair, value = _row(path, line, cells, orbitals)
        if pair in seen.setdefault(vector, set()) or len(seen) > count:
            raise InvalidInput(
                f"{path}, line {line}: repeats a hopping, or has one more vector than the head's "
                f"{count}. Each vector needs one row for each pair of orbitals."
            )
        seen[vector].add(pair)
        if pair == (chosen, chosen):
            own[vector] = value
        elif chosen in pair:
            strongest = max(strongest, (abs(value), line))
    if extra := next(rows, None):
        raise InvalidInput(
            f"{path}, line {extra[0]}: is past the {expected} rows that the head promises. Mend "
            "the number of vectors and their degeneracies, or remove it."
        )
    largest = max((abs(value) for vector, value in own.items() if any(vector)), default=0.0)
    if strongest[0] > _NEGLIGIBLE * largest > 0:
        raise InvalidInput(
            f"{path}, line {strongest[1]}: orbital {chosen} is coupled to another by "
            f"{strongest[0]:.6g}, so it is no band by itself. dmftd solves one orbital: make a "
            "Wannier function of one band."
        )
    amplitudes = {R: own[R] / degeneracy for R, degeneracy in zip(seen, degeneracies, strict=True)}
    return _hermitian(path, amplitudes, min(_ROUNDING, 1e-3 * largest) + _NEGLIGIBLE * largest)


def cells_of(path: Path) -> Iterator[Row]:
    """Of the lines that have any. Fortran leaves no space before a number that fills its width."""
    for number, line in read_lines(path):
        spaced = re.sub(r"(?<=\d)(?=-\d+\.)", " ", line)
        if cells := [cell for cell in fields_of(spaced) if cell]:
            yield number, cells


def integers(cells: list[str]) -> list[int] | None:
    """None unless all are whole numbers. A spreadsheet may have given them decimals."""
    values = [value_of(cell) for cell in cells]
    return [*map(int, values)] if all(value.is_integer() for value in values) else None


def _header(path: Path, rows: Iterator[Row], orbital: int | None) -> tuple[int, int, list[int]]:
    counts = (
        found[0] for _, c in islice(rows, _TITLE_LINES) if len(found := integers(c) or []) == 1
    )
    orbitals, count = next(counts, 0), next(counts, 0)
    if orbitals < 1 or count < 1:
        raise InvalidInput(
            f"{path}: is not a Wannier90 _hr.dat, which has the numbers of orbitals and of lattice "
            "vectors on its second and third lines. Run wannier90.x with write_hr = true. A "
            "density of states goes in model.dos_file."
        )
    if orbitals > 1 and orbital is None:
        raise InvalidInput(
            f"{path}: has {orbitals} orbitals, and dmftd solves one. If one of them is decoupled "
            "from the rest, pick it with model.hoppings_orbital, counted from 1."
        )
    if (orbital or 1) > orbitals:
        raise InvalidInput(f"model.hoppings_orbital: is {orbital}, but {path} has {orbitals}.")
    if count > limits.HOPPINGS or count * orbitals**2 > MAX_ROWS:
        raise InvalidInput(
            f"{path}: has {count} vectors of {orbitals} orbital(s). The limits are "
            f"{limits.HOPPINGS} vectors and {MAX_ROWS} rows. Use a coarser mp_grid."
        )
    degeneracies: list[int] = []
    while len(degeneracies) < count:
        line, cells = next(rows, (0, []))
        if not cells:
            raise InvalidInput(f"{path}: is cut short, among the degeneracies. Copy it again.")
        degeneracies += (found := integers(cells) or [0])
        if min(found) < 1 or len(degeneracies) > count:
            raise InvalidInput(
                f"{path}, line {line}: does not fit the {count} degeneracies, whole numbers from "
                "1 on, that must follow the number of vectors."
            )
    return orbitals, count, degeneracies


def _row(
    path: Path, line: int, cells: list[str], orbitals: int
) -> tuple[Vector, tuple[int, int], complex]:
    whole = integers(cells[:5]) if len(cells) == 7 else None
    real, imaginary = map(value_of, cells[5:]) if whole else (math.nan, math.nan)
    if (
        not whole
        or math.isnan(real + imaginary)
        or not 1 <= min(whole[3:]) <= max(whole[3:]) <= orbitals
    ):
        short = " The file may be cut short." * (len(cells) < 7)
        raise InvalidInput(
            f"{path}, line {line}: {shown(' '.join(cells))} is not a row of three whole numbers, "
            f"two orbitals from 1 to {orbitals}, and a real and an imaginary part.{short}"
        )
    x, y, z, m, n = whole
    return (x, y, z), (m, n), complex(real, imaginary)


def _hermitian(
    path: Path, amplitudes: dict[Vector, complex], tolerance: float
) -> dict[Vector, complex]:
    mended = {}
    for (x, y, z), value in amplitudes.items():
        opposite = amplitudes.get((-x, -y, -z), 0j)
        if abs(value - opposite.conjugate()) > tolerance:
            raise InvalidInput(
                f"{path}: is not Hermitian: H{x, y, z} is {value:.6g}, but H{-x, -y, -z} is "
                f"{opposite:.6g}, and not its conjugate. Both are divided by their degeneracies."
            )
        mended[x, y, z] = (value + opposite.conjugate()) / 2 * ((-x, -y, -z) in amplitudes)
    return mended
