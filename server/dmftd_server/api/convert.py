"""Plain data to and from messages. A message's fields are named as the physics names them."""

from collections.abc import Mapping
from typing import Any, TypeVar

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message
from google.protobuf.unknown_fields import UnknownFieldSet

from dmftd_proto import arrays
from dmftd_proto.v1.arrays_pb2 import ComplexArray, RealArray, SpinPair

from ..errors import BadInput

_M = TypeVar("_M", bound=Message)


def fill(message: _M, data: Mapping[str, Any]) -> _M:
    """Set a message's fields from the keys of the same names. None leaves a field unset."""
    message.SetInParent()
    for field in message.DESCRIPTOR.fields:
        value = data.get(field.name)
        if value is None:
            continue
        if field.message_type is None and not isinstance(value, list):
            setattr(message, field.name, value)
            continue
        target = getattr(message, field.name)
        if field.message_type is None:
            target.extend(value)
        elif isinstance(target, RealArray):
            target.CopyFrom(arrays.pack_real(value))
        elif isinstance(target, ComplexArray):
            target.CopyFrom(arrays.pack_complex(value))
        elif isinstance(target, SpinPair):
            fill(target, {"up": value[0], "down": value[1]})
        elif isinstance(target, Message):
            fill(target, value)
        else:
            for item in value:
                fill(target.add(), item)
    return message


def plain(message: Message) -> dict[str, Any]:
    """The inverse of `fill`, for messages without lists of messages."""
    return {field.name: _value(message, field) for field in message.DESCRIPTOR.fields}


def _value(message: Message, field: Any) -> Any:
    value = getattr(message, field.name)
    if not field.has_presence:
        return value if isinstance(value, str | int | float) else list(value)
    if not message.HasField(field.name):
        return None
    if isinstance(value, RealArray):
        return arrays.unpack_real(value, field.name)
    if isinstance(value, ComplexArray):
        return arrays.unpack_complex(value, field.name)
    if isinstance(value, SpinPair):
        return list(plain(value).values())
    return plain(value) if isinstance(value, Message) else value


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
