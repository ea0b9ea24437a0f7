"""Commands that start, continue and stop jobs."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._errors import InvalidInput
from .._jobs import Job
from .._requests import settings_of
from . import options as shared
from .following import conclude
from .options import Commands, Options, connected, spec_of
from .output import say, show

if TYPE_CHECKING:
    from .._client import Client


def _submitted(options: Options, client: Client) -> Job:
    return client.submit(spec_of(options, client), priority=options.priority, reuse=options.reuse)


def _resumed(options: Options, client: Client) -> Job:
    return client.resume(str(options.id), spec_of(options), wait=False)


def _found(options: Options, client: Client) -> Job:
    return client.get(str(options.id))


def _cancelled(options: Options, client: Client) -> Job:
    return client.cancel(str(options.id))


def run(options: Options) -> int:
    """Solve a spec: submit it, show the progress and print the result."""
    with connected(options) as client:
        return conclude(options, client, _submitted(options, client))


def submit(options: Options) -> int:
    """Queue a run and print its id."""
    options.detach = True
    return run(options)


def wait(options: Options) -> int:
    """Follow any job to its end.

    With no server running, this also computes it.
    """
    with connected(options) as client:
        return conclude(options, client, _found(options, client))


def resume(options: Options) -> int:
    """Continue an interrupted, cancelled, failed or unconverged job.

    A run keeps its mixing history, and takes new values of convergence.* only.
    """
    with connected(options) as client:
        job = _resumed(options, client)
        if job.finished:
            say(f"{job.id} is {job.state} already. To go further, use restart.")
        return conclude(options, client, job)


def restart(options: Options) -> int:
    """Branch a new run from a stored iteration, with other settings."""
    with connected(options) as client:
        job = client.restart(
            options.id,
            spec_of(options),
            iteration=options.iteration,
            keep_history=options.keep_history,
            priority=options.priority,
            wait=False,
        )
        return conclude(options, client, job)


def cancel(options: Options) -> None:
    """Stop a job. What it has stored stays, and it can be resumed."""
    with connected(options) as client:
        job = _cancelled(options, client)
        if options.json:
            show(options, job)
        else:
            print(f"{job.id} is {job.state}")


def check_one_format(options: Options) -> None:
    if options.csv and options.json:
        raise InvalidInput("--csv: cannot be used with --json. Choose one.")


def impurity(options: Options) -> int:
    """Solve one site of any model in the bath of a file, with no lattice.

    The file tabulates Gamma = -Im Delta. The level lies at -model.mu, by default -U/2.
    """
    with connected(options) as client:
        settings = settings_of(spec_of(options, client))
        settings.pop("seed.hybridization", None)  # the bath of --like
        for key, value in (("model.lattice", "none"), ("seed.file", options.gamma)):
            if settings.setdefault(key, value) != value:
                raise InvalidInput(f"{key}: is set by the impurity command itself. Remove it.")
        return conclude(options, client, client.submit(settings, priority=options.priority))


def add_to(commands: Commands) -> None:
    for action in (run, submit):
        parser = commands.add(action.__name__, action, request=_submitted)
        shared.add_spec(parser)
        shared.add_queueing(parser, detach=action is run)
        parser.add_argument(
            "--reuse", action="store_true", help="take a stored or running run of the same spec"
        )

    shared.add_id(commands.add("wait", wait, request=_found))
    shared.add_id(commands.add("cancel", cancel, request=_cancelled))

    parser = commands.add("resume", resume, request=_resumed)
    shared.add_id(parser)
    shared.add_set(parser)
    shared.add_detach(parser)

    parser = commands.add("restart", restart)
    shared.add_id(parser, "a run")
    shared.add_set(parser)
    parser.add_argument("--iteration", type=int, metavar="K", help="by default the last")
    parser.add_argument("--keep-history", action="store_true", help="carry the mixer's history")
    shared.add_queueing(parser)

    parser = commands.add("impurity", impurity)
    parser.add_argument("gamma", metavar="GAMMA", help="a table of omega and Gamma")
    shared.add_spec(parser)
    shared.add_queueing(parser)
