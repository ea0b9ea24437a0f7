"""G, Sigma and Delta as BlockGf objects that TRIQS's HDFArchive reads."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .._functions import Matsubara, Spectra, extent
from .._jobs import Run
from .hdf5_writer import new_file

REAL_POINTS = 20_001  # TRIQS 3's real mesh is uniform
_TAIL = 1e-5  # of the spectral weight may lie outside that mesh
_FUNCTIONS = {"G": "green", "Sigma": "self_energy", "Delta": "hybridization"}
_FUNCTIONS |= {f"{symbol}_12": f"anomalous_{name}" for symbol, name in _FUNCTIONS.items()}
_OF_F = {"G_f": "f_green", "Sigma_f": "f_self_energy"}  # on the real axis only
_BLOCKS = ("up", "dn")


def write_triqs(
    path: Path, run: Run, spectra: Spectra, matsubara: Matsubara | None, overwrite: bool
) -> None:
    of_f = spectra.f_spectral
    spectral = spectra.spectral + (0 if of_f is None else of_f)
    reach = max(map(abs, extent(spectra.omega, spectral, _TAIL)))
    uniform = np.linspace(-reach, reach, REAL_POINTS)
    with new_file(path, overwrite) as file:
        exact = _group(file, "geometric_mesh", "Dict")
        exact["omega"] = spectra.omega
        if spectra.phonon_green is not None:
            _complex(exact, "D_phonon", spectra.phonon_green)
        for symbol, name in (_FUNCTIONS | _OF_F).items():
            if (pair := getattr(spectra, name)) is None:
                continue
            _complex(exact, symbol, pair)
            values = [
                np.interp(uniform, spectra.omega, function) for function in np.atleast_2d(pair)
            ]
            mesh: dict[str, Any] = {"min": -reach, "max": reach, "size": REAL_POINTS}
            _block_gf(file, f"{symbol}_w", values, "MeshReFreq", mesh)
            if matsubara is not None and symbol in _FUNCTIONS:
                half = np.atleast_2d(getattr(matsubara, name))
                whole = np.concatenate([half[:, ::-1].conj(), half], axis=1)
                mesh = {"beta": matsubara.beta, "statistic": "F", "size": whole.shape[1]}
                _block_gf(
                    file,
                    f"{symbol}_iw",
                    whole,
                    "MeshImFreq",
                    mesh | {"positive_freq_only": np.int32(0)},
                )
        assert run.result is not None
        about = _group(file, "run", "Dict")
        facts = {"id": run.id, "state": run.state, "label": run.label, "mu": run.result.mu}
        if (error := run.result.errors.get("mu")) is not None:
            facts["mu_error"] = error
        for key, value in (run.spec | facts).items():
            about[key] = int(value) if isinstance(value, bool) else value


def _group(parent: h5py.Group, name: str, form: str) -> h5py.Group:
    group = parent.create_group(name)
    group.attrs["Format"] = form
    return group


def _complex(group: h5py.Group, name: str, values: Any) -> None:
    group[name] = np.stack([values.real, values.imag], axis=-1)
    group[name].attrs["__complex__"] = "1"


def _block_gf(file: h5py.File, name: str, pair: Any, mesh_form: str, mesh: dict[str, Any]) -> None:
    whole = _group(file, name, "BlockGf")
    blocks = _BLOCKS if len(pair) == 2 else ("up_dn",)
    _group(whole, "block_names", "List").update({str(i): b for i, b in enumerate(blocks)})
    for block, values in zip(blocks, pair, strict=True):
        function = _group(whole, block, "Gf")
        _complex(function, "data", values[:, None, None])
        _group(function, "mesh", mesh_form).update(mesh)
