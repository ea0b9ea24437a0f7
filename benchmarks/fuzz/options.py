"""The texts of --set, --unset, --vary and a search's ranges, and whole command lines.

The first byte picks one. No command is run.
"""

import contextlib
import io
import math
from collections.abc import Iterator
from pathlib import Path

from dmftd._requests import search_message
from dmftd.cli import analyses, archive, inspecting, plotting, running, service, template
from dmftd.cli.options import Commands, Options, interval_of, spec_of, values_of
from dmftd_proto.catalogue import FIELDS

from .specs import send

WORDS = (*(f"\n{key}=" for key in FIELDS), "nan", "sNaN", "inf", "1e299", "1e-299", "0e9", "٣", "_")
_LINES = (
    "--json sweep a.toml --vary U=-1:1:0.5 --priority -3",
    "list --U -1e-3:2 --state converged --limit 5",
    "inspect DOSCAR --window -2:2 --column 2,3 --bath",
    "response 1a --energy -.5 --width 0.1",
    "token create me --role read",
)

_commands = Commands()
for _group in (template, inspecting, running, archive, analyses, plotting, service):
    _group.add_to(_commands)


def seeds() -> Iterator[bytes]:
    for key, field in FIELDS.items():
        yield f"\0model.U=2\n{key}={field.example or field.default}".encode()
    yield from (b"\1model.U", b"\x022.0:2.8:0.1", b"\2[1,2,-3:-4:-0.3]", b"\x031:", b"\3-1e-3:2")
    yield from (f"\4{line}".encode() for line in _LINES)


def read(data: bytes, scratch: Path) -> None:
    # As Python decodes a command's arguments.
    kind, text = sum(data[:1]) % 5, data[1:].decode(errors="surrogateescape")
    if kind == 0:
        send(spec_of(Options(set=text.split("\n"))))
    elif kind == 1:
        spec_of(Options(set=[], unset=[text]))
    elif kind == 2:
        values = values_of("--vary", text)
        assert values and all(map(math.isfinite, values))
    elif kind == 3:
        search_message(U=interval_of("--U", text)).SerializeToString()
    else:
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                assert callable(_commands.parse(text.split(" ")).action)
        except SystemExit as end:
            assert end.code == 0  # --help
