"""From annotated functions to machine code, which is kept on disk.

Numba notices a change only in a kernel's own file, and processes that compile for different
processors at once can mix up each other's files. So each installation and processor type has a
folder of its own.
"""

import fcntl
import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import Annotated, Any, TypeAlias, TypeVar, cast, get_origin, get_type_hints

import llvmlite.binding as llvm
import numba
import numpy as np
from numba import types
from numba.extending import register_jitable
from numpy.typing import NDArray
from platformdirs import user_cache_path

from ....work import Real

_F = TypeVar("_F", bound=Callable[..., Any])

Vector: TypeAlias = Annotated[Real, types.float64[::1]]
Matrix: TypeAlias = Annotated[Real, types.float64[:, ::1]]
View: TypeAlias = Annotated[Real, types.float64[:, :]]  # a part of a matrix, or its transpose
Indices: TypeAlias = Annotated[NDArray[np.int64], types.int64[::1]]
IndexTable: TypeAlias = Annotated[NDArray[np.int64], types.int64[:, ::1]]

_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean}
# Divisions are not checked, and a product and a sum may be one instruction.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: _F) -> _F:
    """Compile a function now, for the types that its arguments are annotated with."""
    hints = get_type_hints(function, include_extras=True)
    signature = tuple(_compiled_type(hint) for name, hint in hints.items() if name != "return")
    cached = bool(_config.CACHE_DIR)
    compile_ = numba.njit(signature, cache=cached, nogil=True, **_OPTIONS)
    return cast(_F, compile_(function))


def part(function: _F) -> _F:
    """Let kernels call a function. It is compiled with them."""
    return register_jitable(**_OPTIONS)(function)


def summing(function: _F) -> _F:
    """A part whose sums may be taken in the order that suits the vector registers."""
    return register_jitable(**_OPTIONS | {"fastmath": {"contract", "reassoc"}})(function)


def _compiled_type(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        return hint.__metadata__[0]
    if hint in _SCALARS:
        return _SCALARS[hint]
    members = get_type_hints(hint, include_extras=True).values()  # of a named tuple
    return types.BaseTuple.from_types([_compiled_type(member) for member in members], hint)


_config: Any = numba.config
_ROOM = 5_000_000  # bytes, which is more than the kernels take


@contextmanager
def cached_kernels() -> Iterator[None]:
    """Kernels that are defined within are loaded, or else compiled by one process for all."""
    root = _config.CACHE_DIR
    folder = Path(root or user_cache_path("dmftd"), f"kernels-{_fingerprint()}").absolute()
    with ExitStack() as held:
        held.callback(setattr, _config, "CACHE_DIR", root)
        try:
            first, _config.CACHE_DIR = _take_turn(folder, held), str(folder)
        except OSError as error:
            first, _config.CACHE_DIR = False, ""
            _say(
                f"compiling the solver in each worker, since {folder.parent} cannot be written "
                f"({error.strerror}). Set NUMBA_CACHE_DIR to a folder that can."
            )
        if first:
            _say(f"compiling the solver into {folder.parent}, once for this installation")
        yield
        if first:
            (folder / "complete").touch()


def _take_turn(folder: Path, held: ExitStack) -> bool:
    """Whether this process is to fill the folder. Others then wait until `held` is closed."""
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as turn:
        lock = turn.enter_context((folder / "lock").open("a"))
        if not (folder / "complete").exists():
            with suppress(OSError):  # a file system without locks only costs time
                fcntl.lockf(lock, fcntl.LOCK_EX)
        if (folder / "complete").exists():
            return False
        with TemporaryFile(dir=folder) as trial:  # a full disk would fail the compiling midway
            trial.write(bytes(_ROOM))
        held.push(turn.pop_all())
        return True


def _fingerprint() -> str:
    """Of all that the machine code depends on. Kernels also call parts outside this folder."""
    physics = Path(__file__).parents[3]
    sources = [*(physics / "impurity/nrg").rglob("*.py"), physics / "frequency/bins.py"]
    processor = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    chosen = _config.CPU_NAME, _config.CPU_FEATURES
    facts = sys.version, numba.__version__, np.__version__, processor, chosen, physics
    digest = hashlib.sha256(repr(facts).encode())
    for source in sorted(sources):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _say(text: str) -> None:
    print(f"dmftd: {text}", file=sys.stderr, flush=True)
