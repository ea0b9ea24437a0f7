"""Commands that search, show and delete what is stored."""

from collections.abc import Sequence
from typing import Any

from dmftd_proto.settings import FILTER_CHOICES

from .._diagrams import Search
from .._errors import InvalidInput, omissions
from .._jobs import Run, without_errors
from .._listings import brief_runs, driver_table, run_table
from .._requests import OF_ANY_JOB, RANGES, WORDS, integer
from .._sweeps import Sweep
from .._tabular import Rows, printable
from . import options as shared
from . import output
from .following import present
from .options import Commands, Options, connected
from .output import report, say
from .running import check_one_format


def show(options: Options) -> None:
    """Print a job as it stands.

    Where the archive holds several solutions at a run's point, it says which is the equilibrium.
    """
    check_one_format(options)
    with connected(options) as client:
        job = client.get(client._id(options.id, subject=options.iterations or options.csv))
        if options.csv and not isinstance(job, Sweep | Search):
            raise InvalidInput(
                "--csv: is for a sweep, trace or boundary. For runs, use `dmftd list --csv`."
            )
        if not options.iterations and isinstance(job, Run) and job.converged:
            found = client.solutions(job)
            several = len(found.runs) > 1
            output.show(options, job, **{"solutions": found} if several else {})
            if several and not options.json:
                print("\n".join(map(printable, found._lines(job))))
            return
        if not options.iterations:
            present(options, client, job)
            return
        history = client.iterations(job.id)
        output.show(options, job, history=history)
        if not options.json:
            rows = [
                (
                    *(i.number, i.residual, i.spectrum_change, i.result.mu, i.result.filling),
                    *(i.result.double_occupancy, round(i.seconds, 2), "; ".join(i.actions)),
                )
                for i in history
            ]
            header = ("iteration", "residual", "change of A", "mu", "n", "d", "seconds", "actions")
            print(Rows(header, rows).text())


def compare(options: Options) -> None:
    """Put runs side by side: the settings that differ, and the results beside their errors.

    Of several solutions at one point, it says which has the lowest free energy.
    """
    with connected(options) as client:
        found = client.compare(options.ids)
        output.show(options, found, runs=[client.get(run) for run in found.runs])


def filters_of(options: Options) -> dict[str, Any]:
    """Those of `list`, as `Client.runs` takes them."""
    filters = {name: value for name in WORDS if (value := getattr(options, name)) is not None}
    for name in RANGES:
        if (text := getattr(options, name)) is not None:
            filters[name] = shared.interval_of(f"--{name}", text)
    if options.state:
        filters["state"] = options.state.split(",")
    if options.drivers or options.analyses_of:
        for name in filters.keys() - (OF_ANY_JOB if options.drivers else ()):
            raise InvalidInput(f"--{name.replace('_', '-')}: is a filter for runs only.")
    return filters


def search(options: Options) -> None:
    """Search the stored runs, newest first."""
    check_one_format(options)
    filters = filters_of(options)
    # A table is for reading; a script that does not say otherwise wants every row.
    usual = None if (options.json or options.csv) and options.page == 1 else 50
    size = usual if options.limit is None else integer("--limit", options.limit, 1, 10**6)
    page = integer("--page", options.page, 1, 2000)
    rows = slice(size * (page - 1), size * page) if size else slice(None)
    limit = size * page + 1 if size else None
    found: Sequence[Any]
    notes: list[str] = []
    with connected(options) as client, omissions() as damage:
        if key := options.drivers:
            found = getattr(client, key)(**filters, limit=limit)
            table = driver_table(found[rows])
        elif options.analyses_of:
            key, found = "analyses", client.analyses(options.analyses_of)
            table = Rows(
                ("id", "state", "kind", "arguments"),
                [[a.id, a.state, a.kind, str(a.arguments)] for a in found[rows]],
            )
        elif options.csv:
            from .._frames import as_rows

            whole = as_rows(client._columns(filters, limit))
            key, found, table = "runs", whole.rows, Rows(whole.header, whole.rows[rows])
        else:
            key, found = "runs", client.runs(**filters, limit=limit)
            table = brief_runs(run_table([] if options.json else found[rows]))
            notes = [] if options.json else without_errors(found[rows])
    more = size is not None and len(found) > size * page
    if options.csv:
        print(table.csv(), end="")
    else:
        facts = {key: found[rows], "next_page": page + 1 if more else None}
        report(options, facts, table.text() if table.rows else "")
    output.say_once(options, [*notes, *damage])
    if more or not found[rows]:
        say(f"There are more: add --page {page + 1}." if more else f"No {key} found.")


def seeds(options: Options) -> None:
    """List the stored solutions that would seed a spec, nearest first."""
    with connected(options) as client:
        found = client.seeds(shared.spec_of(options, client), limit=options.limit)
    runs = brief_runs(run_table([seed.run for seed in found]))
    rows = [[seed.distance, *row] for seed, row in zip(found, runs.rows, strict=True)]
    facts = {"runs": [output.document(seed.run) | {"distance": seed.distance} for seed in found]}
    report(options, facts, Rows(("distance", *runs.header), rows).text() if found else "")
    if not found:
        say("Nothing stored is near enough, so this spec would start cold.")


def delete(options: Options) -> None:
    """Delete a finished job for good; a run's analyses go with it."""
    with connected(options) as client:
        job = client.get(options.id)
        client.delete(job, with_runs=options.with_runs)
    report(options, {"deleted": job.id}, f"Deleted {job.id}")


def add_to(commands: Commands) -> None:
    parser = commands.add("show", show)
    shared.add_id(parser)
    parser.add_argument("--iterations", action="store_true", help="add a run's history")
    parser.add_argument("--csv", action="store_true", help="print the table of its points as CSV")

    commands.add("compare", compare).add_argument("ids", nargs="+", metavar="ID", help="runs")

    parser = commands.add("list", search)
    for name in RANGES:
        flags = dict.fromkeys([f"--{name.replace('_', '-')}", f"--{name}"])
        parser.add_argument(*flags, metavar="LOW:HIGH", help="or one value, or one end")
    for name in (*FILTER_CHOICES, "label", "label-contains", "owner"):
        parser.add_argument(f"--{name}", metavar="TEXT")
    parser.add_argument("--tag", action="append", metavar="NAME", help="repeat to ask for several")
    for name in ("since", "until"):
        days = "2026-12-01, 2026-12-01T14:30, today, yesterday or 7d; included"
        parser.add_argument(f"--{name}", metavar="DATE", help=days)
    parser.add_argument("--state", metavar="STATE,...", help="such as converged")
    parser.add_argument("--sweep", metavar="ID", help="the runs of this sweep, trace or boundary")
    parser.add_argument(
        "--order-by", metavar="KEY", help='create_time, or a range such as U; "U desc" to fall'
    )
    parser.add_argument(
        "--limit", type=int, metavar="N", help="rows of a page: 50, in CSV or JSON all"
    )
    parser.add_argument("--page", type=int, default=1, metavar="K")
    parser.add_argument("--csv", action="store_true", help="print every column as CSV")
    kinds = parser.add_mutually_exclusive_group()
    for kind in ("sweeps", "traces", "boundaries"):
        kinds.add_argument(
            f"--{kind}",
            dest="drivers",
            action="store_const",
            const=kind,
            help=f"list {kind}, not runs",
        )
    kinds.add_argument("--analyses-of", metavar="ID", help="list what was asked about a run")

    parser = commands.add("seeds", seeds)
    shared.add_spec(parser)
    parser.add_argument("--limit", type=int, default=10, metavar="N")

    parser = commands.add("delete", delete)
    shared.add_id(parser)
    parser.add_argument(
        "--with-runs", action="store_true", help="also delete the runs at its points"
    )
