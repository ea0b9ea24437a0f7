"""Conductivity and thermopower from the self-energy, with their errors."""

from collections.abc import Sequence
from functools import partial
from math import hypot, isnan, sinh

from dmftd_proto.analyses import Transport, TransportQuery

from ...observables.solution import Solution
from ...problem import Scaled
from ...work import Record, Work
from .. import errors
from . import cold
from .bubble import Bubble
from .dc import dc_values
from .study import Study

_F_SUM_TOLERANCE = 0.02
_QUADRATURE = 2e-4  # the relative error of the weights' integrals


def step(solution: Solution, query: TransportQuery, records: Sequence[Record]) -> Work[Transport]:
    scaled, stored = solution.scaled, bubble_of(solution)
    if scaled.solver.method == "external":  # whose only tasks are questions
        return transport(scaled, stored, Study(stored))
    if stored.metal and stored.interacting and 0 < scaled.T < cold.crossover(stored):
        bubble, study = yield from cold.study(solution, stored)
    else:
        study = Study.of(stored, solution.displacements())
        bubble = study.bubble
    answers: list[Transport] = yield [partial(transport, scaled, bubble, study)]
    return answers[0]


def bubble_of(solution: Solution) -> Bubble:
    """With the stored self-energy."""
    scaled, spectra, lattice = solution.scaled, solution.spectra, solution.scaled.lattice
    assert lattice is not None and lattice.velocities is not None
    potentials = scaled.potentials(scaled.scale_mu(solution.result.mu))
    return Bubble(
        lattice.transport_function(),
        lattice.velocities.axes,
        scaled.T,
        scaled.site.coupling != 0,
        solution.result.phase == "metal",
        spectra.omega / scaled.D,
        potentials.reshape(2, 1) - spectra.self_energy / scaled.D,
    )


def transport(scaled: Scaled, bubble: Bubble, study: Study, cancelled: object = None) -> Transport:
    """The answer from `bubble`; `study` may be a warmer one's. As a task, it runs to its end."""
    assert scaled.lattice is not None and scaled.lattice.velocities is not None
    D, drude, expected = scaled.D, bubble.drude_weight, bubble.f_sum_expected
    sizes = {part: dict(of) for part, of in study.sizes().items()}
    dc, thermopower, warnings = dc_values(bubble, study.bubble, sizes, D)
    frequencies, sigma, found = bubble.optical()
    if abs(found - expected) > _F_SUM_TOLERANCE * max(expected, 1e-3):
        warnings.append(
            f"The conductivity's weight is {D * found:.4g}, but the f-sum rule asks for "
            f"{D * expected:.4g}. Do not rely on it; try a higher solver.quality."
        )

    values = {
        "dc_conductivity": None if isnan(dc) or drude > 0 else dc,
        "resistivity": 1 / dc if dc > 0 else 0.0 if drude > 0 else None,
        "thermopower": None if isnan(thermopower) else thermopower,
        "drude_weight": D * drude,
        "f_sum": D * found,
        "f_sum_expected": D * expected,
    }
    for part, of in sizes.items():
        own = part == "discretization"  # which takes the errors of the integrals here
        share = sinh(of["dc"]) if dc > 0 else 0.0
        of["dc_conductivity"], of["resistivity"] = share * dc, share / dc if dc > 0 else 0.0
        of["drude_weight"] = D * hypot(of["drude_weight"], own * _QUADRATURE * drude)
        of["f_sum_expected"] = D * hypot(of["f_sum_expected"], own * _QUADRATURE * expected)
        of["f_sum"] = hypot(of["f_sum_expected"], own * D * (found - expected))
    total, parts = errors.stated(values, sizes)
    return Transport(
        omega=D * frequencies,
        optical_conductivity=sigma,
        drude_weight=D * drude,
        dc_conductivity=values["dc_conductivity"],
        resistivity=values["resistivity"],
        thermopower=values["thermopower"],
        f_sum=D * found,
        f_sum_expected=D * expected,
        units=f"{scaled.lattice.velocities.units}; weights are integrals over positive and "
        "negative frequencies, in that unit times energy; resistivity is the inverse; thermopower "
        "in k_B/|e|",
        warnings=tuple(warnings),
        errors=total,
        error_parts=parts,
    )
