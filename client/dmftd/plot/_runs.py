"""Pictures of a run."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.ticker import MaxNLocator

from .._errors import InvalidInput
from .._functions import Real, Spectra, extent
from .._jobs import Iteration, Run
from ._axes import axes, draw_spins, legend, one_of, widen, with_unit


def _window(spectra: Spectra) -> tuple[float, float]:
    low, high = extent(spectra.omega, spectra.spectral, 1e-3)
    return low - 0.05 * (high - low), high + 0.05 * (high - low)


def _function(
    ax: Axes | None,
    spectra: Spectra,
    pair: Real,
    label: str | None,
    unit: str | None,
    name: str,
    from_zero: bool,
) -> Axes:
    ax, omega, (low, high) = axes(ax), spectra.omega, _window(spectra)
    draw_spins(ax, omega, pair, label)
    inside = (omega >= low) & (omega <= high)
    # A pole, such as that of Sigma in an insulator, may leave the frame; it would flatten the rest.
    even = np.linspace(low, high, 2000)
    bulk = np.quantile([np.interp(even, omega, values) for values in pair], [0.05, 0.95])
    room = bulk[1] - bulk[0]
    bottom, top = pair[:, inside].min(), pair[:, inside].max()
    if top - bottom > (100 if from_zero else 12) * room > 0:
        beyond = room * (4 if from_zero else 0.5)
        bottom, top = max(bottom, bulk[0] - beyond), min(top, bulk[1] + beyond)
    margin = 0.06 * (top - bottom)
    widen(ax, "x", low, high)
    widen(ax, "y", min(bottom, 0) if from_zero else bottom - margin, top + margin)
    ax.set(xlabel=with_unit(r"\omega", unit), ylabel=name)
    return ax


def spectral(
    spectra: Spectra, *, ax: Axes | None = None, label: str | None = None, unit: str | None = None
) -> Axes:
    """A(omega), for each spin where they differ."""
    name = with_unit(r"A(\omega)", unit, -1)
    return _function(ax, spectra, spectra.spectral, label, unit, name, True)


def hybridization(
    spectra: Spectra, *, ax: Axes | None = None, label: str | None = None, unit: str | None = None
) -> Axes:
    """Gamma(omega) = -Im Delta."""
    name = with_unit(r"\Gamma(\omega)", unit)
    return _function(ax, spectra, spectra.gamma, label, unit, name, True)


def self_energy(
    spectra: Spectra,
    part: str = "imag",
    *,
    ax: Axes | None = None,
    label: str | None = None,
    unit: str | None = None,
) -> Axes:
    """The "imag" or "real" part of Sigma(omega), Hartree term included."""
    one_of("part", part, ("imag", "real"))
    name = with_unit(rf"\mathrm{{{part[:2].title()}}}\,\Sigma(\omega)", unit)
    return _function(ax, spectra, getattr(spectra.self_energy, part), label, unit, name, False)


def convergence(
    iterations: Sequence[Iteration],
    quantity: str = "residual",
    *,
    ax: Axes | None = None,
    label: str | None = None,
) -> Axes:
    """The "residual" or the "spectrum_change" of each iteration."""
    names = {
        "residual": r"$\int|\Gamma_\mathrm{out}-\Gamma_\mathrm{in}|\,d\omega\,/\,D^2$",
        "spectrum_change": r"$\int|A^{(m)}-A^{(m-1)}|\,d\omega$",
    }
    one_of("quantity", quantity, names)
    ax = axes(ax)
    values = np.array([getattr(i, quantity) or np.nan for i in iterations])
    ax.plot([i.number for i in iterations], values, "o-", label=label)
    ax.set(xlabel="iteration $m$", ylabel=names[quantity])
    if np.isfinite(values).any():
        ax.set_yscale("log")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(ax)
    return ax


def dispersion(
    run: Run, spectra: Spectra, *, spin: int = 0, ax: Axes | None = None, unit: str | None = None
) -> Axes:
    """A(epsilon, omega) for spin 0 (up) or 1; under Neel order, the mean of the sublattices.

    With a tabulated DOS, fetch the run with `Client.get(run, tables=True)`.
    """
    one_of("spin", spin, (0, 1))
    if run.result is None or run.spec["model.lattice"] == "none":
        raise InvalidInput("A(epsilon, omega) needs a run on a lattice, with an iteration.")
    band, centre = _band(run)
    omega = np.linspace(*_window(spectra), 801)
    step = omega[1] - omega[0]
    mu = run.result.mu - centre + np.array([0.5, -0.5]) * run.spec["model.B"]
    # Half a pixel of width keeps a quasiparticle of infinite life visible.
    zeta = [
        (omega + shift + 0.5j * step - np.interp(omega, spectra.omega, sigma))[:, None]
        for shift, sigma in zip(mu, spectra.self_energy, strict=True)
    ]
    epsilon = np.linspace(*band, 401)
    if run.spec["model.order"] == "neel":
        green = (epsilon - centre + (zeta[0] + zeta[1]) / 2) / (
            zeta[0] * zeta[1] - (epsilon - centre) ** 2
        )
    else:
        green = 1 / (zeta[spin] - (epsilon - centre))
    weight = np.maximum(-green.imag / np.pi, 0)

    ax = axes(ax)
    image = ax.imshow(
        weight,
        origin="lower",
        aspect="auto",
        extent=(*band, omega[0], omega[-1]),
        cmap="magma_r",
        norm=PowerNorm(0.6, 0, float(np.quantile(weight, 0.995))),
    )
    arrow = ("_\\uparrow", "_\\downarrow")[spin] if run.spec["model.order"] == "uniform" else ""
    name = with_unit(rf"A{arrow}(\epsilon,\omega)", unit, -1)
    ax.figure.colorbar(image, ax=ax, label=name, extend="max")
    ax.axhline(0, color="0.4", linewidth=0.5, linestyle=":")
    ax.set(xlabel=with_unit(r"\epsilon", unit), ylabel=with_unit(r"\omega", unit))
    return ax


def _band(run: Run) -> tuple[tuple[float, float], float]:
    """The band's ends and its centre."""
    if run.spec["model.lattice"] != "table":
        reach = run.spec["model.D"] * (1.5 if run.spec["model.lattice"] == "hypercubic" else 1)
        return (-reach, reach), 0.0
    if "model.dos" not in run.spec:
        raise InvalidInput("run: lacks its DOS. Fetch it with Client.get(run, tables=True).")
    energy, dos = run.spec["model.dos"].energy, run.spec["model.dos"].values
    left, right, width = dos[:-1], dos[1:], np.diff(energy)
    moment = width @ (energy[:-1] * (2 * left + right) + energy[1:] * (left + 2 * right)) / 3
    return extent(energy, dos, 1e-4), float(moment / (width @ (left + right)))
