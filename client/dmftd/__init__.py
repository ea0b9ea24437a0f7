"""The dmftd client."""
