"""Which dc values can be stated, and why the others cannot."""

from math import hypot, isnan, log, nan

from .. import errors
from .bubble import Bubble, Dc

_ACTIVATED = 1e-3  # a conductivity a hundred times below any bad metal's, which falls as 1/T
_ONE_BAND = 0.01  # a smaller interband share of the conductivity needs no warning
_NO_THERMOPOWER = 1e-6  # so small, as by symmetry, that 0 within its error says enough
# rho/T^2 may change by this share between T and T* in a Fermi liquid. S/T, which comes from the
# next order in w, is taken to change by this multiple of it.
_T_SQUARED, _ODD_OVER_EVEN = 0.1, 2.0


def dc_values(
    bubble: Bubble, studied: Bubble, sizes: dict[str, dict[str, float]], D: float, symmetric: bool
) -> tuple[Dc, list[str]]:
    """The values that can be stated, and warnings.

    `sizes` come as the errors of `studied`, and are made those of `bubble`. `symmetric` says
    whether particles and holes are, which leaves no Hall effect.
    """
    dc, warnings = bubble.dc, list[str]()
    if isnan(dc.conductivity):
        small = "scattering rate near the Fermi level" if bubble.metal else "current across the gap"
        warning = (
            f"The {small} is below what the solver resolves, so there are no dc values. "
            "Raise model.T or solver.quality."
        )
        return dc, [warning]
    if symmetric and not isnan(dc.hall_coefficient):
        dc = dc._replace(hall_coefficient=0.0)
        for of in sizes.values():
            of["hall_coefficient"] = 0.0
    if dc.conductivity == 0:
        if bubble.metal and bubble.currents.interband and not bubble.drude_weight:
            warning = (
                "There are no dc values at a Dirac point without scattering, where they depend on "
                "the order of the limits. Raise model.T, or see the optical conductivity."
            )
            return Dc(nan), [warning]
        return _without_noise(dc, sizes, warnings), warnings
    if studied is not bubble:
        thermopower, warning = _from_warmer(bubble, studied, sizes, D)
        dc = dc._replace(thermopower=thermopower)
        warnings.append(warning)
    if errors.total(sizes, "dc") > 1:
        return Dc(nan), [errors.all_noise(sizes, "dc", "dc conductivity, nor a thermopower", False)]
    if errors.total(sizes, "thermopower") > max(abs(dc.thermopower), _NO_THERMOPOWER):
        dc = dc._replace(thermopower=nan)
        warnings = [errors.all_noise(sizes, "thermopower", "thermopower")]
    if dc.conductivity * max(bubble.T, 1.0) < _ACTIVATED * bubble.phi.size:
        warnings.append(
            "The dc values come from the tails at the edges of a gap, which depend strongly on "
            "solver.broadening. Take them as orders of magnitude."
        )
    left_out = dc.interband_share * abs(dc.hall_coefficient)
    if "discretization" in sizes and left_out > 0:
        of = sizes["discretization"]
        of["hall_coefficient"] = hypot(of["hall_coefficient"], left_out)
    if dc.interband_share > _ONE_BAND and left_out > 0:
        warnings.append(
            "The Hall conductivity leaves out the velocity between the honeycomb's bands, which "
            f"carries {dc.interband_share:.0%} of the current. That share is in its error."
        )
    return _without_noise(dc, sizes, warnings), warnings


def _without_noise(dc: Dc, sizes: dict[str, dict[str, float]], warnings: list[str]) -> Dc:
    for key, label in ("hall_coefficient", "Hall coefficient"), ("lorenz_number", "Lorenz number"):
        if errors.total(sizes, key) > abs(getattr(dc, key)):
            dc = dc._replace(**{key: nan})
            warnings.append(errors.all_noise(sizes, key, label, False))
    return dc


def _from_warmer(
    cold: Bubble, warm: Bubble, sizes: dict[str, dict[str, float]], D: float
) -> tuple[float, str]:
    """The thermopower of a Fermi liquid, and what to say of it.

    What the cold values miss of its laws shows the solver's noise, which in S is the same at any T.
    """
    ratio, there = cold.T / warm.T, f"T = {D * warm.T:.2g}"
    drift = abs(log(warm.dc.conductivity / (cold.dc.conductivity * ratio**2)))
    noise = abs(cold.dc.thermopower - ratio * warm.dc.thermopower)
    for part, of in sizes.items():
        if part == "discretization":
            of["dc"] = hypot(of["dc"], drift)
            for key in "hall_coefficient", "lorenz_number":  # which are constant in a Fermi liquid
                change = getattr(cold.dc, key) - getattr(warm.dc, key) if of[key] else 0.0
                of[key] = hypot(of[key], change)
            of["thermopower"] = hypot(
                of["thermopower"], noise, _ODD_OVER_EVEN * drift * warm.dc.thermopower
            )
        of["thermopower"] *= ratio
    if not drift < _T_SQUARED:
        return nan, (
            f"There is no thermopower: the solver resolves it only above {there}, and it cannot be "
            "scaled from there, since the resistivity does not go as T^2. Raise model.T."
        )
    if noise > abs(warm.dc.thermopower):
        return nan, (
            f"There is no thermopower: even at {there} it is less than the solver's noise. "
            "Raise solver.quality or model.T."
        )
    return ratio * warm.dc.thermopower, (
        f"The thermopower is scaled linearly from {there}, inside the Fermi liquid, since below "
        "that it is less than the solver's noise."
    )
