"""A run's row as one flat record, from which a table of many runs is read quickly.

It is part of the stored format, so it never changes. It knows no setting or observable by name.
Its own checksum covers the row's, so one that is damaged or stale is noticed, and made anew.

After four bytes of CRC come four parts, with a newline between them: the names of the numbers,
the names of the texts, the texts as JSON, and the numbers as little-endian doubles.
"""

import json
import struct
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

_OWN = ("id", "state", "label", "owner", "residual", "seconds", "imported_from", "quality")


def _flat(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if name == "warnings" or isinstance(value, dict):
            continue
        if isinstance(value, list | tuple):
            yield from zip((f"{prefix}{name}_up", f"{prefix}{name}_down"), value, strict=False)
        else:
            yield prefix + name, value


def _crc(body: bytes, checksum: Any) -> bytes:
    return zlib.crc32(body, zlib.crc32(str(checksum).encode())).to_bytes(4)


def summary(row: Mapping[str, Any]) -> bytes | None:
    """Of a row with its checksum. Only runs have one."""
    if row["kind"] != "run":
        return None
    result = row["result"] or {}
    values = {
        **dict(_flat(result.get("observables") or {})),
        **dict(_flat(result)),
        **dict(_flat(result.get("errors") or {}, "error_")),
        **row["settings"],
        **{name: row[name] for name in _OWN},
        "create_time": row["created"],
        "iterations": row["steps"],
        "seeded_from": next(iter(row["seed_sources"]), None),
        "sweep_id": row["parent_id"],
        "tags": ",".join(row["tags"] or ()),
    }
    numbers = {name: v for name, v in values.items() if isinstance(v, int | float)}
    texts = {name: v for name, v in values.items() if isinstance(v, str)}
    lines = ",".join(numbers), ",".join(texts), json.dumps([*texts.values()]), ""
    body = "\n".join(lines).encode() + struct.pack(f"<{len(numbers)}d", *numbers.values())
    return _crc(body, row["checksum"]) + body


def parts(stored: Any, checksum: Any) -> list[bytes] | None:
    """The four parts, unless it is not that of a row with this checksum."""
    if isinstance(stored, bytes) and stored[:4] == _crc(body := stored[4:], checksum):
        return body.split(b"\n", 3)
    return None
