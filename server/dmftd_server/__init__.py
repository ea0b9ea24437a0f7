"""The dmftd server. Private: programs use the `dmftd` package or the gRPC API."""
