"""Tab completion. The shell calls `dmftd` itself for the candidates, through argcomplete."""

import argparse
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from dmftd_proto.catalogue import FIELDS, SWEEP_PARAMETERS
from dmftd_proto.settings import FILTER_CHOICES

from .._errors import DmftdError
from .._store import data_folder
from .._tabular import printable
from .options import PLACE, Commands, Options, connected
from .output import report

_NEWEST = 30  # of each kind, whose ids are offered


def completion(options: Options) -> None:
    """Print the shell's code for tab completion.

    In ~/.bashrc or ~/.zshrc: eval "$(dmftd completion bash)", or the same with zsh.
    """
    import argcomplete

    code = argcomplete.shellcode(["dmftd"], shell=options.shell)
    report(options, {"text": code}, code)


def complete(commands: Commands) -> None:
    """If the shell asks for candidates, give them and exit."""
    if "_ARGCOMPLETE" in os.environ:
        import argcomplete

        for action in _actions(commands.parser):
            if completer := _completer(action):
                action.completer = completer  # type: ignore[attr-defined]
        argcomplete.autocomplete(commands.parser, always_complete_options=False)


def _actions(parser: argparse.ArgumentParser) -> Iterator[argparse.Action]:
    for action in parser._actions:
        yield action
        for inner in action.choices.values() if isinstance(action.choices, dict) else ():
            yield from _actions(inner)


def _completer(action: argparse.Action) -> Callable[..., Any] | None:
    if action.metavar == "ID":
        return _ids
    if action.dest in ("tag", "add", "remove"):
        return lambda parsed_args, **_: _stored(parsed_args, lambda client: [*client.tags()])
    words = {
        **FILTER_CHOICES,
        "unset": [*FIELDS],
        **dict.fromkeys(("vary", "along"), tuple(f"{key}=" for key in SWEEP_PARAMETERS)),
    }.get(action.dest)
    if words:
        return lambda **_: words
    return _assignments if action.dest == "set" else None


def _assignments(prefix: str, **_: Any) -> list[str]:
    key, equals, _value = prefix.partition("=")
    if equals and (field := FIELDS.get(key)):
        words = ("true", "false") if field.kind == "boolean" else field.choices
        return [f"{key}={word}" for word in words]
    return [f"{key}=" for key, field in FIELDS.items() if field.kind != "table"]


def _ids(parsed_args: Options, **_: Any) -> dict[str, str]:
    def newest(client: Any) -> dict[str, str]:
        searches = client.runs, client.sweeps, client.traces, client.boundaries
        jobs = (job for search in searches for job in search(limit=_NEWEST))
        return {job.id: printable(f"{job._kind} {job.state} {job.label}") for job in jobs}

    return {"last": "the job that you asked for last", **(_stored(parsed_args, newest) or {})}


def _stored(typed: Options, ask: Callable[[Any], Any]) -> Any:
    """Nothing, if there is no store or the server does not answer."""
    options = Options(**{name: getattr(typed, name, None) for name in PLACE})
    if options.server or os.environ.get("DMFTD_SERVER") or data_folder(options.data).is_dir():
        with suppress(DmftdError), connected(options, patience=0) as client:
            return ask(client)
    return []


def add_to(commands: Commands) -> None:
    commands.add("completion", completion).add_argument("shell", choices=("bash", "zsh", "fish"))
