"""Folders of tables that numpy.loadtxt and gnuplot read, at full precision."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, fields
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from .._diagrams import OF_A_SAMPLE, Landmark, Search, Transition
from .._errors import InvalidInput
from .._functions import Matsubara, Spectra
from .._jobs import Job, Run
from .._results import FIRST_COLUMNS, Iteration, result_columns
from .._sweeps import Sweep, varied
from .._tabular import printable
from .writing import refuse_to_replace, replacing

# A file's columns by name, and a line that explains them.
Tables: TypeAlias = dict[str, tuple[Mapping[str, Any], str]]

_MARK = "# dmftd export"
_SPINS = ("up", "down")
_OPTIONAL = "matsubara", "Delta_down", "f_spectral", "f_self_energy", "phonon", "anomalous"
_OFF_DIAGONAL = "G_12 is <<c_down; c_up>>, or under canted order <<c_up; c+_down>>"
_GAMMA = "Gamma = -Im Delta, with no factor 1/pi"


def per_spin(name: str, pair: Any) -> dict[str, Any]:
    return {f"{name}_{spin}": values for spin, values in zip(_SPINS, pair, strict=True)}


def parts(name: str, values: Any) -> dict[str, Any]:
    return {f"Re_{name}": values.real, f"Im_{name}": values.imag}


def parts_per_spin(**functions: Any) -> dict[str, Any]:
    """Real and imaginary parts of each function for up, then for down."""
    return {
        column: part
        for index, spin in enumerate(_SPINS)
        for name, pair in functions.items()
        for column, part in parts(f"{name}_{spin}", pair[index]).items()
    }


def from_rows(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> dict[str, Any]:
    columns = np.array(list(rows), dtype=float).reshape(-1, len(names)).T
    return dict(zip(names, columns, strict=True))


def _anomalous(functions: Spectra | Matsubara) -> dict[str, Any]:
    names = {"G_12": "green", "Sigma_12": "self_energy", "Delta_12": "hybridization"}
    return {
        column: part
        for symbol, name in names.items()
        if (values := getattr(functions, f"anomalous_{name}")) is not None
        for column, part in parts(symbol, values).items()
    }


def spectra_tables(spectra: Spectra) -> Tables:
    omega = {"omega": spectra.omega}
    green = per_spin("A", spectra.spectral) | per_spin("Re_G", spectra.green.real)
    delta = per_spin("Gamma", spectra.gamma) | per_spin("Re_Delta", spectra.hybridization.real)
    sigma = parts_per_spin(Sigma=spectra.self_energy)
    tables: Tables = {
        "spectral.dat": (omega | green, "A = -Im G / pi"),
        "hybridization.dat": (omega | delta, _GAMMA),
        "self_energy.dat": (omega | sigma, "Sigma includes the Hartree term"),
    }
    if spectra.f_green is not None:
        of_f = per_spin("A", spectra.f_spectral) | per_spin("Re_G", spectra.f_green.real)
        tables["f_spectral.dat"] = omega | of_f, "A = -Im G / pi, of the f orbital"
        tables["f_self_energy.dat"] = (
            omega | parts_per_spin(Sigma=spectra.f_self_energy),
            "Sigma of the f orbital, from U alone; it includes the Hartree term",
        )
    if spectra.phonon_green is not None:
        tables["phonon.dat"] = (
            omega | {"B": spectra.phonon_spectral, "Re_D": spectra.phonon_green.real},
            "B = -Im D / pi, with D = <<b + b+; b + b+>>",
        )
    if anomalous := _anomalous(spectra):
        tables["anomalous.dat"] = omega | anomalous, _OFF_DIAGONAL
    same, part = np.array_equal(*spectra.gamma), ", without Gamma_12" * bool(anomalous)
    for name, spin, gamma in zip(
        ("Delta.dat", "Delta_down.dat"), _SPINS, spectra.gamma, strict=True
    ):
        which = "both spins" if same else f"spin {spin}"
        tables[name] = (omega | {"Gamma": gamma + 0.0}, f"{_GAMMA}, for {which}{part}")
        if same:
            break
    return tables


def run_tables(
    run: Run, spectra: Spectra, iterations: Sequence[Iteration], matsubara: Matsubara | None
) -> Tables:
    names = "residual", "spectrum_change", "filling_error", "seconds", "auxiliary_solves", "frozen"
    columns = partial(result_columns, specs=[run.spec])
    rows = (
        [i.number, *(getattr(i, name) for name in names), *columns(i.result).values()]
        for i in iterations
    )
    tables = spectra_tables(spectra)
    tables["iterations.dat"] = (
        from_rows(("iteration", *names, *columns(None)), rows),
        "nan marks a value that does not exist",
    )
    if matsubara is not None:
        tables["matsubara.dat"] = (
            {"omega_n": matsubara.omega}
            | parts_per_spin(G=matsubara.green, Sigma=matsubara.self_energy)
            | _anomalous(matsubara),
            f"beta = {matsubara.beta!r}; Sigma includes the Hartree term",
        )
    return tables


def sweep_tables(sweep: Sweep) -> Tables:
    names = ("value", "back", "jump", "converged", "insulator", "iterations", "residual")

    is_grid = sweep.along_parameter is not None
    results = partial(result_columns, specs=[sweep.requested_spec])

    def with_mark(columns: Iterable[Any], mark: Any) -> list[Any]:
        listed = list(columns)
        return [*listed[:FIRST_COLUMNS], mark, *listed[FIRST_COLUMNS:]]

    rows = (
        (
            *(p.value, p.branch == "back", p.jump, run.converged, run.result.phase == "insulator"),
            *(run.iterations, run.residual),
            *with_mark(results(run.result).values(), p.discontinuous),
            *[p.along] * is_grid,
        )
        for p in sweep.points
        if (run := p.run) and run.result
    )
    line = (
        f"value is {varied(sweep)}; 1 stands for yes, and nan for what does not exist or is unknown"
    )
    header = (*names, *with_mark(results(None), "discontinuous"), *["along"] * is_grid)
    line += f"; along is {sweep.along_parameter}" * is_grid
    return {"sweep.dat": (from_rows(header, rows), line)}


def search_tables(search: Search) -> Tables:
    """The samples with their runs' results, and a table for each kind of finding."""
    columns = partial(result_columns, specs=[search.requested_spec])
    rows = (
        [
            *(getattr(s, name) for name in OF_A_SAMPLE),
            run.converged,
            *columns(run.result).values(),
        ]
        for s in search.samples
        if (run := s.run)
    )
    line = f"value is {search.parameter}, along is {search.along_parameter or 'not set'}"
    line += "; 1 stands for yes, and nan for what does not exist"
    tables = {"samples.dat": (from_rows((*OF_A_SAMPLE, "converged", *columns(None)), rows), line)}
    for name, found in search._landmarks().items():
        names = [field.name for field in fields(Transition if name == "transitions" else Landmark)]
        tables[f"{name}.dat"] = from_rows(names, map(astuple, found)), line
    return {**tables}


def write_text(
    folder: Path, job: Job, tables: Tables, remarks: Sequence[str], overwrite: bool
) -> list[Path]:
    if folder.exists() and not folder.is_dir():
        raise InvalidInput(f"{folder}: is a file, but a text export is a folder. Name another.")
    for path in (folder / name for name in tables):
        if path.exists() and not overwrite and not _is_ours(path):
            raise refuse_to_replace(path)
    settings = job.spec if isinstance(job, Run) else getattr(job, "requested_spec", {})
    about = [
        f"{_MARK[2:]} of {job._kind} {job.id}, {job.state}",
        f"label: {job.label}",
        " ".join(f"{key}={value}" for key, value in settings.items() if key != "label"),
        *remarks,
    ]
    for name, (columns, line) in tables.items():
        header = "".join(f"# {printable(t)}\n" for t in (*about, line, "  ".join(columns)) if t)
        with replacing(folder / name) as scratch, scratch.open("w", encoding="utf-8") as file:
            file.write(header)
            np.savetxt(file, np.column_stack(list(columns.values())), fmt="% .16e")
    # What an earlier export of another run left would pass for this run's.
    for name in (f"{stem}.dat" for stem in _OPTIONAL if "Delta.dat" in tables):
        if name not in tables and _is_ours(folder / name):
            (folder / name).unlink()
    return [folder / name for name in tables]


def _is_ours(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(_MARK)) == _MARK.encode()
    except OSError:
        return False
