"""Conductivity and thermopower from the self-energy: Kubo's bubble, with no vertex corrections.

With P(w, w') the integral of Phi(e) A(e, w) A(e, w') over the band, summed over spin,

    sigma(W) = (pi/d) integral of P(w, w + W) (f(w) - f(w + W))/W dw,
    S = -<w/T>, averaged with the weight -f'(w) P(w, w),

and sigma's integral over all W, negative ones included, is -pi E_kin/d.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import asinh, ceil

import numpy as np
from scipy.special import expit

from dmftd_proto.analyses import Transport, TransportQuery

from ..lattices.velocity import TransportFunction
from ..observables.solution import Solution
from ..work import Complex, Real, Record, Work

_LEAST_RATE = 1e-13  # stands in for Im Sigma = 0
_FERMI_LIQUID = 0.03  # w/Z, below which the ground state's Sigma is given its limiting form
_THERMAL = 30.0  # |w|/T, beyond which the Fermi function is 0 or 1
_STEP = 0.04  # of the frequency integrals, in ln w
_RATIO = 1.05  # of the answer's mesh
_F_SUM_TOLERANCE = 0.02
_ACTIVATED = 1e-3  # a conductivity a hundred times below any bad metal's


def step(solution: Solution, query: TransportQuery, records: Sequence[Record]) -> Work[Transport]:
    if solution.problem.solver.method == "external":  # whose only tasks are questions
        return transport(solution)
    answers: list[Transport] = yield [partial(transport, replace(solution, checkpoint={}))]
    return answers[0]


@dataclass(frozen=True, eq=False)
class _Spin:
    """zeta = w + mu - Sigma of one spin, in units of D."""

    omega: Real
    shift: Complex  # mu - Sigma on the mesh
    coherent: float = 0.0  # below this |w|, Im Sigma goes as w^2

    def __call__(self, omega: Real) -> Complex:
        shift = np.interp(omega, self.omega, self.shift)
        rate = shift.imag
        if self.coherent:
            rate = rate * np.minimum(np.abs(omega) / self.coherent, 1.0) ** 2
        zeta: Complex = omega + shift.real + 1j * np.maximum(rate, _LEAST_RATE)
        return zeta

    def as_fermi_liquid(self) -> "_Spin":
        """Without the solver's noise near w = 0, which would smear the Drude delta function."""
        positive = self.omega[self.omega > 0]
        spread = np.abs(self(positive) - self(-positive)) / 2
        limit = positive[np.argmax(spread > _FERMI_LIQUID)]
        outside = np.abs(self.omega) >= limit * (1 - 1e-9)
        return _Spin(self.omega[outside], self.shift[outside], float(limit))

    def drude_weight(self, phi: TransportFunction) -> float:
        """pi Z Phi at the Fermi level, for a Fermi liquid."""
        below, above = self(np.array([-self.coherent, self.coherent])).real
        return float(np.pi * 2 * self.coherent / (above - below) * phi((above + below) / 2))


def transport(solution: Solution, cancelled: object = None) -> Transport:
    """The transport coefficients of a converged run. As a task, it runs to its end."""
    scaled, spectra = solution.scaled, solution.spectra
    lattice, interacting = scaled.lattice, scaled.site.coupling != 0
    assert lattice is not None and lattice.velocities is not None
    (axes, units), phi = lattice.velocities, lattice.transport_function()
    D, T = scaled.D, scaled.T
    omega = spectra.omega / D
    potentials = solution.result.mu + np.array([[0.5], [-0.5]]) * scaled.model.B
    shifts = (potentials - spectra.self_energy) / D
    spins = [_Spin(omega, shift) for shift in shifts[: 2 - np.array_equal(*shifts)]]
    share = 2 / len(spins) / axes

    warnings = []
    drude, dc, thermopower = 0.0, 0.0, None
    lowest = 1e-4
    if T == 0 and solution.result.phase == "metal":
        spins = [spin.as_fermi_liquid() for spin in spins]
        drude = share * sum(spin.drude_weight(phi) for spin in spins)
        lowest = min(spin.coherent for spin in spins) / 100
    elif T > 0 and not interacting:
        nodes, weights = _thermal_rule(T)
        drude = share * np.pi * sum(float(phi(spin(nodes).real) @ weights) for spin in spins)
    elif T > 0:
        nodes, weights = _thermal_rule(T)
        zetas = np.concatenate([spin(nodes) for spin in spins])
        terms = share * np.pi * phi.overlap(zetas, zetas) * np.tile(weights, len(spins))
        dc = float(terms.sum())
        if dc == 0 or terms[zetas.imag <= _LEAST_RATE].sum() > 0.01 * dc:
            warnings.append(
                "The scattering rate near the Fermi level is below what the solver resolves, so "
                "there are no dc values. Raise model.T or solver.quality."
            )
        else:
            thermopower = -float(terms @ np.tile(nodes, len(spins))) / (T * dc)
            if dc < _ACTIVATED:
                warnings.append(
                    "The dc values come from the tails at the edges of a gap, which depend "
                    "strongly on solver.broadening. Take them as orders of magnitude."
                )
        # The Drude peak is no narrower than about 1/dc, times a Z that T bounds from below.
        lowest = 1e-3 * min(T, np.sqrt(T) / max(dc, 1.0))

    frequencies = lowest * _RATIO ** np.arange(np.log(omega[-1] / lowest) / np.log(_RATIO))
    sigma = np.zeros_like(frequencies)
    if interacting:
        for spin in spins:
            sigma += [share * _conductivity(phi, spin, T, W) for W in frequencies]
    # The rectangle rule in ln W, and a flat sigma below the mesh.
    regular = np.log(_RATIO) * float(sigma @ frequencies) + sigma[0] * lowest
    found = drude + 2 * regular
    expected = -np.pi * share * sum(_kinetic_energy(phi, spin, T) for spin in spins)
    if abs(found - expected) > _F_SUM_TOLERANCE * max(expected, 1e-3):
        warnings.append(
            f"The conductivity's weight is {D * found:.4g}, but the f-sum rule asks for "
            f"{D * expected:.4g}. Do not rely on it; try a higher solver.quality."
        )

    resolved = thermopower is not None
    return Transport(
        omega=D * frequencies,
        optical_conductivity=sigma,
        drude_weight=D * drude,
        dc_conductivity=dc if resolved or (T == 0 and drude == 0) else None,
        resistivity=1 / dc if resolved else 0.0 if drude > 0 else None,
        thermopower=thermopower,
        f_sum=D * float(found),
        f_sum_expected=D * float(expected),
        units=f"{units}; weights are integrals over positive and negative frequencies, in that "
        "unit times energy; resistivity is the inverse; thermopower in k_B/|e|",
        warnings=tuple(warnings),
    )


def _rule(low: float, high: float, scale: float, step: float = _STEP) -> tuple[Real, Real]:
    """Midpoint nodes and weights, evenly spaced within `scale` of 0 and geometrically beyond."""
    start, stop = asinh(low / scale), asinh(high / scale)
    edges = scale * np.sinh(np.linspace(start, stop, ceil((stop - start) / step) + 1))
    return (edges[1:] + edges[:-1]) / 2, np.diff(edges)


def _fermi(omega: Real, T: float) -> Real:
    return np.asarray(expit(-omega / T) if T > 0 else np.heaviside(-omega, 0.5))


def _thermal_rule(T: float) -> tuple[Real, Real]:
    """Nodes and weights for integrals with -f'."""
    nodes, widths = _rule(-_THERMAL * T, _THERMAL * T, min(T, 0.3), _STEP / 8)
    return nodes, widths * _fermi(nodes, T) * _fermi(-nodes, T) / T


def _conductivity(phi: TransportFunction, spin: _Spin, T: float, W: float) -> float:
    """Of one spin. Half of the nodes gather where w is 0, and half where w + W is."""
    nodes, widths = _rule(-W / 2, _THERMAL * T, 2e-3 * W + min(T, 0.3))
    # f(w) - f(w + W), which is the same at the mirrored nodes -W - w.
    window = _fermi(nodes, T) * _fermi(-nodes - W, T) * (-np.expm1(-W / T) if T > 0 else 1.0)
    lower, upper = np.concatenate([nodes, -nodes - W]), np.concatenate([nodes + W, -nodes])
    return float(np.pi / W * phi.overlap(spin(lower), spin(upper)) @ np.tile(widths * window, 2))


def _kinetic_energy(phi: TransportFunction, spin: _Spin, T: float) -> float:
    """Of one spin."""
    top = min(_THERMAL * T, float(spin.omega[-1]))
    nodes, widths = _rule(float(spin.omega[0]), top, max(T, 1e-5), _STEP / 80)
    return float(-phi.first_moment(spin(nodes)).imag / np.pi @ (widths * _fermi(nodes, T)))
