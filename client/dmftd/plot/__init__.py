"""Results drawn on Matplotlib axes. This needs the `plot` extra.

Each function draws on `ax`, or on a new figure, and returns the axes; call it again with the same
axes to compare. `unit` names the unit of energy, such as "D" or "eV", for the axes' labels; no
number is rescaled. `STYLE` holds the settings of `dmftd plot`, for `matplotlib.rc_context`.
"""

from .._errors import require

require("matplotlib", "plot", "Plotting")

from ._answers import (  # noqa: E402
    eigenvalues,
    flow,
    mode,
    optical_conductivity,
    release,
    response,
    susceptibility,
)
from ._axes import STYLE  # noqa: E402
from ._runs import convergence, dispersion, hybridization, self_energy, spectral  # noqa: E402
from ._sweeps import sweep  # noqa: E402

__all__ = [
    "STYLE",
    "convergence",
    "dispersion",
    "eigenvalues",
    "flow",
    "hybridization",
    "mode",
    "optical_conductivity",
    "release",
    "response",
    "self_energy",
    "spectral",
    "susceptibility",
    "sweep",
]
