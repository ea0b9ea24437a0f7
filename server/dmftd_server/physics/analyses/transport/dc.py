"""Which dc values can be stated, and why the others cannot."""

from math import hypot, isnan, log, nan

from .. import errors
from .bubble import Bubble

_ACTIVATED = 1e-3  # a conductivity a hundred times below any bad metal's, which falls as 1/T
_NO_THERMOPOWER = 1e-6  # so small, as by symmetry, that 0 within its error says enough
# rho/T^2 may change by this share between T and T* in a Fermi liquid. S/T, which comes from the
# next order in w, is taken to change by this multiple of it.
_T_SQUARED, _ODD_OVER_EVEN = 0.1, 2.0


def dc_values(
    bubble: Bubble, studied: Bubble, sizes: dict[str, dict[str, float]], D: float
) -> tuple[float, float, list[str]]:
    """The conductivity and thermopower, nan where unknown, and warnings.

    `sizes` come as the errors of `studied`, and are made those of `bubble`.
    """
    (dc, thermopower), warnings = bubble.dc, []
    if isnan(dc):
        small = "scattering rate near the Fermi level" if bubble.metal else "current across the gap"
        warning = (
            f"The {small} is below what the solver resolves, so there are no dc values. "
            "Raise model.T or solver.quality."
        )
        return nan, nan, [warning]
    if dc == 0:
        return dc, thermopower, []
    if studied is not bubble:
        thermopower, warning = _from_warmer(bubble, studied, sizes, D)
        warnings.append(warning)
    if errors.total(sizes, "dc") > 1:
        return (
            nan,
            nan,
            [errors.all_noise(sizes, "dc", "dc conductivity, nor a thermopower", False)],
        )
    if errors.total(sizes, "thermopower") > max(abs(thermopower), _NO_THERMOPOWER):
        thermopower, warnings = nan, [errors.all_noise(sizes, "thermopower", "thermopower")]
    if dc * max(bubble.T, 1.0) < _ACTIVATED:
        warnings.append(
            "The dc values come from the tails at the edges of a gap, which depend strongly on "
            "solver.broadening. Take them as orders of magnitude."
        )
    return dc, thermopower, warnings


def _from_warmer(
    cold: Bubble, warm: Bubble, sizes: dict[str, dict[str, float]], D: float
) -> tuple[float, str]:
    """The thermopower of a Fermi liquid, and what to say of it.

    What the cold values miss of its laws shows the solver's noise, which in S is the same at any T.
    """
    ratio, there = cold.T / warm.T, f"T = {D * warm.T:.2g}"
    drift = abs(log(warm.dc[0] / (cold.dc[0] * ratio**2)))
    noise = abs(cold.dc[1] - ratio * warm.dc[1])
    for part, of in sizes.items():
        if part == "discretization":
            of["dc"] = hypot(of["dc"], drift)
            of["thermopower"] = hypot(of["thermopower"], noise, _ODD_OVER_EVEN * drift * warm.dc[1])
        of["thermopower"] *= ratio
    if not drift < _T_SQUARED:
        return nan, (
            f"There is no thermopower: the solver resolves it only above {there}, and it cannot be "
            "scaled from there, since the resistivity does not go as T^2. Raise model.T."
        )
    if noise > abs(warm.dc[1]):
        return nan, (
            f"There is no thermopower: even at {there} it is less than the solver's noise. "
            "Raise solver.quality or model.T."
        )
    return ratio * warm.dc[1], (
        f"The thermopower is scaled linearly from {there}, inside the Fermi liquid, since below "
        "that it is less than the solver's noise."
    )
