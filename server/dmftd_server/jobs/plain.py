"""The physics' dataclasses as plain data, and plain data as records for the store."""

import json
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin

import numpy as np

from ..physics.work import Record

_T = TypeVar("_T")
_OUTLINE = "outline.json"


def plain(value: Any) -> Any:
    """Dataclasses and maps become dicts, tuples lists, and NumPy's scalars Python's."""
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        return value.item()
    return value


def build(cls: type[_T], data: dict[str, Any]) -> _T:
    """The inverse of `plain`. A field that older data lack takes its default, or else None."""
    assert is_dataclass(cls)
    wanted = (f for f in fields(cls) if f.name in data or f.default is f.default_factory is MISSING)
    return cls(**{field.name: _typed(field.type, data.get(field.name)) for field in wanted})


def _typed(hint: Any, value: Any) -> Any:
    if value is None:
        return None
    if get_origin(hint) in (Union, UnionType):
        options = [option for option in get_args(hint) if option is not NoneType]
        hint = next((option for option in options if get_origin(option) is tuple), options[0])
    if get_origin(hint) is Mapping:
        return {key: _typed(get_args(hint)[1], item) for key, item in value.items()}
    if isinstance(value, dict):
        return build(hint, value)
    if isinstance(value, list):
        return tuple(_typed(get_args(hint)[0], item) for item in value)
    return value


def to_record(data: dict[str, Any]) -> Record:
    """Each array under its path, and all else as JSON in which {"array": path} stands for it."""
    record: dict[str, Any] = {}

    def outline(value: Any, path: str) -> Any:
        if isinstance(value, np.ndarray):
            record[path] = value
            return {"array": path}
        if isinstance(value, dict):
            return {k: outline(v, f"{path}/{k}".lstrip("/")) for k, v in value.items()}
        if isinstance(value, list):
            return [outline(item, f"{path}/{index}") for index, item in enumerate(value)]
        return value

    text = json.dumps(outline(data, ""))
    record[_OUTLINE] = np.frombuffer(text.encode(), dtype=np.uint8)
    return record


def from_record(record: Record) -> dict[str, Any]:
    data: dict[str, Any] = json.loads(
        record[_OUTLINE].tobytes(),
        object_hook=lambda item: record[item["array"]] if list(item) == ["array"] else item,
    )
    return data


def all_finite(data: Any) -> bool:
    if isinstance(data, dict):
        return all(map(all_finite, data.values()))
    if isinstance(data, list):
        return all(map(all_finite, data))
    return not isinstance(data, float | np.ndarray) or bool(np.isfinite(data).all())
