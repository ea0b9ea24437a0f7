"""The contract between the dmftd client and server."""
