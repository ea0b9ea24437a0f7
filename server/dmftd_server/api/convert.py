"""Plain data to and from messages. A message's fields are named as the physics names them."""

from collections.abc import Mapping
from typing import Any, TypeVar

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message
from google.protobuf.unknown_fields import UnknownFieldSet

from dmftd_proto import arrays
from dmftd_proto.v1.arrays_pb2 import ComplexArray, RealArray, SpinPair
from dmftd_proto.v1.results_pb2 import ErrorPart, Quantity

from ..errors import BadInput

_M = TypeVar("_M", bound=Message)


def fill(message: _M, data: Mapping[str, Any]) -> _M:
    """Set a message's fields from the keys of the same names. None leaves a field unset."""
    message.SetInParent()
    for field in message.DESCRIPTOR.fields:
        if (value := data.get(field.name)) is None:
            continue
        target, kind = getattr(message, field.name), field.message_type
        if isinstance(target, Message):
            _set(target, value)
        elif kind is None and isinstance(value, list):
            target.extend(value)
        elif kind is None:
            setattr(message, field.name, value)
        elif isinstance(value, list):
            for item in value:
                _set(target.add(), item)
        elif kind.fields_by_name["value"].message_type is None:  # a map of plain values
            target.update(value)
        else:
            for key, item in value.items():
                _set(target[key], item)
    return message


def _set(target: Message, value: Any) -> None:
    if isinstance(target, RealArray):
        target.CopyFrom(arrays.pack_real(value))
    elif isinstance(target, ComplexArray):
        target.CopyFrom(arrays.pack_complex(value))
    elif isinstance(target, SpinPair):
        fill(target, {"up": value[0], "down": value[1]})
    elif isinstance(target, Quantity):
        fill(target, {"pair" if isinstance(value, list) else "number": value})
    elif isinstance(target, ErrorPart):
        fill(target, {"sizes": value})
    else:
        fill(target, value)


def plain(message: Message) -> dict[str, Any]:
    """The inverse of `fill`."""
    fields = message.DESCRIPTOR.fields
    given = [f.name for f in fields if not f.has_presence or message.HasField(f.name)]
    return {f.name: None for f in fields} | {k: _value(getattr(message, k), k) for k in given}


def _value(value: Any, name: str) -> Any:
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, RealArray):
        return arrays.unpack_real(value, name)
    if isinstance(value, ComplexArray):
        return arrays.unpack_complex(value, name)
    if isinstance(value, SpinPair):
        return list(plain(value).values())
    if isinstance(value, Quantity):
        return plain(value).get(value.WhichOneof("kind") or "")
    if isinstance(value, ErrorPart):
        return _value(value.sizes, name)
    if isinstance(value, Message):
        return plain(value)
    if isinstance(value, Mapping):
        return {key: _value(value[key], name) for key in sorted(value)}
    return [_value(item, name) for item in value]


def refuse_unknown(message: Message, path: str = "request") -> None:
    """A newer client's option must not be dropped silently."""
    if len(unknown := UnknownFieldSet(message)):
        raise BadInput(
            f"{path}: has a field (number {unknown[0].field_number}) that this server does not "
            "know. Leave it out, or upgrade the server."
        )
    for field, value in message.ListFields():
        if field.type == FieldDescriptor.TYPE_MESSAGE and isinstance(value, Message):
            refuse_unknown(value, f"{path}.{field.name}".removeprefix("request."))
