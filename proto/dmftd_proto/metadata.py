"""The metadata that calls may carry besides their token. A side that knows none ignores it."""

# Trailing. Its presence shows that the error is the server's own, and not the network's.
REFUSAL = "dmftd-refusal"

# What a watcher can take besides the plain stream, as a list of the words below.
ACCEPT = "dmftd-accept"
HEARTBEATS = "heartbeats"  # replies without an event
CHANGED_POINTS = "changed-points"  # in the middle of a watch, a sweep with only its current point
