"""A spec file, from its bytes to the message that is sent."""

from collections.abc import Iterator
from pathlib import Path

from dmftd._files.specs import FILE_FIELDS
from dmftd._requests import as_invalid_input, settings_of, spec_message
from dmftd.cli.template import template
from dmftd_proto.catalogue import FIELDS
from dmftd_proto.spec import checked

WORDS = (
    *(f"\n{key} = " for key in FIELDS),
    *(f'"{word.upper()}"' for field in FIELDS.values() for word in field.choices),
    *("nan", "inf", "1e400", "true", "1979-05-27", "[2, 3]", "{a = 1}", '"~', "\\u0000", "\xa0"),
)


def seeds() -> Iterator[bytes]:
    for key, field in FIELDS.items():
        lines = template({"model.U": 2.4, key: field.example or field.default or "x"}).split("\n")
        yield "\n".join(line for line in lines if line and line[0] != "#").encode()
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        yield 'label = "Žitko"\r\nmodel.U = 1\r\nseed.file = "C:\\new.dat"\r\n'.encode(encoding)


def read(data: bytes, scratch: Path) -> None:
    scratch.write_bytes(data)
    send(settings_of(scratch))


def send(settings: dict[str, object]) -> None:
    """Check the settings and pack them, but open no file that they name."""
    if settings.keys() & FILE_FIELDS:
        with as_invalid_input():
            checked(settings)
    else:
        spec_message(settings)[0].SerializeToString()
