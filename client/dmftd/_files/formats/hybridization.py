"""Delta(omega) on the real axis, as its real and imaginary parts, and our own hybridization.dat.

A run takes only Gamma = -Im Delta, and finds the real part by the Kramers-Kronig relation

    Re Delta(omega) = (1/pi) P int Gamma(e) / (omega - e) de.
"""

import re
from dataclasses import replace

import numpy as np

from dmftd_proto.results import Real

from .base import BATH, NOISE, Layout, Source

_PART = re.compile(r"(re|im)(?:al|ag(?:inary)?)?[\W_]*(.*)")
_DELTA = re.compile(r"$|part|delta|δ|hyb|d($|[\W_])")
_MISFIT = 0.05  # of Gamma's peak, in Re Delta. A band on 20 points has a fifth of that.


def read(source: Source) -> Layout | None:
    table = source.table
    real, imaginary = _parts(source)
    for column in set(source.columns or ()) & set(real):
        raise source.refusal(
            f"column {column} is headed as a real part, which is not {source.role.what}. Choose "
            f"another {source.role.prefix}column."
        )
    of_delta = [c for c, name in imaginary.items() if _DELTA.match(name) and "pi" not in name]
    if source.role != BATH:
        if of_delta and not source.columns:
            raise source.refusal(
                "holds the parts of a complex function, such as Delta, and not a DOS. A bath goes "
                "in seed.file, or to `dmftd impurity` or `dmftd inspect --bath`. If a column is "
                "the DOS, name it with model.dos_column."
            )
        return None
    if source.energy_column == 1 and re.search(r"omega\W+Gamma_up\W+Gamma_down", table.heading):
        same = np.array_equal(table.values[:, 1], table.values[:, min(2, table.width - 1)])
        return Layout("dmftd hybridization", table, default=(2,) if same else (2, 3))

    if not imaginary:
        return _without_heading(source)
    if len(of_delta) > 1 and not source.columns:
        raise source.refusal(
            f"holds Im Delta in columns {', '.join(map(str, of_delta[:20]))}. Choose with "
            f"seed.column, such as seed.column=[{of_delta[0]},{of_delta[1]}] for the two spins."
        )
    columns = source.columns or tuple(of_delta)
    if not columns or not set(columns) <= set(of_delta):
        return None
    if (table.values[:, [column - 1 for column in columns]].sum(axis=0) >= 0).any():
        return None  # the other sign's convention, which the user must vouch for
    note = f"took Gamma as minus Im Delta, from column {' and '.join(map(str, columns))}."
    partners = [column for column, name in real.items() if name == imaginary[columns[0]]]
    return _from_imaginary_part(source, columns, partners, notes=(note,))


def _without_heading(source: Source) -> Layout | None:
    """Im Delta is never positive, and a real part beside it is its Kramers-Kronig transform."""
    table = source.table
    if not source.energy.min() < 0 < source.energy.max():  # it may be imaginary time
        return None
    values = dict(enumerate(table.values.T, 1))
    del values[source.energy_column]
    negative = [column for column, f in values.items() if f.max() < -NOISE * f.min()]

    def are_parts(real: int, imaginary: int) -> bool:
        if real not in values or imaginary not in negative:
            return False
        excess = _excess(source.energy, -values[imaginary], values[real])
        return bool(
            np.median(np.abs(excess - np.median(excess))) < -_MISFIT * values[imaginary].min()
        )

    for column in source.columns or ():
        if column not in negative and are_parts(column, column + 1):
            raise source.refusal(
                f"column {column} is the real part that belongs to column {column + 1}, and not "
                f"Gamma. If they are Delta's, set seed.column={column + 1}."
            )
    columns, real = source.columns or (), []
    if len(values) == 1:
        columns = columns or tuple(values)
    elif len(values) == 2:
        for re_column, im_column in (list(values), list(values)[::-1]):
            if columns in ((), (im_column,)) and are_parts(re_column, im_column):
                columns, real = (im_column,), [re_column]
    if not columns or not set(columns) <= set(negative):
        return None
    doubt = (
        f"column {columns[0]} is negative, and was taken as Im Delta, which is -Gamma. No "
        "heading says so, and Im G or Im Sigma would look the same."
    )
    return _from_imaginary_part(source, columns, real, warnings=(doubt,))


def _parts(source: Source) -> tuple[dict[int, str], dict[int, str]]:
    """By column, the functions of which the heading names a real and an imaginary part."""
    parts: dict[str, dict[int, str]] = {"re": {}, "im": {}}
    for column, name in enumerate(source.table.names, 1):
        if column != source.energy_column and (match := _PART.fullmatch(name)):
            parts[match[1]][column] = match[2]
    # Without its Im, a Re may be rhenium.
    real = {column: name for column, name in parts["re"].items() if name in parts["im"].values()}
    return real, parts["im"]


def _from_imaginary_part(
    source: Source,
    columns: tuple[int, ...],
    real: list[int],
    notes: tuple[str, ...] = (),
    warnings: tuple[str, ...] = (),
) -> Layout:
    values = source.table.values.copy()
    values[:, [column - 1 for column in columns]] *= -1
    if len(real) == 1:
        gamma = values[:, columns[0] - 1]
        excess = np.median(_excess(source.energy, gamma, values[:, real[0] - 1]))
        if abs(excess) > _MISFIT * gamma.max():
            warnings += (
                f"its Re Delta is about {excess:.2g} above the one that follows from Gamma, which "
                "a run uses. A constant in Delta shifts the level: subtract it from model.mu. "
                "Otherwise the table may end before Gamma does.",
            )
    table = replace(source.table, values=values)
    return Layout(
        "real-axis Delta", table, source.energy_column, columns, notes=notes, warnings=warnings
    )


def _excess(energy: Real, gamma: Real, real: Real) -> Real:
    """`real` minus the Kramers-Kronig transform of `gamma`, at points across it."""
    energy, rows = np.unique(energy, return_index=True)
    gamma, real = gamma[rows], real[rows]
    if len(energy) < 2:
        return np.zeros(1)
    slopes, excess = np.diff(gamma) / np.diff(energy), []
    for row in np.linspace(0, len(energy) - 2, 21).astype(int):
        omega = energy[row : row + 2].mean()  # between rows, where no logarithm diverges
        logs = -np.diff(np.log(np.abs(omega - energy)))
        integral = (gamma[:-1] + slopes * (omega - energy[:-1])) @ logs - (gamma[-1] - gamma[0])
        excess.append(real[row : row + 2].mean() - integral / np.pi)
    return np.array(excess)
