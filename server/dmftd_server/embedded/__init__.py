"""A client's private server, in a process of its own.

The client writes one line of JSON with the settings to the server's standard input, and reads one
with the endpoint, or with the reason why there is none. So neither the token nor a database's URL
is in a command line, an environment or a file. Any further input, or its end, stops the server.
"""

STOP_SECONDS = 20  # after which a server that was told to stop is killed, as its store allows
