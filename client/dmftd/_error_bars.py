"""Values beside their error estimates, in text and in tables."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol

from dmftd_proto.analyses import Eigenvalue
from dmftd_proto.error_parts import ERROR_PARTS
from dmftd_proto.observables import Observable
from dmftd_proto.results import ErrorParts, Errors

from ._tabular import Facts, cell

_ROUNDING = 1e-12  # an error below this is that of the arithmetic
_DIGITS = 6  # an error beyond these, such as a fixed filling's, is left out of text


class Estimated(Protocol):
    """A result, or an answer with scalars. Its values are attributes."""

    @property
    def errors(self) -> Errors: ...
    @property
    def error_parts(self) -> ErrorParts: ...


def pair(quantity: Any) -> tuple[Any, ...]:
    """(up, down), where one number stands for both."""
    return quantity if isinstance(quantity, tuple) else (quantity, quantity)


def value_of(holder: Any, name: str) -> Any:
    """What a key of `errors` stands for: an attribute, or a path such as `eigenvalues[0]`."""
    for word in re.findall(r"\w+", name):
        holder = holder[int(word)] if word.isdigit() and holder else getattr(holder, word, None)
    return complex(holder.real, holder.imag) if isinstance(holder, Eigenvalue) else holder


def with_error(value: float | None, error: float | None, digits: int = 6) -> str:
    """The value down to its error's last digit, or to `digits` digits if it has no error.

    An error keeps two digits up to 35, and one beyond, as the Particle Data Group has it.
    """
    if value is None or not error or not math.isfinite(error):
        return cell(value, digits)
    if error < 10.0**-_DIGITS * abs(value):
        return cell(value, _DIGITS)
    leading, exponent = f"{error:.1e}".split("e")
    place = int(exponent) - (float(leading) < 3.55)
    return f"{_down_to(value, place)} +- {_down_to(error, place)}"


def _down_to(number: float, place: int) -> str:
    """With its last digit at 10^place."""
    rounded = round(number, -place) + 0.0
    if rounded == 0:
        return f"{rounded:.{-place}f}" if -6 < place < 0 else "0"
    exponent = int(f"{rounded:e}".split("e")[1])
    if exponent >= -5 and place <= 0:
        return f"{rounded:.{-place}f}"
    return f"{rounded:.{exponent - place}e}" if exponent < 0 or exponent > 3 else f"{rounded:.0f}"


def largest_part(holder: Estimated, name: str) -> str | None:
    """None if there are no parts, or if the error is too small to be shown."""
    sizes = {part: _size(errors.get(name)) for part, errors in holder.error_parts.items()}
    least = 10.0**-_DIGITS * _size(value_of(holder, name))
    matters = _size(holder.errors.get(name)) > max(least, _ROUNDING) and any(sizes.values())
    return max(sizes, key=sizes.__getitem__) if matters else None


def _size(quantity: Any) -> float:
    return max(abs(number or 0.0) for number in pair(quantity))


def described(holder: Estimated, name: str, value: Any, error: Any, digits: int = 6) -> str:
    """A number or a pair with its error, and the largest part of that."""
    up, down = (
        "none" if number is None else with_error(number, size, digits)
        for number, size in zip(pair(value), pair(error), strict=True)
    )
    text = up if up == down else f"{up} (up), {down} (down)"
    part = largest_part(holder, name)
    return f"{text}  [{part}]" if part else text


def advice(parts: Iterable[str | None]) -> Facts:
    """What shrinks each of these largest parts. A newer server may name unknown ones."""
    named = set(parts)
    return [(f"to shrink [{part}]", how) for part, how in ERROR_PARTS.items() if part in named]


def advice_for_all(holders: Iterable[Estimated], names: Sequence[str]) -> list[str]:
    """For a table, the part that is most often the largest, and what shrinks it."""
    parts = [part for holder in holders for name in names if (part := largest_part(holder, name))]
    most = max(ERROR_PARTS, key=parts.count)
    line = f"The largest part of the errors is most often {most}: {ERROR_PARTS[most]}."
    return [line] if most in parts else []


def columns(holder: Any, observable: Observable) -> Iterator[tuple[str, Any, Any]]:
    """The name, value and error of each of an observable's columns. `holder` may be None."""
    name = observable.name
    values, errors = pair(getattr(holder, name, None)), pair(holder and holder.errors.get(name))
    names = (f"{name}_up", f"{name}_down") if observable.per_spin else (name,)
    return zip(names, values, errors, strict=False)
