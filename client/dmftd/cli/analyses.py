"""Commands that ask about a converged run."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from dmftd_proto.catalogue import QUERY_FIELDS, SECTORS

from .._errors import InvalidInput, Refused
from .._jobs import Analysis, Sweep, what_to_do
from .._listings import varied
from .._tabular import Rows
from . import options as shared
from .following import conclude, follow
from .options import Commands, Options, connected
from .output import records, report, say, say_once
from .plotting import check_plot_path, draw
from .running import check_one_format

if TYPE_CHECKING:
    from .._answers import Answer
    from .._client import Client

# What a query gives for each point of a sweep.
CURVES = {
    "transport": (
        *("resistivity", "thermopower", "dc_conductivity", "drude_weight"),
        *("f_sum", "f_sum_expected"),
    ),
    "susceptibility": ("static_spin", "static_charge"),
}


def stability(options: Options) -> int:
    """Find the leading eigenvalues of the DMFT map, and say what mixing can converge."""
    return _ask(options, "stability", sectors=options.sector)


def release(options: Options) -> int:
    """Switch Broyden off at a solution, and watch linear mixing hold it or leave it."""
    names = ("steps", "allow_neel", "alpha", "push")
    return _ask(options, "release", **{name: getattr(options, name) for name in names})


def response(options: Options) -> int:
    """Find R_E(omega), the answer of Gamma_new to a bump in Gamma at the energy E."""
    energies = shared.values_of("--energy", ",".join(options.energy))
    return _ask(
        options, "response", energies=energies, amplitude=options.amplitude, width=options.width
    )


def transport(options: Options) -> int:
    """Find the optical conductivity, resistivity and thermopower of a run, or along a sweep."""
    return _ask(options, "transport")


def susceptibility(options: Options) -> int:
    """Find the local spin and charge susceptibilities of a run, or along a sweep."""
    return _ask(options, "susceptibility")


def broadening(options: Options) -> int:
    """Broaden a run's stored poles again, with another width."""
    return _ask(options, "broadening", broadening=options.width)


def flow(options: Options) -> int:
    """Find the lowest NRG levels of each shell."""
    return _ask(options, "flow", levels=options.levels)


def _ask(options: Options, kind: str, **arguments: Any) -> int:
    check_one_format(options)
    if options.detach and (options.out or options.plot):
        raise InvalidInput(
            "--detach: leaves no answer for --out or --plot. Export or plot it later."
        )
    if options.plot:
        check_plot_path(options.plot)
    with connected(options) as client:
        subject = client.get(options.id)
        if isinstance(subject, Sweep) and kind in CURVES:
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


def answers_along(options: Options, client: Client, sweep: Sweep, kind: str) -> list[Answer]:
    """The answers for a sweep's converged points. The others are named and left out."""
    jobs: list[tuple[float, Analysis]] = []
    for point in sweep.points:
        if point.run and point.run.converged:
            priority = getattr(options, "priority", 0)
            jobs.append((point.value, client.submit_analysis(point.run, kind, priority=priority)))
        else:
            say(
                f"warning: {varied(sweep)} = {point.value:g} has no converged run, and is left out."
            )
    if not jobs:
        raise Refused(f"Sweep {sweep.id} has no converged run. {what_to_do(sweep)}")
    answers = []
    for value, job in jobs:
        ended = follow(options, client, job, f"at {varied(sweep)} = {value:g}")
        lines: tuple[str, ...] = (f"the analysis is {ended.state}. {ended.message}",)
        if ended.state == "SUCCEEDED":
            answers.append(client.answer(ended))
            lines = answers[-1].warnings
        say_once(options, (f"warning: {varied(sweep)} = {value:g}: {line}" for line in lines))
    return answers


def _along(options: Options, client: Client, sweep: Sweep, kind: str) -> int:
    if options.detach or options.out:
        raise InvalidInput("--detach and --out are for one run. For a sweep's table, use --csv.")
    found = {answer.run_id: answer for answer in answers_along(options, client, sweep, kind)}
    rows = [
        [p.value, p.branch, p.run.id, *(getattr(found[p.run.id], name) for name in CURVES[kind])]
        for p in sweep.points
        if p.run and p.run.id in found
    ]
    table = Rows(("value", "branch", "run_id", *CURVES[kind]), rows)
    units = next((getattr(answer, "units", None) for answer in found.values()), None)
    if options.csv:
        print(table.csv(), end="")
    else:
        facts = {"id": sweep.id, "parameter": sweep.parameter, "units": units}
        text = Rows((varied(sweep), *table.header[1:]), rows).text()
        report(options, facts | {"points": records(table)}, text)
    say_once(options, [units] if units else [])
    if options.plot:
        panels = [name for name in CURVES[kind][:2] if name != "thermopower" or _has(found, name)]
        draw(options, client, [sweep], options.plot, panels)
        say(f"Wrote {options.plot}")
    return 0 if len(rows) == len(sweep.points) else 3


def _has(answers: dict[str, Answer], name: str) -> bool:
    return any(getattr(answer, name) is not None for answer in answers.values())


def add_to(commands: Commands) -> None:
    parsers: dict[str, argparse.ArgumentParser] = {}
    for action in (stability, release, response, transport, susceptibility, broadening, flow):
        kind = action.__name__
        parser = parsers[kind] = commands.add(kind, action)
        shared.add_id(parser, "a converged run" + " or a sweep" * (kind in CURVES))
        parser.add_argument("--out", metavar="DIR", help="write the answer as text tables")
        parser.add_argument("--plot", metavar="FILE", help="draw the answer")
        shared.add_queueing(parser)
        parser.set_defaults(csv=False)
        if kind in CURVES:
            parser.add_argument("--csv", action="store_true", help="print a sweep's table as CSV")

    numbers = ("release.steps", "release.alpha", "release.push", "flow.levels")
    for key in (*numbers, "response.amplitude", "response.width"):
        field, (kind, name) = QUERY_FIELDS[key], key.split(".")
        parsers[kind].add_argument(
            f"--{name}",
            type=int if field.kind == "integer" else float,
            help=f"{field.help} (default {field.default})",
        )
    parsers["stability"].add_argument(
        "--sector", action="append", choices=SECTORS, help="repeatable; by default all that apply"
    )
    parsers["release"].add_argument("--allow-neel", action="store_true", help="let Neel order grow")
    parsers["response"].add_argument(
        "--energy",
        action="append",
        required=True,
        metavar="E",
        help="of either sign; a list A,B,C or FIRST:LAST:STEP gives the map R(E, omega)",
    )
    parsers["broadening"].add_argument(
        "--width", type=float, required=True, metavar="B", help="b of the log-Gaussian"
    )
