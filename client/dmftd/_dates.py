"""The ends of a period, as users give them. Without a time zone they are in the local one."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import TypeAlias

from dmftd_proto.fields import shown

from ._errors import InvalidInput

Moment: TypeAlias = datetime | date | str


def moment(name: str, given: Moment, *, end: bool) -> datetime:
    """A day stands for its first moment, or at the `end` of a period for its last."""
    with suppress(ValueError, OverflowError):
        value = _parsed(given.strip()) if isinstance(given, str) else given
        if isinstance(value, datetime):
            return value.astimezone()
        if isinstance(value, date):
            return datetime.combine(value, time.max if end else time.min).astimezone()
    raise InvalidInput(
        f"{name}: cannot read {shown(given)}. Give a day as 2026-12-01, a time as "
        "2026-12-01T14:30, today, yesterday, or 7d for seven days ago."
    )


def _parsed(text: str) -> date:
    days = {"today": "0d", "yesterday": "1d"}.get(text.lower(), text.lower())
    if re.fullmatch(r"\d+d", days):
        return date.today() - timedelta(int(days[:-1]))
    return date.fromisoformat(text) if len(text) <= 10 else datetime.fromisoformat(text)
