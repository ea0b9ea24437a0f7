"""The gRPC service: messages, access, watching, and the calls themselves."""
