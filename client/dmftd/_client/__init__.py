"""The `Client`, put together from its groups of methods."""

from .depositing import Depositing
from .mapping import Mapping
from .organising import Organising
from .runs import Runs


class Client(Runs, Mapping, Organising, Depositing):
    """Talks to a dmftd server, or embeds one.

    With `server` ("HOST:PORT", or DMFTD_SERVER) it is remote, and sends `token` (DMFTD_TOKEN).
    It uses TLS unless the host is loopback; `tls` overrides that, and `ca_file` (DMFTD_CA_FILE)
    names the certificate to trust. It goes through an HTTP proxy only if `proxy` (DMFTD_PROXY)
    names one.

    Otherwise it works on the store in `data` (DMFTD_DATA, or the user's data folder), through the
    `dmftd serve` that is running there or else through a private server with `workers` processes.
    A private server is a process of its own. It computes only what this client waits for, and
    stops with `close`, or when the client or its program is gone.

    A server that goes away is waited for during `patience` seconds. Wherever a method takes a
    job, its id, a unique prefix or "last" will do. Threads may share a client.

    >>> with Client() as client:
    ...     run = client.run({"model.U": 2.4, "solver.quality": "draft"})
    ...     spectra = client.spectra(run)
    """
