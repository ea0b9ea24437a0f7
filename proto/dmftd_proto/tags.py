"""What a tag may be."""

import unicodedata
from collections.abc import Iterable

from . import limits
from .fields import Field, SpecError, shown

_TAG = Field("tag", "text", None, "", most=limits.TAG_CHARACTERS)


def checked_tag(name: object) -> str:
    """In the one spelling that is stored: without spaces around it, and with accents composed."""
    tag = unicodedata.normalize("NFC", str(_TAG.checked(name))).strip()
    if not tag or not tag.isprintable():
        raise SpecError("tag", f"cannot be {shown(name)}. Give one line of printable text.")
    if "," in tag:
        raise SpecError("tag", f"{shown(name)} holds a comma. Give several tags one by one.")
    return tag


def checked_tags(names: Iterable[object]) -> list[str]:
    """Sorted, and each once."""
    tags = sorted(set(map(checked_tag, names)))
    if len(tags) > limits.TAGS:
        raise SpecError("tag", f"that makes {len(tags)} tags; the limit is {limits.TAGS} a job.")
    return tags
