"""The texts of --set, --unset, --vary, --energy and a search's ranges. The first byte picks one."""

import math
from collections.abc import Iterator
from pathlib import Path

from dmftd._requests import search_message
from dmftd.cli.options import Options, interval_of, spec_of, values_of
from dmftd_proto.catalogue import FIELDS

from .specs import send

WORDS = (*(f"\n{key}=" for key in FIELDS), "nan", "sNaN", "inf", "1e299", "1e-299", "0e9", "٣", "_")


def seeds() -> Iterator[bytes]:
    for key, field in FIELDS.items():
        yield f"\0model.U=2\n{key}={field.example or field.default}".encode()
    yield from (b"\1model.U", b"\x022.0:2.8:0.1", b"\2[1,2,-3:-4:-0.3]", b"\x031:", b"\3-1e-3:2")


def read(data: bytes, scratch: Path) -> None:
    # As Python decodes a command's arguments.
    kind, text = sum(data[:1]) % 4, data[1:].decode(errors="surrogateescape")
    if kind == 0:
        send(spec_of(Options(set=text.split("\n"))))
    elif kind == 1:
        spec_of(Options(set=[], unset=[text]))
    elif kind == 2:
        values = values_of("--vary", text)
        assert values and all(map(math.isfinite, values))
    else:
        search_message(U=interval_of("--U", text)).SerializeToString()
