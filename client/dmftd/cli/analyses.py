"""Commands that ask about a converged run. Each follows from `dmftd_proto.analyses`."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from dmftd_proto.analyses import LABORATORY, QUERIES
from dmftd_proto.fields import Field

from .._commands import flag_of
from .._error_bars import advice_for_all
from .._errors import InvalidInput
from .._jobs import Job
from .._listings import brief
from .._sweeps import Sweep, varied
from .._tabular import Rows
from . import options as shared
from .following import answers_along, conclude
from .options import Commands, Options, connected
from .output import report, say, say_once
from .plotting import add_picture_options, check_plot_path, draw
from .running import check_one_format

if TYPE_CHECKING:
    from .._client import Client


def _arguments(kind: str, options: Options) -> dict[str, Any]:
    arguments = {name: getattr(options, name) for name in QUERIES[kind].arguments()}
    for name, field in QUERIES[kind].arguments().items():
        if field.repeated and field.kind == "number" and arguments[name]:
            arguments[name] = shared.values_of(flag_of(name, field), ",".join(arguments[name]))
    return arguments


def _asked(kind: str, options: Options, client: Client) -> list[Job]:
    """Queue the question, about a run or about each converged point of a sweep."""
    subject, runs = client.get(client._id(options.id, subject=True)), list[Job]()
    if isinstance(subject, Sweep) and QUERIES[kind].curves:
        runs = [run for run in subject.runs if run.converged]
    more = {"priority": options.priority} | _arguments(kind, options)
    return [client.submit_analysis(run.id, kind, **more) for run in runs or [subject]]


def _ask(kind: str, options: Options) -> int:
    arguments = _arguments(kind, options)
    check_one_format(options)
    if options.detach and (options.out or options.plot):
        raise InvalidInput(
            "--detach: leaves no answer for --out or --plot. Export or plot it later."
        )
    if options.plot:
        check_plot_path(options.plot)
    elif (
        options.what
        or options.unit
        or options.range
        or {options.xscale, options.yscale} != {"auto"}
    ):
        raise InvalidInput("--what, --unit, --range, --xscale and --yscale need --plot FILE.")
    options.arguments = {kind: arguments}
    with connected(options) as client:
        subject = client.get(client._id(options.id, subject=True))
        if isinstance(subject, Sweep) and QUERIES[kind].curves:
            return _along(options, client, subject, kind)
        if options.csv:
            raise InvalidInput("--csv: is for a sweep. For one run, use --out.")
        job = client.submit_analysis(subject.id, kind, priority=options.priority, **arguments)
        if code := conclude(options, client, job):
            return code
        files = client.export(job, options.out) if options.out else []
        if options.plot:
            draw(options, client, [client.get(job)], options.plot)
        for file in [*files, *filter(None, [options.plot])]:
            say(f"Wrote {file}")
        return 0


def _along(options: Options, client: Client, sweep: Sweep, kind: str) -> int:
    if options.detach or options.out:
        raise InvalidInput("--detach and --out are for one run. For a sweep's table, use --csv.")
    found: dict[str, Any]
    found = {answer.run_id: answer for answer in answers_along(options, client, sweep, kind)}
    query, names = QUERIES[kind], [curve.name for curve in QUERIES[kind].curves]
    if all(getattr(answer, "temperature_k", None) is None for answer in found.values()):
        names = [name for name in names if name not in (each.name for each in LABORATORY.values())]
    # No column ever moves, so values that were added stand after the errors of the first.
    first = query.first_curves or len(names)
    groups = names[:first], names[first:]
    header = [f"{prefix}{name}" for group in groups for prefix in ("", "error_") for name in group]
    answered = [(p, found[p.run.id]) for p in sweep.points if p.run and p.run.id in found]
    place = ["value", *["along"] * bool(sweep.along_parameter), "branch"]
    rows = [
        [*(getattr(p, n) for n in place), a.run_id, *(_entry(a, column) for column in header)]
        for p, a in answered
    ]
    shown, table = [*place, "run_id", *names], Rows((*place, "run_id", *header), rows)
    chief = next(iter(found.values()))._chief_curves(names) if found else names
    units = next((getattr(answer, "units", None) for answer in found.values()), None)
    if options.csv:
        print(table.csv(), end="")
    else:
        facts = {"id": sweep.id, "parameter": sweep.parameter, "units": units}
        points = [
            {name: row[name] for name in shown} | {"errors": a.errors, "error_parts": a.error_parts}
            for row, (_, a) in zip(table.records(), answered, strict=True)
        ]
        text = brief(table, [*place, "run_id", *chief], {"value": varied(sweep)}).text()
        lines = [text, *advice_for_all(found.values(), chief)]
        reasons = dict.fromkeys(filter(None, (a._why_no_errors() for a in found.values())))
        lines += [f"A row without +- has no error estimate: {reason}." for reason in reasons]
        report(options, facts | {"points": points}, "\n".join(lines))
    say_once(options, [units] if units else [])
    if options.plot:
        curves = [name for name in chief if name != "temperature_k"]
        second = [n for n in curves[1:2] if any(getattr(a, n) is not None for a in found.values())]
        draw(options, client, [sweep], options.plot, [curves[0], *second])
        say(f"Wrote {options.plot}")
    return 0 if len(rows) == len(sweep.points) else 3


def _entry(answer: Any, column: str) -> Any:
    name = column.removeprefix("error_")
    return getattr(answer, name) if name == column else answer.errors.get(name)


def add_to(commands: Commands) -> None:
    for kind, query in QUERIES.items():
        action = partial(_ask, kind)
        action.__doc__ = query.__doc__
        parser = commands.add(kind, action, request=partial(_asked, kind))
        shared.add_id(parser, "a converged run" + " or a sweep" * bool(query.curves))
        parser.add_argument("--out", metavar="DIR", help="write the answer as text tables")
        parser.add_argument("--plot", metavar="FILE", help="draw the answer")
        add_picture_options(parser, "the panels to draw, as for `dmftd plot`")
        shared.add_queueing(parser)
        parser.set_defaults(csv=False)
        if query.curves:
            parser.add_argument("--csv", action="store_true", help="print a sweep's table as CSV")
        for name, field in query.arguments().items():
            parser.add_argument(flag_of(name, field), dest=name, **_option(field))


def _option(field: Field) -> dict[str, Any]:
    if field.kind == "boolean":
        return {"action": "store_true", "help": field.help}
    default = f" (default {field.default}{' D' * field.in_units_of_D})" if field.default else ""
    required = field.default is None and not (field.optional or field.optional_with)
    option: dict[str, Any] = {"help": field.help + default, "required": required}
    option |= {"choices": field.choices} if field.choices else {"metavar": "X"}
    if field.repeated:
        return option | {"action": "append"}
    return option | {"type": {"integer": int, "number": float}.get(field.kind, str)}
