"""What the client says, as plain data that can be kept and compared in a later release."""

import hashlib
import json
import lzma
from collections.abc import Mapping
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

import dmftd
from tests.api.harness import Server

# Written by that release. These files never change.
KEPT = Path(__file__).with_name("0.1.0")


def keep(name, content):
    path = KEPT / f"{name}.xz"
    assert not path.exists(), f"{path} is released"
    data = content if isinstance(content, bytes) else json.dumps(content, indent=1).encode()
    path.write_bytes(lzma.compress(data, preset=9 | lzma.PRESET_EXTREME))


def kept(name):
    data = lzma.decompress((KEPT / f"{name}.xz").read_bytes())
    return json.loads(data) if name.endswith(".json") else data


@contextmanager
def opened(data):
    """A server in this process that computes only what is waited for, and its client."""
    with (
        Server(data, slots=1, private=True) as server,
        dmftd.Client(server.api.address, token=server.api.token) as client,
    ):
        yield server, client


def checksum(array):
    little_endian = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
    return f"{array.shape} {hashlib.sha256(little_endian.tobytes()).hexdigest()[:16]}"


def plain(value, array=checksum):
    """Objects by their public attributes, and arrays as `array` gives them."""
    if isinstance(value, np.ndarray):
        return array(value)
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, Mapping):
        return {key: plain(item, array) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, array) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    return {name: plain(getattr(value, name), array) for name in dir(value) if name[0] != "_"}


def without(record, *names):
    return {name: value for name, value in record.items() if name not in names}


def assert_includes(now, then, path="", **tolerance):
    """Later releases may say more. Numbers are exact unless `rel` or `abs` is given."""
    if isinstance(then, dict):
        for key in then:
            assert key in now, f"{path}/{key} has gone"
            assert_includes(now[key], then[key], f"{path}/{key}", **tolerance)
    elif isinstance(then, list):
        assert len(now) == len(then), f"{path}: {now} was {then}"
        for index, (one, other) in enumerate(zip(now, then, strict=True)):
            assert_includes(one, other, f"{path}/{index}", **tolerance)
    else:
        wanted = pytest.approx(then, **tolerance) if tolerance and type(then) is float else then
        assert now == wanted, f"{path}: {now!r} was {then!r}"
