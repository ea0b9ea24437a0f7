"""Coverage-guided fuzzing of the client's readers."""
