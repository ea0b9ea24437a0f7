"""The parser, and the options that several commands share."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal, InvalidOperation
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias

from dmftd_proto import limits
from dmftd_proto.fields import Field, shown, suggestion
from dmftd_proto.settings import changed, field_for

from .._errors import InvalidInput
from .._files.specs import read_spec
from .._requests import as_invalid_input, settings_of
from .output import say

if TYPE_CHECKING:
    from .._client import Client

Options: TypeAlias = argparse.Namespace
Action: TypeAlias = Callable[[Options], int | None]
Request: TypeAlias = "Callable[[Options, Client], Any]"

PLACE = ("server", "data", "database", "workers", "tls", "ca_file", "proxy")


class Parser(argparse.ArgumentParser):
    """Takes no abbreviations, which a later option could make ambiguous."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)

    def add_argument(self, *names: str, **settings: Any) -> argparse.Action:
        """An option's choices take any letter case."""
        if "choices" in settings:
            settings["type"] = Field("", "text", None, "", choices=settings["choices"]).spelled
        return super().add_argument(*names, **settings)

    def error(self, message: str) -> NoReturn:
        if wrong := re.search(r"invalid choice: '(.*)' \(choose from (.*)\)", message):
            meant = suggestion(wrong[1], re.findall(r"[\w-]+", wrong[2]))
            message = f"there is no {wrong[1]!r}; did you mean {meant}?" if meant else message
        raise InvalidInput(f"{message}\nSee `{self.prog} --help`.")


class Commands:
    """The parser, to which each module adds its commands."""

    def __init__(self) -> None:
        self.parser = Parser(
            prog="dmftd",
            description="Dynamical mean-field theory for lattice models, as a service. "
            "Start with: dmftd run --set model.U=2.4",
            epilog="Exit codes: 0 done; 1 failed, or no server; 2 bad input; 3 not converged.",
        )
        self.parser.add_argument("--version", action="store_true", help="print the version")
        add_shared(self.parser)
        self._commands = self.parser.add_subparsers(title="commands", metavar="COMMAND")

    def add(
        self, name: str, action: Action, group: Any = None, request: Request | None = None
    ) -> argparse.ArgumentParser:
        """A command, described by its action's docstring.

        Its `request` is the part of the action that calls the server, which the web page shares.
        """
        text = action.__doc__ or ""
        parser: argparse.ArgumentParser = (group or self._commands).add_parser(
            name, help=text.split("\n")[0], description=text
        )
        parser.set_defaults(action=action, request=request)
        add_shared(parser)
        return parser

    def parse(self, arguments: Sequence[str]) -> Options:
        words: list[str] = []
        for word in arguments:
            # argparse would take -1e-3 or -0.4:0.4:0.1 for an option.
            if words and re.fullmatch(r"--[\w-]+", words[-1]) and re.match(r"-\.?\d", word):
                words[-1] += f"={word}"
            else:
                words.append(word)
        options = self.parser.parse_args(
            words, Options(json=False, quiet=False, **dict.fromkeys(PLACE))
        )
        if options.version:
            from importlib.metadata import version

            options.action = lambda _: print(f"dmftd {version('dmftd')}")
        elif "action" not in options:
            raise InvalidInput(f"name a command.\n{self.parser.format_help().rstrip()}")
        return options


def add_shared(parser: argparse.ArgumentParser) -> None:
    """Options that may stand before the command or after it."""
    group = parser.add_argument_group(
        "options of every command", argument_default=argparse.SUPPRESS
    )
    add = group.add_argument
    add("--json", action="store_true", help="print one JSON document")
    add("--quiet", action="store_true", help="show no progress")
    add("--data", metavar="DIR", help="a local store (DMFTD_DATA; by default the user's)")
    add("--database", metavar="URL", help="its database, if not SQLite (DMFTD_DATABASE)")
    add("--workers", type=int, metavar="N", help="solver processes of a server started here")
    add("--server", metavar="HOST:PORT", help="a remote server (DMFTD_SERVER, with DMFTD_TOKEN)")
    add("--ca-file", metavar="PEM", help="the certificate to trust for it (DMFTD_CA_FILE)")
    add("--proxy", metavar="URL", help="an HTTP proxy on the way to it (DMFTD_PROXY)")
    add("--tls", action="store_true", help="use TLS on loopback too")
    add("--insecure", dest="tls", action="store_false", help="do without TLS beyond loopback")


@contextmanager
def connected(options: Options, **more: Any) -> Iterator[Client]:
    from .._client import Client

    with Client(**{name: getattr(options, name) for name in PLACE}, **more) as client:
        client._connection.on_outage = say
        yield client


def add_id(parser: argparse.ArgumentParser, what: str = "a job") -> None:
    parser.add_argument("id", metavar="ID", help=f"the id of {what}, a unique prefix, or last")


def add_set(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a setting, such as model.U=2.4; repeat for more. `dmftd init -` shows them all",
    )


def add_spec(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", nargs="?", metavar="SPEC", help="a TOML file")
    parser.add_argument("--like", metavar="ID", help="start from the spec of a stored job")
    add_set(parser)
    parser.add_argument(
        "--unset", action="append", default=[], metavar="KEY", help="drop a setting of either"
    )


def add_queueing(parser: argparse.ArgumentParser, *, detach: bool = True) -> None:
    parser.add_argument("--priority", type=int, default=0, metavar="N", help="higher goes first")
    if detach:
        add_detach(parser)


def add_detach(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--detach", action="store_true", help="queue the job and do not wait")


def spec_of(options: Options, client: Client | None = None) -> dict[str, Any]:
    """The settings of --like, under those of the spec file, under those of --set."""
    like = client.spec_like(options.like) if client and options.like is not None else {}
    settings = read_spec(options.spec) if getattr(options, "spec", None) is not None else {}
    with as_invalid_input():
        for key in getattr(options, "unset", ()):
            for source in (like, settings):
                source.pop(field_for(key).key, None)
        for assignment in options.set:
            key, equals, text = (part.strip() for part in assignment.partition("="))
            if not equals:
                raise InvalidInput(
                    f"--set: {shown(assignment)} is not KEY=VALUE, as in model.U=2.4."
                )
            settings[key] = _value(field_for(key).kind, text)
    return changed(like, settings_of(settings)) if like else settings


def _value(kind: str, text: str) -> Any:
    """The value as its field's type. What cannot be read stays text, for the field to refuse."""
    if kind == "text":
        quoted = len(text) > 1 and text[0] == text[-1] in "\"'" and text[0] not in text[1:-1]
        return text[1:-1] if quoted else text
    if kind == "boolean":
        return {"true": True, "false": False}.get(text.lower(), text)
    parts = re.split("[,:]", text.strip("[]")) if kind in ("interval", "columns") else [text]
    try:
        numbers = [int(p) if re.fullmatch(r"\s*-?\d{1,18}\s*", p) else float(p) for p in parts]
    except ValueError:
        return text
    return numbers if len(numbers) > 1 else numbers[0]


def values_of(name: str, text: str) -> list[float]:
    """The numbers of "A,B,C", where each may be FIRST:LAST:STEP with both ends included."""
    values: list[float] = []
    for part in text.strip("[] ").split(","):
        try:
            # In decimal, so that 2.0 + 3 * 0.1 is the 2.3 that the user would type.
            numbers = [Decimal(word) for word in part.split(":")]
        except InvalidOperation:
            numbers = []
        if len(numbers) not in (1, 3) or not all(
            n.is_finite() and abs(n.adjusted()) < 300 for n in numbers
        ):
            raise InvalidInput(
                f"{name}: cannot read {shown(part)}. Give FIRST:LAST:STEP, as in 2.0:2.8:0.1, or a "
                "list, as in 2.0,2.4,2.5."
            )
        values += map(float, _steps(name, *numbers) if len(numbers) == 3 else numbers)
        _check_count(name, len(values))
    return values


def _check_count(name: str, count: int | Decimal) -> None:
    if count > limits.SWEEP_POINTS:
        raise InvalidInput(f"{name}: has more points than the limit of {limits.SWEEP_POINTS}.")


def _steps(name: str, first: Decimal, last: Decimal, step: Decimal) -> list[Decimal]:
    if step == 0 or (last - first) / step < 0:
        sign = "positive" if last >= first else "negative"
        raise InvalidInput(
            f"{name}: a step of {step} never gets from {first} to {last}. Make it {sign}."
        )
    count = (last - first) / step
    _check_count(name, count)
    # The last step may be short, but not the sliver that a rounded step such as 0.3333 leaves.
    inner = (
        first + n * step for n in range(int(count) + 1) if count - n > Decimal("0.01") or n == 0
    )
    return [*inner, last] if count else [last]


def interval_of(name: str, text: str) -> float | tuple[float | None, float | None]:
    """The value of "X", or the ends of "LOW:HIGH", of which either may be left out."""
    try:
        if ":" not in text:
            return float(text)
        low, high = (float(end) if end.strip() else None for end in text.split(":"))
    except ValueError:
        raise InvalidInput(f"{name}: cannot read {shown(text)}. Give X or LOW:HIGH.") from None
    return low, high
