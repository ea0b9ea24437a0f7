"""Results on standard output, as text or JSON; progress and messages on standard error."""

import argparse
import dataclasses
import json
import math
import sys
import threading
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

from .._diagrams import OF_A_SAMPLE, Search, sample_table
from .._jobs import Analysis, Job
from .._sweeps import Sweep, sweep_table
from .._tabular import printable

_OF_A_POINT = ("value", "branch", "jump", "discontinuous", "along")
_WIPE = "\r\x1b[K"
_terminal = threading.Lock()
_last_line = ""


def say(message: str) -> None:
    with _terminal:
        print(f"{_WIPE * bool(_last_line)}{printable(message)}", file=sys.stderr)
        print(_last_line, end="", file=sys.stderr, flush=True)


def set_last_line(text: str) -> None:
    """Show text in a terminal below all that is said, until it is set to nothing."""
    global _last_line
    with _terminal:
        print(_WIPE * bool(_last_line) + text, end="", file=sys.stderr, flush=True)
        _last_line = text


def say_once(options: argparse.Namespace, messages: Iterable[str]) -> None:
    said = vars(options).setdefault("said", set())
    for message in messages:
        if message not in said:
            said.add(message)
            say(message)


def show(options: argparse.Namespace, thing: Any, **more: Any) -> None:
    """Print a job, an answer or a status. `more` adds keys to its JSON."""
    told = thing._summary()
    if options.json:
        print_json(document(thing) | more)
    elif getattr(options, "csv", False) and isinstance(thing, Sweep):
        print(sweep_table(thing).csv(), end="")
    elif getattr(options, "csv", False) and isinstance(thing, Search):
        print(sample_table(thing).csv(), end="")
    else:
        print(dataclasses.replace(told, remarks=()).text(), flush=True)
    say_once(options, told.remarks)


def report(options: argparse.Namespace, facts: Any, text: str) -> None:
    """Print the outcome of a command that has no job to show."""
    if options.json:
        print_json(facts)
    elif text:
        print(text, flush=True)


def print_json(value: Any) -> None:
    print(json.dumps(_plain(value), allow_nan=False), flush=True)


def document(thing: Any) -> dict[str, Any]:
    """The JSON of a thing has the names of its Python class, but for what is changed here."""
    keys = {field.name: getattr(thing, field.name) for field in dataclasses.fields(thing)}
    for name in keys.keys() & {"spec", "requested_spec"}:
        keys[name] = _nested(keys[name])
    if isinstance(thing, Job) and not isinstance(thing, Analysis):
        keys["kind"] = thing._kind
    if isinstance(thing, Sweep):
        keys["runs"] = [
            document(point.run) | {name: getattr(point, name) for name in _OF_A_POINT}
            for point in keys.pop("points")
            if point.run
        ]
    if isinstance(thing, Search):
        keys["runs"] = [
            document(sample.run) | {name: getattr(sample, name) for name in OF_A_SAMPLE}
            for sample in keys.pop("samples")
            if sample.run
        ]
    if "response" in keys:
        keys["responses"], keys["response"] = keys["response"], keys["response"][0]
    return keys | {name: v for name, v in keys.get("observables", {}).items() if name not in keys}


def _nested(spec: Mapping[str, Any]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for key, value in spec.items():
        section, _, name = key.rpartition(".")
        (nested.setdefault(section, {}) if section else nested)[name] = value
    return nested


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        value = document(value)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, datetime):
        return value.isoformat()
    if hasattr(value, "dtype") and value.dtype.kind == "c":
        return {"real": _plain(value.real), "imag": _plain(value.imag)}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
