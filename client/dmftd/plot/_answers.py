"""Pictures of the answers to analyses."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator, SymmetricalLogLocator

from .._answers import Flow, Release, Response, Stability, Susceptibility, Transport
from .._functions import extent
from ._axes import axes, conductance, draw_spins, legend, one_of, widen, with_unit, zero_line

_MARKERS = {"symmetric": "o", "uniform": "s", "staggered": "^"}
_OMEGA = r"\omega"


def eigenvalues(stability: Stability, *, ax: Axes | None = None) -> Axes:
    """The eigenvalues with their errors. Direct iteration converges inside the unit circle."""
    ax = axes(ax)
    ax.add_patch(Circle((0, 0), 1, facecolor="0.93", edgecolor="0.5", linewidth=0.8, zorder=0))
    ax.axvline(1, color="0.5", linewidth=0.8, linestyle="--", zorder=0)
    zero_line(ax)
    for sector in dict.fromkeys(value.sector for value in stability.eigenvalues):
        real, imag, error = np.array(
            [(e.real, e.imag, e.error) for e in stability.eigenvalues if e.sector == sector]
        ).T
        marker = _MARKERS.get(sector, "o")
        ax.errorbar(real, imag, xerr=error, fmt=marker, markersize=5, mfc="none", label=sector)
    largest = max((np.hypot(e.real, e.imag) for e in stability.eigenvalues), default=0)
    if largest > 8:  # on a linear scale the circle would shrink to a dot
        ax.set_xscale("symlog", linthresh=1, linscale=0.7)
        steps = (1, 3) if largest < 100 else (1,)
        ax.xaxis.set_major_locator(SymmetricalLogLocator(linthresh=1, base=10, subs=steps))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.margins(0.08, 0.45)
    else:
        ax.margins(0.1)
        ax.set_aspect("equal", adjustable="datalim")
    ax.set(xlabel=r"$\mathrm{Re}\,\lambda$", ylabel=r"$\mathrm{Im}\,\lambda$")
    legend(ax)
    return ax


def mode(
    stability: Stability, index: int = 0, *, ax: Axes | None = None, unit: str | None = None
) -> Axes:
    """The real part of an eigenvector, by default the leading one.

    One that lives at very low frequencies gets a logarithmic axis.
    """
    one_of("index", index, range(len(stability.eigenvalues)))
    ax, value = axes(ax), stability.eigenvalues[index]
    draw_spins(ax, stability.omega, value.mode.real, None)
    zero_line(ax)
    omega, size = stability.omega, np.abs(value.mode).max(axis=0)
    low, high = extent(omega, size, 2e-3)
    if np.abs(omega[size > 0.1 * size.max()]).max() < 0.01 * (high - low):
        _logarithmic_both_ways(ax, np.abs(omega).min(), max(-low, high))
    widen(ax, "x", low, high)
    number = f"{value.real:.3g}" + (f"{value.imag:+.2g}i" if value.imag else "")
    ax.set_title(rf"$\lambda = {number}$, {value.sector}", loc="right")
    ax.set(xlabel=with_unit(_OMEGA, unit), ylabel=r"$\delta\Gamma(\omega)$ (normalised)")
    return ax


def _logarithmic_both_ways(ax: Axes, least: float, most: float) -> None:
    ax.set_xscale("symlog", linthresh=least, linscale=0.3)
    top = np.floor(np.log10(most))
    ticks = 10 ** np.array([top, top - np.ceil((top - np.log10(least)) / 2)])
    ax.set_xticks([*-ticks, 0, *ticks[::-1]])


def release(
    release: Release,
    quantity: str = "magnetization",
    *,
    ax: Axes | None = None,
    label: str | None = None,
) -> Axes:
    """The "magnetization", "residual" or "ratio" of each step after Broyden is switched off."""
    names = {"magnetization": "$m$", "residual": "residual", "ratio": "ratio of differences"}
    one_of("quantity", quantity, names)
    ax, values = axes(ax), getattr(release, quantity)
    ax.plot(np.arange(values.size) + (2 if quantity == "ratio" else 1), values, "o-", label=label)
    if quantity == "residual" and (values > 0).any():
        ax.set_yscale("log")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="iteration", ylabel=names[quantity])
    legend(ax)
    return ax


def response(response: Response, *, ax: Axes | None = None, unit: str | None = None) -> Axes:
    """R_E(omega) as curves, or from five energies on as a map for spin up."""
    ax, omega = axes(ax), response.omega
    window = extent(omega, response.response, 2e-3)
    ax.set_xlabel(with_unit(_OMEGA, unit))
    if response.energies.size < 5:
        for energy, pair in zip(response.energies, response.response, strict=True):
            draw_spins(ax, omega, pair, f"$E = {energy:g}$")
            ax.axvline(energy, color=ax.lines[-1].get_color(), linewidth=0.6, linestyle=":")
        zero_line(ax)
        ax.set_ylabel(r"$R_E(\omega)$")
    else:
        energies, rows = np.unique(response.energies, return_index=True)
        values = response.response[rows, 0]
        norm = CenteredNorm(halfrange=float(np.abs(values).max()) or 1.0)
        image = ax.pcolormesh(omega, energies, values, cmap="RdBu_r", norm=norm, rasterized=True)
        ax.figure.colorbar(image, ax=ax, label=r"$R_{E\uparrow}(\omega)$")
        ax.set_ylabel(with_unit("E", unit))
    ax.set_xlim(*window)
    return ax


def optical_conductivity(
    transport: Transport,
    *,
    ax: Axes | None = None,
    label: str | None = None,
    unit: str | None = None,
) -> Axes:
    """sigma(omega). A Drude peak may leave the frame, and the legend gives a delta function."""
    ax, omega, sigma = axes(ax), transport.omega, transport.optical_conductivity
    if transport.drude_weight:
        delta = rf"plus ${transport.drude_weight:.3g}\,\delta(\omega)$"
        label = f"{label}, {delta}" if label else delta
    ax.plot(omega, sigma, label=label)
    high = extent(omega, sigma * omega, 5e-3)[1]
    top = min(1.08 * sigma.max(), 2 * sigma[omega > 0.05 * high].max())
    widen(ax, "x", 0, high)
    widen(ax, "y", 0, top)
    above, below = conductance(transport.units)
    ax.set(xlabel=with_unit(_OMEGA, unit), ylabel=rf"$\sigma(\omega)\ ({above}/{below})$")
    legend(ax)
    return ax


def susceptibility(
    susceptibility: Susceptibility,
    channel: str = "spin",
    *,
    ax: Axes | None = None,
    unit: str | None = None,
) -> Axes:
    """The real and imaginary parts of the "spin" or "charge" susceptibility, for omega > 0."""
    one_of("channel", channel, ("spin", "charge"))
    ax, positive = axes(ax), susceptibility.omega > 0
    omega, chi = susceptibility.omega[positive], getattr(susceptibility, channel)[positive]
    ax.semilogx(omega, chi.real, label="Re")
    ax.semilogx(omega, chi.imag, "--", label="Im")
    zero_line(ax)
    widen(ax, "x", max(extent(omega, chi.imag, 1e-3)[0] / 3, omega[0]), omega[-1])
    name = r"\chi_{zz}(\omega)" if channel == "spin" else r"\chi_{nn}(\omega)"
    ax.set(xlabel=with_unit(_OMEGA, unit), ylabel=with_unit(name, unit, -1))
    legend(ax)
    return ax


def flow(flow: Flow, parity: str = "even", *, ax: Axes | None = None) -> Axes:
    """The rescaled levels of the "even" or "odd" shells, coloured by charge and spin."""
    one_of("parity", parity, ("even", "odd"))
    ax = axes(ax)
    shells = np.unique(flow.shell[flow.shell % 2 == (parity == "odd")])
    sectors = np.column_stack([flow.charge, flow.spin])
    colours: dict[tuple[float, float], object] = {}
    for charge, spin in sorted(np.unique(sectors, axis=0).tolist(), key=lambda s: np.abs(s).sum()):
        own = (sectors == (charge, spin)).all(axis=1)
        levels = [np.sort(flow.energy[own & (flow.shell == shell)]) for shell in shells]
        for rank in range(max(map(len, levels), default=0)):
            line = [energies[rank] if rank < len(energies) else np.nan for energies in levels]
            kind = abs(charge), abs(spin)
            if kind in colours or len(colours) >= 6:
                ax.plot(shells, line, linewidth=0.9, color=colours.get(kind, "0.75"))
            else:
                (drawn,) = ax.plot(shells, line, linewidth=0.9, label="{:g}, {:g}".format(*kind))
                colours[kind] = drawn.get_color()
    ax.set(xlabel=f"{parity} shell $N$", ylabel=r"$E_N\,/\,\omega_N$")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(title="$|Q|$, spin", loc="upper left", bbox_to_anchor=(1, 1), handlelength=1)
    return ax
