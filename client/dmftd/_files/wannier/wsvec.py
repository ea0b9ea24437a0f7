"""SEED_wsvec.dat: for each row `R1 R2 R3 m n` of the _hr.dat, a count and so many shifts T.

R + T are the images of R that bring the two Wannier functions nearest to each other.
"""

from collections.abc import Collection, Iterator
from pathlib import Path

from ..._errors import InvalidInput
from .hr import Row, Vector, cells_of, integers

_MOST_IMAGES = 48


def read_shifts(
    path: Path, vectors: Collection[Vector], orbital: int
) -> dict[Vector, list[Vector]]:
    """Of one orbital, whose `vectors` it must have."""
    rows, shifts, has_begun = cells_of(path), {}, False
    for line, cells in rows:
        head = integers(cells)
        if head is None and not has_begun:  # the date
            continue
        if head is None or len(head) != 5:
            raise _refusal(path, f"line {line} is not a vector and two orbitals")
        has_begun, (count,) = True, _next(path, rows, 1)
        if not 1 <= count <= _MOST_IMAGES:
            raise _refusal(path, f"the vector on line {line} has {count} images")
        images = [_next(path, rows, 3) for _ in range(count)]
        if head[3:] == [orbital, orbital]:
            shifts[head[0], head[1], head[2]] = [(a, b, c) for a, b, c in images]
    if shifts.keys() != set(vectors):
        raise _refusal(
            path,
            f"its {len(shifts)} vectors are not the {len(vectors)} of the _hr.dat, so it is cut "
            "short, or from another calculation",
        )
    return shifts


def _next(path: Path, rows: Iterator[Row], count: int) -> list[int]:
    line, cells = next(rows, (0, []))
    if (found := integers(cells)) is None or len(found) != count:
        raise _refusal(
            path, f"line {line} needs {count} whole number(s)" if line else "it is cut short"
        )
    return found


def _refusal(path: Path, cause: str) -> InvalidInput:
    return InvalidInput(f"{path}: {cause}. Copy it again, or move it away to do without it.")
