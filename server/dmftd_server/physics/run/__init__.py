"""A run: its settings, its first checkpoint, and one iteration after another."""
