"""The error bars of the leading eigenvalues."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

from dmftd_proto.analyses import Sector, StabilityQuery
from dmftd_server.physics.work import Real

from .answers import against, between_qualities, diagonalized
from .cases import Settings
from .misses import Calibration, Miss

_STEP = 1e-5
_Case = dict[str, Any]  # settings, and the sector
_WARM_CASES: list[_Case] = [
    {"U": 1.0, "T": 0.1, "sector": "staggered"},
    {"U": 2.0, "T": 0.1, "sector": "staggered"},
    {"U": 2.0, "T": 0.1, "sector": "symmetric"},
    {"U": 4.0, "T": 0.2, "sector": "uniform"},
    {"U": 3.0, "T": 0.15, "mu": 0.5, "sector": "symmetric"},
    {"U": 2.0, "T": 0.3, "mu": 0.3, "lattice": "square", "sector": "staggered"},
]
_COLD_CASES: list[_Case] = [
    {"U": 1.5, "sector": "uniform"},
    {"U": 2.4, "sector": "symmetric"},
    {"U": 2.4, "B": 0.04, "sector": "uniform"},
    {"U": 2.3, "T": 0.02, "sector": "symmetric"},
    {"U": 3.0, "T": 0.01, "filling": 0.9, "sector": "staggered"},
]


def exact_eigenvalue(sector: Sector, **settings: Any) -> float:
    """The leading one of a paramagnet at fixed mu, from the map of Delta(i omega)."""
    loop = diagonalized(settings)
    delta, baths = loop.delta, loop.baths
    spins = np.array([[1.0], [1.0 if sector == "symmetric" else -1.0]])
    loop.spins, loop.order = 2, "neel" if sector == "staggered" else "uniform"

    def output(change: Real) -> Real:
        loop.delta, loop.baths = delta + spins * change.view(complex), baths
        found: Real = (spins * loop._step()[0]).mean(axis=0).view(float)
        return found

    start = (delta[0] * (1 + 0.3j)).view(float)
    base = output(0 * start)
    jacobian = LinearOperator(
        (start.size,) * 2, lambda x: (output(_STEP * x) - base) / _STEP, dtype=float
    )
    return float(eigs(jacobian, 1, v0=start, ncv=8, tol=1e-4)[0][0].real)


def _split(case: _Case) -> tuple[StabilityQuery, Settings]:
    return StabilityQuery((case["sector"],)), {k: v for k, v in case.items() if k != "sector"}


def against_exact(case: _Case) -> list[Miss]:
    return against(*_split(case), {"eigenvalues[0]": exact_eigenvalue(**case)}, 1e-4)


def against_standard(case: _Case) -> list[Miss]:
    return between_qualities(*_split(case), "eigenvalues[0]")


CHECKS = (
    Calibration(_WARM_CASES.copy, against_exact),
    Calibration(_COLD_CASES.copy, against_standard),
)
