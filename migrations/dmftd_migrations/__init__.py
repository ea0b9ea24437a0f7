"""Schema migrations of the dmftd store. Private."""
