"""The compiled part of NRG. Python goes from shell to shell, and kernels from block to block.

The kernels know no model and no symmetry: they follow `tables`. Importing this package loads
Numba and the kernels, so only a task does that, when it runs.
"""

from .compiling import cached_kernels

with cached_kernels():
    from .correlators import fluctuation_weights, spectral_weights
    from .density import Density, density_matrices
    from .shells import Shell, diagonalize, kept_rows

__all__ = [
    "Density",
    "Shell",
    "density_matrices",
    "diagonalize",
    "fluctuation_weights",
    "kept_rows",
    "spectral_weights",
]
