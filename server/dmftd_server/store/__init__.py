"""Tables and blobs, the queue and the searches, on SQLite or PostgreSQL."""

from . import checksums as checksums  # whose hooks must be in place before any row is read
