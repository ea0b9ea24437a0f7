"""Text files in whatever encoding an editor or a spreadsheet saved them."""

import codecs
import re
from pathlib import Path

from .._errors import InvalidInput

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text, with "\\n" as the only line ending."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InvalidInput(f"{path}: cannot be read: {error.strerror}.") from error
    if len(data) > max_bytes:
        raise InvalidInput(f"{path}: is larger than the limit of {max_bytes // 2**20} MiB.")
    text = _decode(data)
    if text is None or "\0" in text:
        raise InvalidInput(f"{path}: is not a text file. Save it as plain text in UTF-8.")
    # DOS ends a file with Ctrl-Z, and joining files leaves byte-order marks inside.
    return re.sub(r"\r*\n|\r", "\n", text).rstrip("\x1a").replace("\ufeff", "")


def _decode(data: bytes) -> str | None:
    marked = [encoding for mark, encoding in _MARKS if data.startswith(mark)]
    for encoding in marked[:1] or ["utf-8", "cp1252"]:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None
