"""One setting: its type, default, limits and help, and the check of a value against them."""

import dataclasses
import difflib
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from numbers import Integral, Real
from types import UnionType
from typing import Any, Literal, NamedTuple, TypeAlias, Union, get_args, get_origin

from .limits import LARGEST_ENERGY

Scalar: TypeAlias = bool | int | float | str


class SpecError(ValueError):
    """The user asked for something impossible. The message gives the cause and the mend."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(field, message)
        self.field = field
        self.message = message

    def __str__(self) -> str:
        return f"{self.field}: {self.message}"


def shown(value: object) -> str:
    """A user's value as a message may quote it: escaped, and short."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def suggestion(word: str, known: Iterable[str]) -> str | None:
    """The known word that was most likely meant."""
    by_lower_case = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word[:100].lower(), by_lower_case, n=1)
    return by_lower_case[close[0]] if close else None


def _reads_as_number(value: object) -> bool:
    try:
        return isinstance(value, str) and math.isfinite(float(value))
    except ValueError:
        return False


class Condition(NamedTuple):
    """What a setting needs in order to have an effect."""

    holds: Callable[[Mapping[str, Any]], bool]  # given a run's resolved settings
    otherwise: str  # why it has none


@dataclass(frozen=True)
class Field:
    """A setting. A default of None means that `help` says what happens without it."""

    key: str
    kind: Literal["number", "integer", "boolean", "text", "columns", "interval", "table"]
    default: Scalar | tuple[()] | None
    help: str
    choices: tuple[str, ...] = ()
    least: float | None = None
    above: float | None = None
    most: float | None = None  # for text, characters
    below: float | None = None
    client_side: bool = False  # the client turns it into a table; it is never sent
    repeated: bool = False  # a list, each of whose entries has this kind and these limits
    in_units_of_D: bool = False  # of the default
    flag: str = ""  # an analysis's option on the command line, where that is not its name
    optional_with: str = ""  # the switch under which an analysis does without this argument
    optional: bool = False  # whether an analysis does without it, although it has no default
    example: object = None  # for `dmftd init`, where there is no default
    only_if: tuple[Condition, ...] = ()
    # For a setting added after the first release: the value that does what was done without it.
    formerly: Scalar | None = None

    @property
    def allowed(self) -> str:
        """The values that it takes, in words."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        if self.kind == "text":
            return "text" + (f" of at most {self.most:g} characters" if self.most else "")
        noun = {
            "number": "a number",
            "integer": "a whole number",
            "boolean": "true or false",
            "columns": "a column (or a pair, [up, down])",
            "interval": "two rising numbers, such as [-2.0, 2.0]",
            "table": "a table",
        }[self.kind]
        ends = {
            "at least": self.least,
            "above": self.above,
            "at most": self.most,
            "below": self.below,
        }
        bounds = [
            f"{words} {end:g}"
            for words, end in ends.items()
            if end is not None and abs(end) < LARGEST_ENERGY  # which only guards against overflow
        ]
        return f"{noun} that is {' and '.join(bounds)}" if bounds else noun

    def spelled(self, value: Any) -> Any:
        """A choice in any letter case, in the one spelling that is stored. Other values stay."""
        if not isinstance(value, str):
            return value
        return next((word for word in self.choices if word.lower() == value.lower()), value)

    def checked(self, value: object) -> Scalar | tuple[float, float]:
        """The value in its plain Python type, or a `SpecError`."""
        if self.kind == "boolean" and isinstance(value, bool):
            return value
        if self.kind == "text" and isinstance(value, str):
            return self._text(value)
        if self.kind == "interval" and isinstance(value, list | tuple) and len(value) == 2:
            low, high = self._number(value[0]), self._number(value[1])
            if low < high:
                return low, high
        if self.kind == "number":
            return self._number(value)
        if self.kind == "columns" and isinstance(value, list | tuple) and len(value) == 2:
            return self._integer(value[0]), self._integer(value[1])
        if self.kind in ("integer", "columns"):
            return self._integer(value)
        raise self._refusal(value)

    def _integer(self, value: object) -> int:
        number = self._number(value)
        if not number.is_integer():
            raise self._refusal(value)
        return int(number)

    def _text(self, value: str) -> str:
        if self.choices and value not in self.choices:
            meant = suggestion(value, self.choices)
            raise self._refusal(value, f" Did you mean {meant}?" if meant else "")
        if self.most is not None and len(value) > self.most:
            raise SpecError(
                self.key,
                f"has {len(value)} characters; the limit is {self.most:g}. Shorten it.",
            )
        if any(c == "\0" or "\ud800" <= c <= "\udfff" for c in value):
            raise SpecError(self.key, "holds a NUL or a byte that is not UTF-8. Remove it.")
        return value

    def _number(self, value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, Real | Integral):
            raise self._refusal(value, " Write it without quotes." * _reads_as_number(value))
        try:
            number = float(value) + 0.0  # the sum turns -0.0 into 0.0
        except OverflowError:
            number = math.inf
        if not math.isfinite(number):
            raise SpecError(self.key, f"is {number}, which is not finite. Give {self.allowed}.")
        if (
            (self.least is not None and number < self.least)
            or (self.above is not None and number <= self.above)
            or (self.most is not None and number > self.most)
            or (self.below is not None and number >= self.below)
        ):
            huge = self.most == LARGEST_ENERGY and abs(number) > LARGEST_ENERGY
            raise self._refusal(value, f" The limit of its size is {LARGEST_ENERGY:g}." * huge)
        return number

    def _refusal(self, value: object, hint: str = "") -> SpecError:
        return SpecError(self.key, f"cannot be {shown(value)}. Give {self.allowed}.{hint}")


def setting(default: Any, help: str, **details: Any) -> Any:
    """Declare an attribute of a dataclass as a `Field`. Its annotation gives kind and choices."""
    return dataclasses.field(default=default, metadata={"help": help, **details})


@cache
def fields_of(section: str, declared: type, *only_if: Condition) -> dict[str, Field]:
    """By attribute, the fields of a dataclass of settings. `only_if` applies to them all."""
    kinds: dict[Any, Any] = {float: "number", int: "integer", bool: "boolean", str: "text"}
    fields = {}
    for attribute in dataclasses.fields(declared):
        hint, details = attribute.type, dict(attribute.metadata)
        details["repeated"] = get_origin(hint) is tuple
        if get_origin(hint) in (tuple, UnionType, Union):
            hint = get_args(hint)[0]
        if get_origin(hint) is Literal:
            hint, details["choices"] = str, get_args(hint)
        details["only_if"] = only_if + details.get("only_if", ())
        key, default = f"{section}.{attribute.name.rstrip('_')}", attribute.default
        fields[attribute.name] = Field(key, kinds.get(hint, "table"), default, **details)  # type: ignore[arg-type]
    return fields
