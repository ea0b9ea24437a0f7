"""The leading eigenvalues of the map Gamma -> Gamma_new at a solution (Sec. VIII of the paper).

The impurity step is differentiated by a finite difference under one frozen truncation, and the
lattice step analytically. About a paramagnet, changes that are even and odd in the spin do not mix;
the odd ones close the loop either uniformly or between two sublattices.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from . import verdicts
from .arnoldi import Arnoldi, RitzPair
from .dmft_map import Point
from .probes import Probe, Probing, Reading
from .queries import Eigenvalue, Sector, SectorVerdict, Stability, StabilityQuery
from .results import Solution
from .scaled import Scaled
from .self_consistency import linearized
from .stored import is_paramagnet, point_of
from .work import Complex, InvalidInput, Real

# The largest change of Gamma over its largest value: far above rounding, and small enough that a
# mode amplified a hundredfold stays linear.
_STEP = 1e-4
# With the baseline, the derivative by mu and the second step size, that is 15 solves.
_FEWEST_PRODUCTS, _MOST_PRODUCTS = 5, 12
_ENOUGH = 0.01  # the residual, relative to the eigenvalue, at which the search ends
_REPORTED = 0.25  # and at which a lesser eigenvalue is still worth stating


def sectors_for(solution: Solution, query: StabilityQuery) -> tuple[Sector, ...]:
    """The sectors to examine. Once the spins differ, there is only one."""
    lattice = Scaled.of(solution.problem).lattice
    assert lattice is not None
    if is_paramagnet(solution):
        allowed: tuple[Sector, ...] = ("symmetric", "uniform")
        if lattice.symmetric:
            allowed = (*allowed, "staggered")
        asked = query.sectors
        reason = "Neel order needs a DOS that is symmetric about its centre"
    elif solution.problem.model.order == "neel":
        allowed, reason = ("staggered",), "a Neel state has only the staggered sector"
        asked = query.sectors
    else:
        allowed, reason = ("uniform",), "Neel order would cant in a polarized state"
        asked = tuple("uniform" if sector == "symmetric" else sector for sector in query.sectors)
    for sector in asked:
        if sector not in allowed:
            raise InvalidInput(
                "sectors", f"{sector} does not apply: {reason}; ask for {' or '.join(allowed)}"
            )
    return tuple(sector for sector in allowed if sector in asked or not asked)


def stability(solution: Solution, query: StabilityQuery) -> Probing[Stability]:
    scaled, point, result = Scaled.of(solution.problem), point_of(solution), solution.result
    paramagnet = is_paramagnet(solution)
    mott = (
        paramagnet and scaled.T == 0 and result.phase == "insulator" and round(result.filling) == 1
    )
    # In a gap the filling does not depend on mu, so holding either is the same.
    holds_filling = scaled.model.filling is not None and result.phase != "insulator"
    (base,) = yield [Probe(point.gamma, point.mu, None, "solved at the fixed point")]

    eigenvalues, sectors, warnings = list[Eigenvalue](), list[SectorVerdict](), []
    for sector in sectors_for(solution, query):
        odd = paramagnet and sector != "symmetric"
        if odd and mott:
            sectors.append(verdicts.free_spins(sector))
            continue
        order = scaled.with_order("neel" if sector == "staggered" else "uniform")
        parity = 0 if not paramagnet else -1 if odd else 1
        jacobian = _Jacobian(
            sector, point, base, linearized(order, base.self_energy, point.mu), parity
        )
        if holds_filling and not odd:
            yield from jacobian.hold_filling()
        found = yield from _search(scaled, jacobian)
        eigenvalues += found
        sectors.append(verdicts.judge(sector, found, jacobian.solves))
        if found[0].error > 0.1 * max(abs(complex(found[0].real, found[0].imag)), 0.5):
            warnings.append(f"The leading {sector} eigenvalue is poorly resolved; see its error.")
        if sector == "staggered" and odd and scaled.T == 0 and scaled.half_filled:
            warnings.append(
                "At T = 0 perfect nesting makes the staggered eigenvalue grow as the logarithm of "
                "solver.mesh_min. Only its being above 1 has meaning."
            )
    eigenvalues.sort(key=lambda e: -abs(complex(e.real, e.imag)))
    return Stability(
        solution.spectra.omega,
        tuple(eigenvalues),
        tuple(sectors),
        *verdicts.overall(sectors, eigenvalues),
        "mu" if scaled.model.filling is None else "filling",
        tuple(warnings),
    )


@dataclass(eq=False)
class _Jacobian:
    """Products of one sector's Jacobian with changes of Gamma."""

    sector: Sector
    point: Point
    base: Reading
    lattice: Callable[[Complex], Real]
    parity: int  # under exchange of the spins; 0 where that is no symmetry
    solves: int = 1
    per_filling: Real | None = None  # the change of Gamma_new per change of filling made by mu

    def hold_filling(self) -> Probing[None]:
        gamma, filling = yield from self._change(self.point.gamma, _STEP)
        if abs(filling) > 1e-3 * _STEP:  # else the state is as good as incompressible
            self.per_filling = gamma / filling

    def times(self, vector: Real, step: float) -> Probing[Real]:
        gamma, direction = self.point.gamma, vector.reshape(self.point.gamma.shape)
        size = step * gamma.max() / np.abs(direction).max()
        # Where Gamma is next to zero, so is any change that the map can make.
        limit = 0.9 * gamma
        change, filling = yield from self._change(
            gamma + np.clip(size * direction, -limit, limit), 0.0
        )
        if self.per_filling is not None:
            change = change - filling * self.per_filling
        product: Real = self.project(change).ravel() / size
        return product

    def project(self, change: Real) -> Real:
        return (change + self.parity * change[::-1]) / 2 if self.parity else change

    def _change(self, gamma: Real, shift: float) -> Probing[tuple[Real, float]]:
        self.solves += 1
        purpose = f"{self.sector} sector, solve {self.solves}"
        (reading,) = yield [Probe(gamma, self.point.mu + shift, self.base.pattern, purpose)]
        change = self.lattice(shift + self.base.self_energy - reading.self_energy)
        return change, reading.filling - self.base.filling


def _search(scaled: Scaled, jacobian: _Jacobian) -> Probing[list[Eigenvalue]]:
    arnoldi = Arnoldi(jacobian.project(_generic_change(scaled, jacobian.point.gamma)).ravel())
    for count in range(1, _MOST_PRODUCTS + 1):
        if (vector := arnoldi.next_vector) is None:
            break
        arnoldi.add((yield from jacobian.times(vector, _STEP)))
        if count >= _FEWEST_PRODUCTS and _settled(arnoldi.pairs()):
            break
    pairs = arnoldi.pairs()
    # The same product at twice the step shows the finite difference's own error.
    vector = pairs[0].vector.real + pairs[0].vector.imag
    again = yield from jacobian.times(vector, 2 * _STEP)
    step_error = float(np.linalg.norm(again - arnoldi.product(vector)) / np.linalg.norm(vector))
    return [
        Eigenvalue(
            pair.value.real,
            pair.value.imag,
            pair.residual + step_error,
            jacobian.sector,
            _mode(pair),
        )
        for pair in pairs
        if abs(pair.value) >= abs(pairs[0].value)
        or pair.residual < _REPORTED * abs(pair.value)
        or (abs(pair.value) > 1 and pair.residual < abs(pair.value))
    ]


def _settled(pairs: list[RitzPair]) -> bool:
    """Whether the leading value is known, and no other could still change the verdict."""
    leading = pairs[0]
    if leading.residual > _ENOUGH * max(abs(leading.value), 0.3):
        return False
    return leading.value.real > 1 or all(
        p.value.real + p.residual < 1 or p.residual < _ENOUGH for p in pairs
    )


def _generic_change(scaled: Scaled, gamma: Real) -> Real:
    """A smooth change without any symmetry, on every scale where Gamma has structure."""
    omega = scaled.mesh.omega
    wave = np.sin(0.9 * np.log(np.abs(omega)))
    shape = np.array(
        [1 + 0.8 * np.sign(omega) + wave, 0.4 - 0.9 * np.sign(omega) * (1 + 0.3 * wave)]
    )
    change: Real = gamma * shape * np.abs(omega) / (np.abs(omega) + 1e-2)
    return change


def _mode(pair: RitzPair) -> Complex:
    mode: Complex = pair.vector / pair.vector[np.argmax(np.abs(pair.vector))]
    return mode.reshape(2, -1)
