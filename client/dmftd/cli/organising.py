"""Commands for tags and labels."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._errors import InvalidInput
from .._jobs import Job
from .._tabular import Rows, printable
from .options import Commands, Options, add_id, connected
from .output import report, say

if TYPE_CHECKING:
    from .._client import Client


def _tagged(options: Options, client: Client) -> list[Job]:
    if not (options.add or options.remove):
        raise InvalidInput("tag: give --add NAME or --remove NAME. `dmftd tags` lists them all.")
    return client.tag(options.ids, options.add, options.remove, with_runs=options.with_runs)


def _labelled(options: Options, client: Client) -> Job:
    return client.set_label(options.id, options.text, with_runs=options.with_runs)


def tag(options: Options) -> None:
    """Add tags to jobs, or remove them. `list --tag` and `export --tag` then find the jobs."""
    with connected(options) as client:
        jobs = _tagged(options, client)
    report(options, {"jobs": jobs}, "\n".join(printable(job._title()) for job in jobs))


def tags(options: Options) -> None:
    """List the tags in use."""
    with connected(options) as client:
        found = client.tags()
    report(options, {"tags": found}, Rows(("tag", "jobs"), [*found.items()]).text() * bool(found))
    if not found:
        say("No job has a tag. Give one with: dmftd tag last --add NAME")


def label(options: Options) -> None:
    """Give a job another label."""
    with connected(options) as client:
        job = _labelled(options, client)
    report(options, job, printable(job._title()))


def add_to(commands: Commands) -> None:
    of_tag = commands.add("tag", tag, request=_tagged)
    of_tag.add_argument("ids", nargs="+", metavar="ID", help="jobs of any kind")
    for name in ("--add", "--remove"):
        of_tag.add_argument(name, action="append", default=[], metavar="NAME", help="repeatable")
    commands.add("tags", tags)
    of_label = commands.add("label", label, request=_labelled)
    add_id(of_label)
    of_label.add_argument("text", metavar="TEXT", help="after --, if it begins with a dash")
    for parser in (of_tag, of_label):
        parser.add_argument("--with-runs", action="store_true", help="the runs at its points too")
