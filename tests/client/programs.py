"""A user's program in a process group of its own, and whatever it starts."""

import os
import secrets
import subprocess
import sys
from contextlib import suppress

import psutil

from tests.client.serving import until

# A shell's background job inherits an ignored SIGINT. A `preexec_fn` could restore it too, but
# forks this process, which gRPC's threads do not always survive.
_INTERRUPTIBLE = """
import runpy, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
runpy.run_module("dmftd", run_name="__main__")
"""
DMFTD = [sys.executable, "-c", _INTERRUPTIBLE]
# Without this capability, root heeds a file's permissions too.
UNPRIVILEGED = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []


class Program(subprocess.Popen):
    """Its descendants inherit a mark in their environment, by which orphans are found too."""

    def __init__(self, *words, **variables):
        self._mark = secrets.token_hex(8)
        super().__init__(
            words,
            env=os.environ | variables | {"DMFTD_TEST_MARK": self._mark},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            process_group=0,
        )

    def said_until(self, words):
        said = ""
        while words not in said:
            line = self.stderr.readline()
            assert line, said
            said += line
        return said

    def descendants(self):
        return [
            process
            for process in psutil.process_iter(["environ"])
            if (process.info["environ"] or {}).get("DMFTD_TEST_MARK") == self._mark
            and process.pid != self.pid
        ]

    def finish(self):
        """Its exit code, and the rest of its standard error, once it has left no process."""
        _, said = self.communicate(timeout=120)
        until(lambda: not self.descendants())
        assert "Traceback" not in said, said
        return self.returncode, said

    def __exit__(self, *details):
        self.kill()
        for process in self.descendants():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        super().__exit__(*details)
