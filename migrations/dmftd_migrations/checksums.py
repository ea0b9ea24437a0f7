"""The checksum of a row. It is part of the stored format, so it never changes.

It is taken of the values and not of their bytes, and is the same on every database. A column that
is NULL does not count, so that a migration may add one without touching the rows.
"""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

# The database numbers the rows, and a heartbeat renews a lease without reading its job.
# A summary is made from the row, and has its own checksum.
_UNCHECKED = ("checksum", "serial", "lease_until", "summary")

UNREADABLE = b"not JSON"  # no sound column holds bytes, so a row with this fails its checksum


def parse(text: Any) -> Any:
    """The value of a JSON column, however damaged."""
    try:
        return json.loads(text)
    except (ValueError, TypeError, RecursionError):
        return UNREADABLE


def checksum(row: Mapping[str, Any]) -> str:
    # A database may give back 1 as 1.0, and -0.0 as 0.0.
    values = [
        (name, value + 0.0 if isinstance(value, int | float) else value)
        for name, value in sorted(row.items())
        if value is not None and name not in _UNCHECKED
    ]
    return hashlib.sha256(json.dumps(values, default=repr).encode()).hexdigest()[:16]
