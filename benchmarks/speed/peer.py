"""Drives an installed NRG Ljubljana through its own command-line tools.

Nothing of it is part of dmftd. DMFTD_PEER names the folder with its programs, and
DMFTD_PEER_TEMPLATES the folder templates/SIAM of TRIQS/nrgljubljana_interface. If
DMFTD_PEER_RESULTS names a folder, the peer's figures are kept there and measured only once.
"""

import json
import os
import re
import shutil
import subprocess
import tempfile
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar, cast

import numpy as np

from dmftd_server.physics.work import Real

from .usage import measure

_Figures = TypeVar("_Figures")

PROGRAMS = ("adapt", "instantiate", "nrg", "broaden", "kk")

# The paper's discretization and truncation.
PAPER: Mapping[str, object] = {"Lambda": 2, "keepenergy": 10, "keepmin": 500, "keep": 10000}

# The quickest known settings that leave its results alone; see docs/performance.md.
TUNED: Mapping[str, object] = {
    "preccpp": 1200,
    "dx_fine": 1e-4,
    "dx_fast": 1e-3,
    "bins": 300,
    "strategy": "kept",
    "broaden": "false",
    "savebins": "true",
    "silent": "true",
}

# One thread, and an MPI that starts no daemon and opens no socket.
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self",
}


@dataclass
class Peer:
    """An installation, and what its programs have cost so far."""

    programs: Path
    templates: Path
    cpu: Counter[str] = field(default_factory=Counter)  # microseconds, by program
    peak_bytes: int = 0

    @classmethod
    def from_environment(cls) -> "Peer | None":
        """None if no peer is named; exits if one is named wrongly."""
        if not (programs := os.environ.get("DMFTD_PEER")):
            return None
        peer = cls(Path(programs).resolve(), Path(os.getenv("DMFTD_PEER_TEMPLATES", "")).resolve())
        if missing := [name for name in PROGRAMS if not (peer.programs / name).is_file()]:
            raise SystemExit(f"DMFTD_PEER: {peer.programs} lacks {', '.join(missing)}")
        if not (peer.templates / "QS" / "data.in").is_file():
            raise SystemExit(f"DMFTD_PEER_TEMPLATES: {peer.templates} lacks QS/data.in")
        return peer

    def fresh(self) -> "Peer":
        """The same installation with nothing on its account."""
        return Peer(self.programs, self.templates)

    @property
    def kernel(self) -> str | None:
        """The OpenBLAS kernel that `nrg` loads, if it uses OpenBLAS."""
        done = subprocess.run(
            [self.programs / "nrg", "-h"],
            env=os.environ | _ENVIRONMENT | {"OPENBLAS_VERBOSE": "2"},
            capture_output=True,
            text=True,
        )
        found = re.search(r"^Core: (\w+)", done.stderr, re.MULTILINE)
        return found[1] if found else None

    def once(self, name: str, compute: Callable[[], _Figures]) -> _Figures:
        """Figures that JSON can hold, from DMFTD_PEER_RESULTS if it has them for this kernel."""
        if not (folder := os.environ.get("DMFTD_PEER_RESULTS")):
            return compute()
        file = Path(folder, f"{name}-{self.kernel}.json")
        if file.exists():
            print(f"  (the peer's figures are those in {file})")
        else:
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(json.dumps(compute()))
        return cast(_Figures, json.loads(file.read_text()))

    @property
    def cpu_seconds(self) -> float:
        return self.cpu.total() / 1e6

    def call(self, folder: Path, program: str, *arguments: object) -> None:
        log = folder / f"{program}.log"
        with log.open("w") as output:
            usage = measure(
                [self.programs / program, *arguments],
                cwd=folder,
                env=os.environ | _ENVIRONMENT,
                stdout=output,
                stderr=output,
            )
        self.cpu[program] += round(1e6 * usage.cpu)
        self.peak_bytes = max(self.peak_bytes, usage.peak_bytes)
        if usage.code:
            raise RuntimeError(f"the peer's {program} failed:\n{log.read_text()[-2000:]}")


@dataclass(frozen=True)
class Impurity:
    """An Anderson problem at T = 0 whose bath is the same for both spins."""

    U: float
    mu: float
    top: float  # the end of the band that is discretized
    sites: int
    symmetry: str = "QS"  # or QSZ
    method: str = "fdm"  # or dmnrg
    B: float = 0.0
    settings: Mapping[str, object] = field(default_factory=dict)

    @property
    def correlators(self) -> list[str]:
        """G, then F, for each spin that differs. Our solver computes I as well."""
        spins = ["-u", "-d"] if self.symmetry == "QSZ" else [""]
        return [name + spin for name in ("A_d-A_d", "self_d-A_d") for spin in spins]

    def write(self, folder: Path, z: float) -> None:
        options = {
            **PAPER,
            **TUNED,
            "symtype": self.symmetry,
            "z": z,
            "bandrescale": self.top,
            "Nmax": self.sites - 1,
            "mMAX": self.sites + 10,
            "xmax": self.sites // 2 + 8,
            "T": 1e-12,
            "ops": "n_d n_d^2 A_d self_d" + (" SZd" if self.B else ""),
            "specd": " ".join(self.correlators),
            "data_has_rescaled_energies": "false",
            self.method: "true",
            **({"fdmexpv": "true"} if self.method == "fdm" else {"goodE": 2.3, "NN2avg": "true"}),
            **self.settings,
        }
        lines = ["[extra]", f"U1={self.U}", f"eps1={-self.mu}", f"B1={-self.B}", "[param]"]
        lines += [f"{key}={value}" for key, value in options.items()]
        (folder / "param").write_text("\n".join(lines) + "\n")


def discretize(peer: Peer, folder: Path, impurity: Impurity, omega: Real, gamma: Real) -> None:
    """Solve the discretization's differential equations, which serve every z."""
    np.savetxt(folder / "Delta.dat", np.column_stack([omega, gamma]))
    impurity.write(folder, 1.0)
    peer.call(folder, "adapt", "P")
    peer.call(folder, "adapt", "N")
    # Its fast `instantiate` knows one chain only, which is all that equal baths need.
    shutil.copytree(peer.templates / impurity.symmetry, folder / "template", dirs_exist_ok=True)
    for file in (folder / "template").glob("ham_*"):
        file.write_text(file.read_text().replace("coefzeta[2,", "coefzeta[1,"))


def prepare(peer: Peer, folder: Path, impurity: Impurity, z: float, name: str) -> Path:
    """A subfolder with the Wilson chain and the input of `nrg` for one z."""
    task = folder / name
    task.mkdir()
    for file in ("Delta.dat", "FSOL.dat", "FSOLNEG.dat"):
        shutil.copy(folder / file, task)
    impurity.write(task, z)
    peer.call(task, "instantiate", "--generate-temporaries", "--template-dir", folder / "template")
    return task


def occupancies(task: Path) -> tuple[float, float]:
    """n and d of a finished task."""
    file = task / "customfdm" if (task / "customfdm").exists() else task / "custom"
    lines = [line.lstrip("# ").split() for line in file.read_text().splitlines()]
    names = next(line for line in lines if "n_d" in line)
    values = dict(zip(names, map(float, lines[-1]), strict=True))
    return values["n_d"], (values["n_d^2"] - values["n_d"]) / 2


def poles(task: Path, correlator: str) -> tuple[Real, Real]:
    """Binned energies and weights of a finished task."""
    (file,) = task.glob(f"spec_*_dens_{correlator}.bin")
    energies, weights = np.fromfile(file).reshape(-1, 2).T
    return energies, weights


def scratch() -> tempfile.TemporaryDirectory[str]:
    """A folder in memory if there is one, because `nrg` passes its eigenvectors through files."""
    memory = Path("/dev/shm")
    return tempfile.TemporaryDirectory(
        prefix="dmftd-peer-", dir=memory if memory.is_dir() else None
    )
