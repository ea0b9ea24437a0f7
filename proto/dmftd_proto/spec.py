"""A spec as it travels: the checks that both sides make, and its message.

Settings hold only what the user set. A table's value is a `Table` or `Hoppings` message.
"""

from collections.abc import Mapping
from typing import Any

from .catalogue import FIELDS
from .fields import SpecError
from .settings import Settings, as_declared, check_clashes, check_whole, field_for
from .v1.spec_pb2 import Hoppings, Spec, Table


def checked(settings: Mapping[str, object], *, partial: bool = False) -> Settings:
    """Settings in their plain types, or a `SpecError`.

    `partial` is for changes to another spec: nothing is then required.
    """
    sound: Settings = {}
    for key, value in settings.items():
        field = field_for(key)
        if field.kind == "table" and isinstance(value, Table | Hoppings):
            # NumPy is slow to import, and most specs need none.
            from .tables import unpacked

            unpacked(value, key)
            sound[key] = value
        else:
            sound[key] = field.checked(as_declared(key, value))
    check_clashes(sound)
    if not partial:
        check_whole(sound)
    return sound


def to_message(settings: Mapping[str, Any]) -> Spec:
    """The message for checked settings, in which files have been replaced by tables."""
    spec = Spec()
    for key, value in settings.items():
        if FIELDS[key].client_side:
            raise SpecError(key, "is read by the client. Send its contents as a table.")
        section, _, name = key.rpartition(".")
        holder = getattr(spec, section) if section else spec
        if isinstance(value, Table | Hoppings):
            getattr(holder, name).CopyFrom(value)
        else:
            setattr(holder, name, value)
    return spec


def from_message(spec: Spec) -> Settings:
    """What is set in a message, unchecked."""
    settings: Settings = {}
    for section, content in spec.ListFields():
        if section.message_type is None:
            settings[section.name] = content
        else:
            settings |= {f"{section.name}.{f.name}": value for f, value in content.ListFields()}
    return settings
