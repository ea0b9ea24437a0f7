"""Commands that vary a setting: `sweep`, `trace` and `boundary`."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING

from dmftd_proto.catalogue import SWEEP_PARAMETERS
from dmftd_proto.fields import shown

from .._errors import InvalidInput
from .._jobs import Job
from . import options as shared
from .following import conclude
from .options import Commands, Options, connected, spec_of
from .output import say
from .plotting import check_plot_path, draw
from .running import check_one_format

if TYPE_CHECKING:
    from .._client import Client


def sweep(options: Options) -> int:
    """Run a chain over a setting such as U, J or T, each point seeded from those before it.

    With --vary twice it is a grid: one chain over the first setting for each value of the second.
    """
    return _conclude(options)


def trace(options: Options) -> int:
    """Follow one solution through its folds, and find its first-order transitions.

    With --along it gives lines of the phase diagram, and their critical end point.
    """
    return _conclude(options)


def boundary(options: Options) -> int:
    """Find where the paramagnet becomes unstable in a sector, such as T_N or T_c."""
    return _conclude(options)


def _sweep(options: Options, client: Client) -> Job:
    if len(options.vary) > 2:
        raise InvalidInput("--vary: a sweep varies one or two settings. Make one for each other.")
    first, *second = (_values("--vary", text) for text in options.vary)
    return client.sweep(
        spec_of(options, client),
        *first,
        along=next(iter(second), None),
        both_ways=options.both_ways,
        priority=options.priority,
        wait=False,
    )


def _search(options: Options, client: Client) -> Job:
    interval, more = _interval(options), {"along": _along(options), "priority": options.priority}
    if "sector" in options:
        more["sector"] = options.sector
    submit: Callable[..., Job] = client.boundary if "sector" in options else client.trace
    return submit(spec_of(options, client), *interval, **more, wait=False)


def _conclude(options: Options) -> int:
    check_one_format(options)
    if options.plot:
        if options.detach:
            raise InvalidInput("--detach: leaves nothing for --plot. Use `dmftd plot` later.")
        check_plot_path(options.plot)
    with connected(options) as client:
        job = options.request(options, client)
        code = conclude(options, client, job)
        if options.plot and code in (0, 3):
            draw(options, client, [client.get(job)], options.plot)
            say(f"Wrote {options.plot}")
        return code


def _named(option: str, text: str) -> tuple[str, str]:
    name, _, rest = text.partition("=")
    parameter = "model." + name.strip().removeprefix("model.")
    if parameter not in SWEEP_PARAMETERS:
        raise InvalidInput(
            f"{option}: cannot vary {shown(name)}. Give one of {', '.join(SWEEP_PARAMETERS)}."
        )
    return parameter, rest


def _values(option: str, text: str) -> tuple[str, list[float]]:
    parameter, rest = _named(option, text)
    return parameter, shared.values_of(option, rest)


def _interval(options: Options) -> tuple[str, float, float]:
    if len(options.vary) > 1:
        raise InvalidInput("--vary: give it once, and a second setting with --along.")
    parameter, rest = _named("--vary", options.vary[0])
    try:
        first, last = map(float, rest.split(":"))
    except ValueError:
        raise InvalidInput(
            f"--vary: cannot read {shown(rest)}. Give FIRST:LAST, as in model.U=2.2:2.7, without a "
            "step: the steps are chosen for you."
        ) from None
    return parameter, first, last


def _along(options: Options) -> tuple[str, list[float]] | None:
    if len(options.along) > 1:
        raise InvalidInput("--along: give it once. Make one job for each value of a third setting.")
    return _values("--along", options.along[0]) if options.along else None


def add_to(commands: Commands) -> None:
    values = "FIRST:LAST:STEP with both ends included, as in model.U=2.0:2.8:0.1, or a list A,B,C"
    parser = commands.add("sweep", sweep, request=_sweep)
    _add(parser, "KEY=VALUES", f"{values}; twice for a grid")
    parser.add_argument("--both-ways", action="store_true", help="go out and back")
    for action, example in (trace, "model.U=2.2:2.7"), (boundary, "model.T=0.02:0.15"):
        parser = commands.add(action.__name__, action, request=_search)
        _add(parser, "KEY=FIRST:LAST", f"the setting and its interval, as in {example}")
        parser.add_argument(
            "--along", action="append", default=[], metavar="KEY=VALUES", help=f"a second: {values}"
        )
    parser.add_argument(
        "--sector",
        default="staggered",
        metavar="NAME",
        help="staggered (the default), uniform, charge or pairing",
    )


def _add(parser: argparse.ArgumentParser, form: str, text: str) -> None:
    shared.add_spec(parser)
    parser.add_argument("--vary", action="append", required=True, metavar=form, help=text)
    parser.add_argument("--csv", action="store_true", help="print the whole table as CSV")
    parser.add_argument("--plot", metavar="FILE", help="draw it when it has ended")
    shared.add_queueing(parser)
