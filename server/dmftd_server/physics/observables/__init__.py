"""From an evaluation of the map to the numbers that users read."""
