"""A real Dask scheduler and workers, all on 127.0.0.1."""

import os
import socket
import subprocess
import sys

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class DaskProcesses:
    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.address = f"tcp://127.0.0.1:{self.port}"
        self._folder = folder
        self._started = []

    def scheduler(self):
        return self._start("scheduler", "--port", str(self.port))

    def worker(self, *options, threads=1):
        return self._start(
            "worker",
            self.address,
            *("--no-nanny", "--nthreads", str(threads), "--memory-limit", "2GB"),
            *options,
        )

    def _start(self, kind, *options):
        with (self._folder / f"{kind}{len(self._started)}.log").open("w") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", f"distributed.cli.dask_{kind}", *options, *LOOPBACK],
                env={
                    **os.environ,
                    "PYTHONPATH": os.pathsep.join(sys.path),
                    "MALLOC_TRIM_THRESHOLD_": "65536",  # as Dask's nanny sets it
                    "DASK_TEMPORARY_DIRECTORY": str(self._folder),
                },
                stdout=log,
                stderr=log,
            )
        self._started.append(process)
        return process

    def close(self):
        for process in self._started:
            process.kill()
            process.wait()
