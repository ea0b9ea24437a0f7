"""Commands that write jobs to files, and read them back."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InvalidInput, omissions
from .._jobs import Job, Run, remarks
from .._tabular import printable
from .bar import Bar
from .options import Commands, Options, connected
from .output import report, say, say_once, show

if TYPE_CHECKING:
    from .._client import Client


def _exported(options: Options, client: Client) -> tuple[Job | None, list[Path]]:
    """The job, unless it is a deposit, and the files."""
    common = {"all_iterations": options.all_iterations, "overwrite": options.force}
    form = options.format or ("deposit" if options.tag is not None else "text")
    if form == "deposit":
        if options.beta is not None:
            raise InvalidInput("--beta: a deposit has each run's Matsubara functions at its own T.")
        with Bar(not options.quiet) as bar:
            common |= {"tag": options.tag, "progress": bar.update}
            return None, client.deposit(options.ids, options.out, **common)
    if len(options.ids) != 1 or options.tag is not None:
        raise InvalidInput(
            f"--format {form}: takes one ID. For several or for --tag, use --format deposit."
        )
    job = client.get(client._id(options.ids[0], subject=form != "text"))
    return job, client.export(job, options.out, form, beta=options.beta, **common)  # type: ignore[arg-type]


def export(options: Options) -> None:
    """Write a job as text tables, a run as HDF5 or TRIQS, or jobs as a deposit for a paper.

    A deposit has every run, spectrum and answer of sweeps, phase diagrams or a tag, with a table
    and a README.
    """
    with connected(options) as client, omissions() as lacking:
        job, files = _exported(options, client)
    names = [str(file) for file in files]
    text = "\n".join(map(printable, names if job else [options.out]))
    report(options, {"id": job and job.id, "files": names}, text)
    say_once(options, lacking)
    say_once(options, remarks(job) if job else ())
    if isinstance(job, Run):
        if not job.converged:
            say(f"warning: the run is {job.state}, so these files hold no converged solution.")
        if options.beta is None and job.spec["model.T"] == 0:
            say("note: at T = 0 the Matsubara functions are written only with --beta.")


def import_(options: Options) -> None:
    """Store a run from an hdf5 export, or all jobs of a deposit.

    An imported run seeds others only where seed.from names it.
    """
    path = Path(options.file)
    with connected(options) as client:
        if not (path.is_dir() or path.suffix.lower() in (".zip", ".json")):
            show(options, client.import_run(path))
            return
        with Bar(not options.quiet) as bar:
            jobs = client.import_deposit(path, progress=bar.update)
    counts = Counter(job._kind for job in jobs if not job.reused)
    lines = [f"Imported: {', '.join(f'{kind} {n}' for kind, n in counts.items()) or 'nothing'}"]
    if there := len(jobs) - counts.total():
        lines.append(f"Here already: {there}")
    lines += [job._title() for job in jobs if job._kind not in ("run", "analysis")]
    listed = [{"id": job.id, "kind": job._kind, "reused": job.reused} for job in jobs]
    report(options, {"jobs": listed}, "\n".join(map(printable, lines)))


def add_to(commands: Commands) -> None:
    parser = commands.add("export", export, request=_exported)
    parser.add_argument("ids", nargs="*", metavar="ID", help="a job; for a deposit, any number")
    parser.add_argument("--tag", metavar="NAME", help="deposit the jobs that have this tag")
    parser.add_argument(
        "--format",
        choices=("text", "hdf5", "triqs", "deposit"),
        help="by default text, or with --tag deposit",
    )
    parser.add_argument(
        "--out",
        required=True,
        metavar="PATH",
        help="a folder for text; a new folder or a .zip for a deposit; else a file",
    )
    parser.add_argument("--beta", type=float, help="of the Matsubara mesh; by default 1/T")
    parser.add_argument(
        "--all-iterations", action="store_true", help="in hdf5 or a deposit, their spectra too"
    )
    parser.add_argument("--force", action="store_true", help="replace files that are not exports")

    parser = commands.add("import", import_)
    parser.add_argument("file", metavar="FILE", help="an hdf5 export, or a deposit")
