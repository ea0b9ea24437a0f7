"""Where the solver's tasks run: a pool of processes on this machine, or a Dask cluster."""

from .base import Engine, WorkerLost
from .pool import Pool

__all__ = ["Engine", "WorkerLost", "open_engine"]


def open_engine(workers: int, dask_address: str | None) -> Engine:
    """A pool of `workers` processes, or the cluster at `dask_address` if there is one.

    Returns at once. Raises `ImportError` if Dask is wanted and missing, and `ValueError` for an
    address that Dask cannot use.
    """
    if dask_address is None:
        return Pool(workers)
    try:
        from .cluster import Cluster
    except ModuleNotFoundError as missing:
        raise ImportError(
            "--dask needs the 'dask' extra: run pip install '.[server,dask]' in dmftd's source"
        ) from missing
    return Cluster(dask_address)
