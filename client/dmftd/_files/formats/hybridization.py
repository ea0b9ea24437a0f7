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
                "in seed.file, or to `dmftd impurity` or `dmftd inspect --bath`."
            )
        return None
    if source.energy_column == 1 and re.search(r"omega\W+Gamma_up\W+Gamma_down", table.heading):
        same = np.array_equal(table.values[:, 1], table.values[:, min(2, table.width - 1)])
        return Layout("dmftd hybridization", table, default=(2,) if same else (2, 3))

    negative = [
        column
        for column, values in enumerate(table.values.T, 1)
        if column != source.energy_column and values.max() < -NOISE * values.min()
    ]
    if not imaginary and source.energy.min() < 0 < source.energy.max():  # so not imaginary time
        last = table.width == 2 or (table.width == 3 and source.functions[0].min() < 0)
        columns = source.columns or ((table.width,) if last else ())
        if not columns or not set(columns) <= set(negative):
            return None
        real = [2] if columns == (3,) and last and source.energy_column == 1 else []
        doubt = (
            f"column {columns[0]} is negative, and was taken as Im Delta, which is -Gamma. No "
            "heading says so, and Im G or Im Sigma would look the same."
        )
        return _from_imaginary_part(source, columns, real, warnings=(doubt,))
    columns = source.columns or tuple(of_delta if len(of_delta) == 1 else ())
    if not columns or not set(columns) <= set(of_delta):
        return None
    if (table.values[:, [column - 1 for column in columns]].sum(axis=0) >= 0).any():
        return None  # the other sign's convention, which the user must vouch for
    note = f"took Gamma as minus Im Delta, from column {' and '.join(map(str, columns))}."
    real = [column for column, name in real.items() if name == imaginary[columns[0]]]
    return _from_imaginary_part(source, columns, real, notes=(note,))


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
        excess = _excess(source.energy, gamma, values[:, real[0] - 1])
        if abs(excess) > 0.05 * gamma.max():  # a band on 20 points has a fifth of that
            warnings += (
                f"its Re Delta is about {excess:.2g} above the one that follows from Gamma, which "
                "a run uses. A constant in Delta shifts the level: subtract it from model.mu. "
                "Otherwise the table may end before Gamma does.",
            )
    table = replace(source.table, values=values)
    return Layout(
        "real-axis Delta", table, source.energy_column, columns, notes=notes, warnings=warnings
    )


def _excess(energy: Real, gamma: Real, real: Real) -> float:
    """The median of `real` minus the Kramers-Kronig transform of `gamma`, at points across it."""
    energy, rows = np.unique(energy, return_index=True)
    gamma, real = gamma[rows], real[rows]
    if len(energy) < 2:
        return 0.0
    slopes, excess = np.diff(gamma) / np.diff(energy), []
    for row in np.linspace(0, len(energy) - 2, 21).astype(int):
        omega = energy[row : row + 2].mean()  # between rows, where no logarithm diverges
        logs = -np.diff(np.log(np.abs(omega - energy)))
        integral = (gamma[:-1] + slopes * (omega - energy[:-1])) @ logs - (gamma[-1] - gamma[0])
        excess.append(real[row : row + 2].mean() - integral / np.pi)
    return float(np.median(excess))
