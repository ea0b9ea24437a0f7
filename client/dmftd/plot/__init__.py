"""Results drawn on Matplotlib axes. This needs the `plot` extra.

Each function draws on `ax`, or on a new figure, and returns the axes; call it again with the same
axes to compare. `unit` names the unit of energy, such as "D" or "eV", for the axes' labels; no
number is rescaled. `STYLE` holds the settings of `dmftd plot`, for `matplotlib.rc_context`.
`xscale` and `yscale` are "linear", "log", or "auto": logarithmic where positive data span decades.
"""

from collections.abc import Iterable, Sequence

from .._answers.bands import Bands
from .._answers.base import Answer
from .._answers.flow import Flow
from .._answers.release import Release
from .._answers.response import Response
from .._answers.stability import Stability
from .._answers.susceptibility import Susceptibility
from .._answers.transport import Transport
from .._diagrams import Boundary, Trace
from .._errors import require
from .._functions import Spectra
from .._inspection import Inspection
from .._jobs import Run
from .._pictures import diagrams, files, runs, sweeps
from .._pictures.base import Picture, one_of, with_scales
from .._results import Iteration
from .._sweeps import Sweep

require("matplotlib", "plot", "Plotting")

from matplotlib.axes import Axes  # noqa: E402

from ._draw import STYLE, draw  # noqa: E402

__all__ = [
    "STYLE",
    "anomalous_spectral",
    "answer",
    "bands",
    "convergence",
    "dispersion",
    "eigenvalues",
    "f_self_energy",
    "f_spectral",
    "fermi_surface",
    "flow",
    "hybridization",
    "inspection",
    "mode",
    "optical_conductivity",
    "phase_diagram",
    "phonon_spectral",
    "release",
    "response",
    "self_energy",
    "spectral",
    "susceptibility",
    "sweep",
    "trace",
]


def spectral(
    spectra: Spectra, *, ax: Axes | None = None, label: str | None = None, unit: str | None = None
) -> Axes:
    """A(omega), for each spin where they differ."""
    return draw(runs.function(spectra, "spectral", unit, label), ax)


def hybridization(
    spectra: Spectra, *, ax: Axes | None = None, label: str | None = None, unit: str | None = None
) -> Axes:
    """Gamma(omega) = -Im Delta."""
    return draw(runs.function(spectra, "hybridization", unit, label), ax)


def inspection(inspection: Inspection, *, ax: Axes | None = None, unit: str | None = None) -> Axes:
    """A file's DOS or Gamma as it was read, with its Fermi energy and the suggested window."""
    return draw(files.inspected(inspection, unit), ax)


def self_energy(
    spectra: Spectra,
    part: str = "imag",
    *,
    ax: Axes | None = None,
    label: str | None = None,
    unit: str | None = None,
) -> Axes:
    """The "imag" or "real" part of Sigma(omega), Hartree term included."""
    return draw(runs.function(spectra, _panel_of("self_energy", part), unit, label), ax)


def _panel_of(function: str, part: str) -> str:
    one_of("part", part, ("imag", "real"))
    return function if part == "imag" else f"re_{function}"


def anomalous_spectral(
    spectra: Spectra, *, ax: Axes | None = None, label: str | None = None, unit: str | None = None
) -> Axes:
    """The off-diagonal part of A(omega), under superconducting or canted order."""
    return draw(runs.function(spectra, "anomalous_spectral", unit, label), ax)


def f_spectral(
    spectra: Spectra, *, ax: Axes | None = None, label: str | None = None, unit: str | None = None
) -> Axes:
    """A(omega) of the Anderson model's f orbital."""
    return draw(runs.function(spectra, "f_spectral", unit, label), ax)


def f_self_energy(
    spectra: Spectra,
    part: str = "imag",
    *,
    ax: Axes | None = None,
    label: str | None = None,
    unit: str | None = None,
) -> Axes:
    """As `self_energy`, for the Anderson model's f orbital."""
    return draw(runs.function(spectra, _panel_of("f_self_energy", part), unit, label), ax)


def phonon_spectral(
    spectra: Spectra, *, ax: Axes | None = None, label: str | None = None, unit: str | None = None
) -> Axes:
    """The spectrum of the Holstein model's phonon, for omega > 0."""
    return draw(runs.function(spectra, "phonon_spectral", unit, label), ax)


def convergence(
    iterations: Sequence[Iteration],
    quantity: str = "residual",
    *,
    ax: Axes | None = None,
    label: str | None = None,
) -> Axes:
    """The "residual" or the "spectrum_change" of each iteration."""
    return draw(runs.convergence(iterations, quantity, label), ax)


def dispersion(
    run: Run, spectra: Spectra, *, spin: int = 0, ax: Axes | None = None, unit: str | None = None
) -> Axes:
    """A(epsilon, omega) for spin 0 (up) or 1; with two sublattices, their mean.

    With a tabulated DOS, fetch the run with `Client.get(run, tables=True)`.
    """
    return draw(runs.dispersion(run, spectra, spin, unit), ax)


def sweep(
    sweep: Sweep,
    quantity: str = "double_occupancy",
    *,
    answers: Iterable[Answer] = (),
    ax: Axes | None = None,
    label: str | None = None,
    unit: str | None = None,
    xscale: str = "auto",
    yscale: str = "auto",
) -> Axes:
    """A field of `Result`, or "iterations", with error bars and discontinuities dotted.

    For a value of an answer, such as resistivity, give the runs' `answers`. A point that did not
    converge is a grey cross, and no line goes through it. A grid is a colour map.
    """
    return _scaled(sweeps.along(sweep, quantity, answers, label, unit), ax, xscale, yscale)


def trace(
    trace: Trace | Boundary,
    quantity: str = "double_occupancy",
    *,
    ax: Axes | None = None,
    label: str | None = None,
    unit: str | None = None,
) -> Axes:
    """A field of `Result`, "eigenvalue" or "potential" at each sample, dashed where it is unstable.

    The potential is shown where solutions coexist, less a straight line.
    """
    return draw(diagrams.along(trace, quantity, label, unit), ax)


def phase_diagram(
    job: Trace | Boundary, *, ax: Axes | None = None, unit: str | None = None
) -> Axes:
    """The lines of a job with `along`: coexistence, transitions and end point, or a boundary."""
    return draw(diagrams.diagram(job, unit), ax)


def answer(
    answer: Answer, panel: str | None = None, *, ax: Axes | None = None, unit: str | None = None
) -> Axes:
    """A panel of any answer, by its name in `dmftd plot --what`; by default the first."""
    panel = next(iter(answer._panels)) if panel is None else panel
    one_of("panel", panel, answer._panels)
    return _scaled(answer._picture(panel, unit), ax, "auto", "auto")


def eigenvalues(stability: Stability, *, ax: Axes | None = None) -> Axes:
    """The eigenvalues with their errors. Direct iteration converges inside the unit circle."""
    return answer(stability, ax=ax)


def mode(
    stability: Stability, index: int = 0, *, ax: Axes | None = None, unit: str | None = None
) -> Axes:
    """The real part of an eigenvector, by default the leading one.

    One that lives at very low frequencies gets a logarithmic axis.
    """
    return draw(stability._mode(index, unit), ax)


def release(
    release: Release,
    quantity: str = "magnetization",
    *,
    ax: Axes | None = None,
    label: str | None = None,
) -> Axes:
    """The "magnetization", "residual" or "ratio" of each step after Broyden is switched off."""
    one_of("quantity", quantity, release._panels)
    return draw(release._picture(quantity, None, label), ax)


def response(response: Response, *, ax: Axes | None = None, unit: str | None = None) -> Axes:
    """R_E(omega) as curves, or from five energies on as a map for spin up."""
    return answer(response, ax=ax, unit=unit)


def optical_conductivity(
    transport: Transport,
    *,
    ax: Axes | None = None,
    label: str | None = None,
    unit: str | None = None,
    xscale: str = "auto",
    yscale: str = "auto",
) -> Axes:
    """sigma(omega), with its whole Drude peak. The legend gives a delta function's weight."""
    return _scaled(transport._picture("optical_conductivity", unit, label), ax, xscale, yscale)


def bands(bands: Bands, *, spin: int = 0, ax: Axes | None = None, unit: str | None = None) -> Axes:
    """A(k, omega) along the path for spin 0 (up) or 1, under the dashed bare band."""
    one_of("spin", spin, (0, 1))
    return draw(bands._picture(("spectral", "spectral_down")[spin], unit), ax)


def fermi_surface(
    bands: Bands, *, spin: int = 0, ax: Axes | None = None, unit: str | None = None
) -> Axes:
    """A(k, omega) over the plane, at the map's frequency, under the dashed bare band."""
    one_of("spin", spin, (0, 1))
    one_of("panel", "map", bands._panels)
    return draw(bands._picture(("map", "map_down")[spin], unit), ax)


def susceptibility(
    susceptibility: Susceptibility,
    channel: str = "spin",
    *,
    ax: Axes | None = None,
    unit: str | None = None,
) -> Axes:
    """The real and imaginary parts of the "spin" or "charge" susceptibility, for omega > 0."""
    one_of("channel", channel, susceptibility._panels)
    return answer(susceptibility, channel, ax=ax, unit=unit)


def flow(flow: Flow, parity: str = "even", *, ax: Axes | None = None) -> Axes:
    """The rescaled levels of the "even" or "odd" shells, coloured by charge and spin."""
    one_of("parity", parity, flow._panels)
    return answer(flow, parity, ax=ax)


def _scaled(picture: Picture, ax: Axes | None, xscale: str, yscale: str) -> Axes:
    """On axes that show something already, "auto" keeps their scales."""
    if ax is not None and ax.has_data():
        if xscale == "auto" and picture.x.may_be_log | (ax.get_xscale() == "log"):
            xscale = "log" if ax.get_xscale() == "log" else "linear"
        if yscale == "auto" and picture.y.may_be_log | (ax.get_yscale() == "log"):
            yscale = "log" if ax.get_yscale() == "log" else "linear"
    return draw(with_scales([picture], xscale, yscale)[0], ax)
