"""The parts of an error estimate, declared once. They are the keys of every `error_parts`."""

# Each part, and what shrinks it.
ERROR_PARTS = {
    "truncation": "raise solver.quality, or solver.energy_cutoff, min_states and max_states",
    "discretization": "raise solver.quality, or lower solver.discretization and raise z_values",
    "broadening": "raise solver.quality, or lower solver.broadening and raise z_values",
    "residual": "lower convergence.tolerance",
}
