"""Text files in whatever encoding an editor or a spreadsheet saved them."""

import math
import re
from pathlib import Path
from typing import Any

from .._errors import InvalidInput

# With one byte as its sample, the library takes the first of these that decodes the whole file.
# Judging more by how plausible it looks would take a "±" in UTF-8 for two letters of Windows-1252.
_FIRST_THAT_DECODES: dict[str, Any] = {
    "cp_isolation": ["utf_8", "utf_16", "utf_32", "cp1252"],
    "steps": 1,
    "chunk_size": 1,
    "threshold": math.inf,
    "preemptive_behaviour": False,
}


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text, with "\\n" as the only line ending."""
    from charset_normalizer import from_bytes  # slow to import, and `show` reads no file

    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InvalidInput(f"{path}: cannot be read: {error.strerror}.") from error
    if len(data) > max_bytes:
        raise InvalidInput(f"{path}: is larger than the limit of {max_bytes // 2**20} MiB.")
    match = from_bytes(data, **_FIRST_THAT_DECODES).best()
    if match is None or "\0" in (text := str(match)):
        kind = "an HDF5 archive, " if data.startswith(b"\x89HDF") else ""
        raise InvalidInput(f"{path}: is {kind}not a text file. Save it as plain text in UTF-8.")
    # DOS ends a file with Ctrl-Z, and joining files leaves byte-order marks inside.
    return re.sub(r"(?<!\r)\r*\n|\r", "\n", text).rstrip("\x1a").replace("\ufeff", "")
