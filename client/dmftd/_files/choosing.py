"""Which columns of a file hold the function."""

import numpy as np

from dmftd_proto.results import Real

from .._errors import InvalidInput
from .formats.base import BATH, DOS, Layout, Source


def choose(source: Source, layout: Layout, notes: list[str]) -> tuple[int, ...]:
    """The user's columns, or else the format's, or else the only one that can be meant."""
    table, (what, prefix) = layout.table, source.role
    if source.asked_energy_column not in (None, layout.energy_column):
        raise InvalidInput(
            f"{prefix}energy_column: {source.path} is a {layout.format} file, whose energy is "
            f"column {layout.energy_column}. Remove the setting."
        )
    barred = {layout.energy_column, *layout.integrals}
    free = [column for column in range(1, table.width + 1) if column not in barred]
    if source.columns is not None:
        if not set(source.columns) <= set(free):
            raise InvalidInput(
                f"{prefix}column: {source.path} has the energy in column {layout.energy_column} "
                f"and values in {listed(free)}"
                + ("; the rest is a running integral" if layout.integrals else "")
                + f". Choose among those, not {', '.join(map(str, source.columns))}."
            )
        return source.columns
    if layout.default:
        return layout.default
    counts = (table.values[:, 0] == table.values[0, 0] + np.arange(len(table.values))).all()
    if counts and free[0] == 1:
        free = free[1:]  # an index, before the energy that the user has named
    if not free:
        raise source.refusal(
            f"holds only an index and the energy. If column 1 is {what}, set {prefix}column=1."
        )
    if np.ptp(table.values[:, [column - 1 for column in free]], axis=1).any():
        heading = " ".join(table.heading.lstrip("# ").split())[:100]
        pair = f"{prefix}column=[{free[0]},{free[1]}]"
        raise source.refusal(
            f"any of {listed(free)} could be {what}"
            + (f" (the heading is {heading!r})" if heading else "")
            + f". Choose with {prefix}column, such as {prefix}column={free[0]}, or {pair} "
            + ("for the two spins." if source.role == BATH else "for the sum of two spins.")
            + (
                f" If column 1 is an index, set {prefix}energy_column too."
                if counts and not source.asked_energy_column
                else ""
            ),
            table.lines[0],
        )
    if free[1:]:
        notes.append(f"took column {free[0]} as {what}; the rest repeats it.")
    return (free[0],)


def functions(source: Source, layout: Layout, chosen: tuple[int, ...], notes: list[str]) -> Real:
    """(1, rows), or (2, rows) for the spins."""
    columns = [column - 1 for column in chosen]
    values = layout.table.values[:, columns].T
    if layout.down is not None:
        return np.array([values.sum(axis=0), layout.down[:, columns].sum(axis=1)])
    if source.role == DOS and len(chosen) == 2 and values[1].min() < 0 >= values[1].max():
        notes.append(f"reversed the sign of column {chosen[1]}, as plots have it for spin down.")
        values[1] *= -1
    if source.role == DOS and is_one_spin(layout, chosen):
        notes.append(f"took one spin alone. Without {source.role.prefix}column, both are summed.")
    return values


def is_one_spin(layout: Layout, chosen: tuple[int, ...]) -> bool:
    return len(layout.default) == 2 and len(chosen) == 1 and chosen[0] in layout.default


def listed(columns: list[int] | tuple[int, ...]) -> str:
    if len(columns) == 1:
        return f"column {columns[0]}"
    if list(columns) == list(range(columns[0], columns[-1] + 1)):
        return f"columns {columns[0]} to {columns[-1]}"
    return f"columns {', '.join(map(str, columns[:20]))}{', ...' * (len(columns) > 20)}"
