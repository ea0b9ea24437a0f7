"""Runs commands on one store, and notes what they used and gave as facts of the surface."""

import contextlib
import csv
import io
import json
import shlex
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

from dmftd.cli import main
from tests.certificate import write_certificate
from tests.client.serving import Server, free_port
from tests.released.exports import column_names


class Shell:
    def __init__(self, data):
        self.data = data
        self.used, self.output = set(), set()

    def __call__(self, line, code=0):
        """The standard output of a command, which must end with this code."""
        words = shlex.split(line)
        if not {"--data", "--server"} & set(words):
            words += ["--data", str(self.data)]
        out, err = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            ended = main(words)
        assert ended == code, f"dmftd {line}: exit code {ended}\n{err.getvalue()}"
        self._note_use(words)
        return out.getvalue()

    def json(self, line, name=None, code=0):
        """A command's document. Its keys are noted under `name`, by default the command's."""
        document = json.loads(self(f"{line} --json", code))
        self.output.update(_keys(document, f"json {name or line.split()[0]} "))
        return document

    def csv(self, line):
        rows = list(csv.reader(self(f"{line} --csv").splitlines()))
        self._note_columns(f"{line.split()[0]} --csv", rows[0])
        return [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]

    def tables(self, folder):
        """The names of a text export's files."""
        files = sorted(Path(folder).iterdir())
        for file in files:
            # How many modes follow the first depends on the numerics.
            names = column_names(file)[: 5 if file.name == "modes.dat" else None]
            self._note_columns(f"{folder}/{file.name}", names)
        return {file.name for file in files}

    @contextlib.contextmanager
    def serving(self):
        """`dmftd serve` on the store, with TLS for remote clients."""
        certificate, key = (self.data.with_name(name) for name in ("cert.pem", "key.pem"))
        write_certificate(certificate, key)
        address = f"127.0.0.1:{free_port()}"
        words = ["--listen", address, "--tls-certificate", str(certificate), "--tls-key", str(key)]
        with Server(self.data, *words):
            self._note_use(["serve", *words])
            yield SimpleNamespace(data=self.data, address=address, certificate=certificate)

    def _note_use(self, words):
        name, depth = "dmftd", 0 if words[0].startswith("-") else 2 if words[0] == "token" else 1
        for verb in words[:depth]:
            self.used.add((f"commands {name}", verb))
            name += f" {verb}"
        for word, value in pairwise([*words, ""]):
            if word.startswith("--"):
                self.used |= {(f"options {name}", word), ("options dmftd *", word)}
                self.used.add((f"choices {name}", f"{word}={value}"))

    def _note_columns(self, table, names):
        self.output.update((f"columns {table}", f"{i}={name}") for i, name in enumerate(names))


def _keys(value, heading):
    if isinstance(value, list):
        for item in value:
            yield from _keys(item, heading)
    elif isinstance(value, dict) and not heading.endswith("/jobs"):  # only the states that occur
        for key, item in value.items():
            yield heading.strip(), key
            yield from _keys(item, f"{heading}/{key}")
