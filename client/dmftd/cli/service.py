"""Commands that run a server and look after its store."""

import os
from pathlib import Path
from typing import Any

from dmftd_proto.limits import PRIORITY

from .._errors import InvalidInput
from .._store import data_folder, database_url, server_module, server_refusals
from .._tabular import Rows, printable
from .options import Commands, Options, connected
from .output import report, say, show


def serve(options: Options) -> None:
    """Run the service until it is stopped."""
    if (
        options.json
        or options.ca_file
        or options.proxy
        or (options.tls and not options.tls_certificate)
    ):
        raise InvalidInput(
            "serve takes no --json, --proxy or --ca-file. "
            "For TLS give --tls-certificate and --tls-key."
        )
    os.environ.update(server_module("children", "Serving").ONE_THREAD)  # before NumPy is loaded
    settings = {
        "workers": options.workers,
        "dask": options.dask,
        "tls_certificate": options.tls_certificate,
        "tls_key": options.tls_key,
        "insecure": options.tls is False,
    }
    _on_store(
        options,
        "serving",
        "serve",
        **settings,
        **({"listen": options.listen} if options.listen else {}),
    )


def status(options: Options) -> None:
    """Describe the server and its queue."""
    with connected(options) as client:
        show(options, client.status())


def token(options: Options) -> None:
    """Create, list, cap or revoke access tokens, directly on the store."""
    raise InvalidInput("token: say create NAME, list, cap NAME or revoke NAME.")


def create_token(options: Options) -> None:
    """Make a token and print it. Only its hash is stored."""
    made = {"name": options.name, "role": options.role, "max_priority": options.max_priority}
    secret = _on_store(options, "upkeep", "create_token", *made.values())
    report(options, made | {"token": secret}, secret)
    say("This token cannot be shown again. Its user puts it in DMFTD_TOKEN.")


def list_tokens(options: Options) -> None:
    """List the tokens' names, roles and caps."""
    tokens = _on_store(options, "upkeep", "list_tokens")
    rows = [
        [t.name, t.role, t.created, "revoked" if t.revoked else "valid", t.max_priority]
        for t in tokens
    ]
    header = ("name", "role", "created", "state", "max_priority")
    report(options, {"tokens": tokens}, Rows(header, rows).text())


def cap_token(options: Options) -> None:
    """Cap the priority of a token's jobs, those that are in the queue too."""
    name, cap = options.name, options.max_priority
    _on_store(options, "upkeep", "cap_token", name, cap)
    text = printable(f"Token {name} may give a priority of at most {cap}")
    report(options, {"name": name, "max_priority": cap}, text)


def revoke_token(options: Options) -> None:
    """Make a token useless from now on."""
    _on_store(options, "upkeep", "revoke_token", options.name)
    report(options, {"revoked": options.name}, printable(f"Revoked {options.name}"))


def backup(options: Options) -> int:
    """Copy the store, also while it is being served, and verify the copy.

    The copy is itself a data folder: to restore it, name it with --data.
    """
    made = _on_store(options, "upkeep", "backup", options.out)
    lines = [*made.problems, f"Copied {made.bytes / 1e6:.1f} MB to {made.path}"]
    report(options, made, "\n".join(map(printable, lines)))
    if made.problems:
        say(f"The copy has {len(made.problems)} problem(s). Keep your earlier backups.")
    return 1 if made.problems else 0


def verify(options: Options) -> int:
    """Check every stored checksum, and that nothing is missing."""
    found = _on_store(options, "upkeep", "verify")
    lines = [*found.problems, f"Checked {found.blobs} blobs: {len(found.problems)} problem(s)"]
    report(options, found, "\n".join(map(printable, lines)))
    return 1 if found.problems else 0


def prune(options: Options) -> None:
    """Drop the intermediate spectra of finished runs.

    The last iteration, and all that a restart needs, stay.
    """
    done = _on_store(options, "upkeep", "prune")
    report(options, done, f"Pruned {done.iterations} iterations, {done.bytes / 1e6:.1f} MB")


def _on_store(options: Options, module: str, name: str, *arguments: Any, **settings: Any) -> Any:
    if options.server or (os.environ.get("DMFTD_SERVER") and not options.data and name != "serve"):
        raise InvalidInput(
            "This command works on a local store, not through a server. Run it on the server's "
            "machine, and name the store with --data."
        )
    function = getattr(server_module(module, "This command"), name)
    with server_refusals():
        return function(
            data_folder(options.data),
            *arguments,
            database=database_url(options.database),
            **settings,
        )


def add_to(commands: Commands) -> None:
    parser = commands.add("serve", serve)
    parser.add_argument("--listen", metavar="HOST:PORT", help="by default 127.0.0.1:50551")
    parser.add_argument("--dask", metavar="ADDRESS", help="a scheduler for the solver's tasks")
    parser.add_argument("--tls-certificate", type=Path, metavar="PEM")
    parser.add_argument("--tls-key", type=Path, metavar="PEM")
    commands.add("status", status)

    verbs = commands.add("token", token).add_subparsers(metavar="VERB")
    parser = commands.add("create", create_token, verbs)
    parser.add_argument("name", metavar="NAME")
    parser.add_argument("--role", choices=("read", "submit", "admin"), default="submit")
    cap: dict[str, Any] = {"type": int, "metavar": "N", "help": f"from 0 to {PRIORITY}"}
    parser.add_argument("--max-priority", default=PRIORITY, **cap)
    parser = commands.add("cap", cap_token, verbs)
    parser.add_argument("name", metavar="NAME")
    parser.add_argument("--max-priority", required=True, **cap)
    commands.add("list", list_tokens, verbs)
    commands.add("revoke", revoke_token, verbs).add_argument("name", metavar="NAME")

    parser = commands.add("backup", backup)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new folder")
    commands.add("verify", verify)
    commands.add("prune", prune)
