"""Folders of tables that numpy.loadtxt and gnuplot read, at full precision."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from .. import _answers as answers
from .._errors import InvalidInput
from .._functions import Matsubara, Spectra
from .._jobs import Iteration, Job, Run, Sweep
from .._listings import RESULT_COLUMNS, result_values, varied
from .._tabular import printable
from .writing import refuse_to_replace, replacing

# A file's columns by name, and a line that explains them.
Tables: TypeAlias = dict[str, tuple[Mapping[str, Any], str]]

_MARK = "# dmftd export"
_SPINS = ("up", "down")
_OPTIONAL = ("matsubara.dat", "Delta_down.dat")
_GAMMA = "Gamma = -Im Delta, with no factor 1/pi"


def _real(name: str, pair: Any) -> dict[str, Any]:
    return {f"{name}_{spin}": values for spin, values in zip(_SPINS, pair, strict=True)}


def _complex(name: str, values: Any) -> dict[str, Any]:
    return {f"Re_{name}": values.real, f"Im_{name}": values.imag}


def _by_spin(**functions: Any) -> dict[str, Any]:
    """Real and imaginary parts of each function for up, then for down."""
    return {
        column: part
        for index, spin in enumerate(_SPINS)
        for name, pair in functions.items()
        for column, part in _complex(f"{name}_{spin}", pair[index]).items()
    }


def _from_rows(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> dict[str, Any]:
    return dict(
        zip(names, np.array(list(rows), dtype=float).reshape(-1, len(names)).T, strict=True)
    )


def spectra_tables(spectra: Spectra) -> Tables:
    omega = {"omega": spectra.omega}
    tables: Tables = {
        "spectral.dat": (
            omega | _real("A", spectra.spectral) | _real("Re_G", spectra.green.real),
            "A = -Im G / pi",
        ),
        "hybridization.dat": (
            omega | _real("Gamma", spectra.gamma) | _real("Re_Delta", spectra.hybridization.real),
            _GAMMA,
        ),
        "self_energy.dat": (
            omega | _by_spin(Sigma=spectra.self_energy),
            "Sigma includes the Hartree term",
        ),
    }
    same = np.array_equal(*spectra.gamma)
    for name, spin, gamma in zip(
        ("Delta.dat", "Delta_down.dat"), _SPINS, spectra.gamma, strict=True
    ):
        which = "both spins" if same else f"spin {spin}"
        tables[name] = (omega | {"Gamma": gamma + 0.0}, f"{_GAMMA}, for {which}")
        if same:
            break
    return tables


def run_tables(
    spectra: Spectra, iterations: Sequence[Iteration], matsubara: Matsubara | None
) -> Tables:
    names = (
        "residual",
        "spectrum_change",
        "filling_error",
        "seconds",
        "auxiliary_solves",
        "frozen",
    )
    rows = (
        [i.number, *(getattr(i, name) for name in names), *result_values(i.result)]
        for i in iterations
    )
    tables = spectra_tables(spectra)
    tables["iterations.dat"] = (
        _from_rows(("iteration", *names, *RESULT_COLUMNS), rows),
        "nan marks a value that does not exist",
    )
    if matsubara is not None:
        tables["matsubara.dat"] = (
            {"omega_n": matsubara.omega} | _by_spin(G=matsubara.green, Sigma=matsubara.self_energy),
            f"beta = {matsubara.beta!r}; Sigma includes the Hartree term",
        )
    return tables


def sweep_tables(sweep: Sweep) -> Tables:
    names = ("value", "back", "jump", "converged", "insulator", "iterations", "residual")
    rows = (
        (
            *(p.value, p.branch == "back", p.jump, run.converged, run.result.phase == "insulator"),
            *(run.iterations, run.residual, *result_values(run.result)),
        )
        for p in sweep.points
        if (run := p.run) and run.result
    )
    line = f"value is {varied(sweep)}; back, jump, converged and insulator are 1 for yes"
    return {"sweep.dat": (_from_rows((*names, *RESULT_COLUMNS), rows), line)}


def answer_tables(answer: answers.Answer) -> Tables:
    match answer:
        case answers.Stability():
            values = answer.eigenvalues
            sectors = "sectors, by row: " + " ".join(value.sector for value in values)
            rows = ([value.real, value.imag, value.error] for value in values)
            modes = {"omega": answer.omega}
            for number, value in enumerate(values):
                modes |= _by_spin(**{f"mode{number}": value.mode})
            return {
                "eigenvalues.dat": (_from_rows(("real", "imag", "error"), rows), sectors),
                "modes.dat": (modes, "the change of Gamma for each row of eigenvalues.dat"),
            }
        case answers.Release():
            steps = {
                "step": np.arange(1, answer.residual.size + 1),
                "magnetization": answer.magnetization,
                "residual": answer.residual,
                "ratio": np.append(np.nan, answer.ratio),
            }
            return {"release.dat": (steps, "ratio of successive differences of Gamma, signed")}
        case answers.Response():
            columns = {"omega": answer.omega}
            for number, pair in enumerate(answer.response):
                columns |= _real(f"R{number}", pair)
            return {"response.dat": (columns, f"energies, in order: {answer.energies.tolist()}")}
        case answers.Transport():
            columns = {"omega": answer.omega, "sigma": answer.optical_conductivity}
            line = f"without the Drude weight, {answer.drude_weight!r}. {answer.units}"
            return {"optical_conductivity.dat": (columns, line)}
        case answers.Susceptibility():
            columns = _complex("chi_spin", answer.spin) | _complex("chi_charge", answer.charge)
            line = f"static: spin {answer.static_spin!r}, charge {answer.static_charge!r}"
            return {"susceptibility.dat": ({"omega": answer.omega} | columns, line)}
        case answers.Rebroadened():
            return spectra_tables(answer.spectra)
    names = ("shell", "scale", "energy", "charge", "spin")
    levels = {name: getattr(answer, name) for name in names}
    return {"flow.dat": (levels, "energy is in units of scale")}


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
        f"{_MARK[2:]} of {type(job).__name__.lower()} {job.id}, {job.state}",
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
    for name in _OPTIONAL if "Delta.dat" in tables else ():
        if name not in tables and _is_ours(folder / name):
            (folder / name).unlink()
    return [folder / name for name in tables]


def _is_ours(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(_MARK)) == _MARK.encode()
    except OSError:
        return False
