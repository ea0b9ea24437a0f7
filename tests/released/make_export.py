"""Keep an export of this release: `python -m tests.released.make_export`.

Beside it go what the client said of the run, and the tables of its text export.
"""

import tempfile
from pathlib import Path

import numpy as np

from tests.released.exports import column_names
from tests.released.records import keep, opened, plain

SPEC = {
    "label": "a lopsided band in a field, ↑ ≠ ↓",
    "model.U": 1.5,
    "model.filling": 0.9,
    "model.B": 0.2,
    "model.T": 0.05,
    "model.dos": ([-0.9, -0.2, 0.5, 1.6], [0.0, 1.0, 0.6, 0.0]),
    "solver.quality": "draft",
    "solver.z_values": 1,
    "solver.min_states": 30,
    "solver.max_states": 60,
    "solver.mesh_ratio": 1.3,
    "solver.broadening": 0.55,
    "convergence.tolerance": 1e-4,
}


def main():
    with tempfile.TemporaryDirectory() as folder, opened(Path(folder, "data")) as (_, client):
        run = client.get(client.run(SPEC), tables=True)
        assert run.converged, run.message
        (file,) = client.export(run, Path(folder, "run.h5"), "hdf5", all_iterations=True)
        tables = {
            path.name: {"columns": column_names(path), "rows": np.loadtxt(path)[:200].tolist()}
            for path in client.export(run, Path(folder, "text"))
        }
        iterations = plain(client.iterations(run))
        keep("export.h5", file.read_bytes())
        keep("export.json", {"run": plain(run), "iterations": iterations, "text": tables})


if __name__ == "__main__":
    main()
