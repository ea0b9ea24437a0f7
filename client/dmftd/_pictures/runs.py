"""Pictures of a run."""

from collections.abc import Callable, Sequence

import numpy as np

from dmftd_proto.catalogue import band_edges
from dmftd_proto.models import OF_ORDERS, PAIRED
from dmftd_proto.results import Real

from .._errors import InvalidInput
from .._functions import Spectra, extent
from .._jobs import Run
from .._results import Iteration
from .base import Axis, Curve, Guide, Image, Picture, frequency, one_of, spin_curves, with_unit

# By panel: the symbol, the power of energy that it is, and the function.
FUNCTIONS: dict[str, tuple[str, int, Callable[[Spectra], Real | None]]] = {
    "spectral": (r"A(\omega)", -1, lambda spectra: spectra.spectral),
    "self_energy": (r"\mathrm{Im}\,\Sigma(\omega)", 1, lambda spectra: spectra.self_energy.imag),
    "re_self_energy": (r"\mathrm{Re}\,\Sigma(\omega)", 1, lambda spectra: spectra.self_energy.real),
    "hybridization": (r"\Gamma(\omega)", 1, lambda spectra: spectra.gamma),
    "f_spectral": (r"A_f(\omega)", -1, lambda spectra: spectra.f_spectral),
    "f_self_energy": (
        r"\mathrm{Im}\,\Sigma_f(\omega)",
        1,
        lambda s: getattr(s.f_self_energy, "imag", None),
    ),
    "re_f_self_energy": (
        r"\mathrm{Re}\,\Sigma_f(\omega)",
        1,
        lambda s: getattr(s.f_self_energy, "real", None),
    ),
    "phonon_spectral": (r"B(\omega)", -1, lambda spectra: spectra.phonon_spectral),
    "anomalous_spectral": (r"A_{12}(\omega)", -1, lambda spectra: spectra.anomalous_spectral),
    "re_anomalous_self_energy": (
        r"\mathrm{Re}\,\Sigma_{12}(\omega)",
        1,
        lambda s: getattr(s.anomalous_self_energy, "real", None),
    ),
}
# The panels that only some runs have, with a setting and the values that give them.
ONLY_WITH: dict[str, tuple[str, tuple[str, ...]]] = {
    **dict.fromkeys(
        ("f_spectral", "f_self_energy", "re_f_self_energy"), ("model.kind", ("anderson",))
    ),
    "phonon_spectral": ("model.kind", ("holstein",)),
    **{name: ("model.order", PAIRED) for name in FUNCTIONS if "anomalous" in name},
}
# Their narrow peaks are what there is to see.
_PEAKED = "f_spectral", "phonon_spectral", "anomalous_spectral"


def _window(spectra: Spectra) -> tuple[float, float]:
    of_f = spectra.f_spectral
    low, high = extent(spectra.omega, spectra.spectral + (0 if of_f is None else of_f), 1e-3)
    return low - 0.05 * (high - low), high + 0.05 * (high - low)


def function(
    spectra: Spectra, name: str, unit: str | None, label: str | None = None, reach: float = 0.0
) -> Picture:
    """One of `FUNCTIONS`, for each spin where they differ. A `reach` sets the range of omega."""
    symbol, power, values_of = FUNCTIONS[name]
    pair, omega, (low, high) = values_of(spectra), spectra.omega, _window(spectra)
    if pair is None:
        setting, values = ONLY_WITH[name]
        raise InvalidInput(
            f"{name}: these spectra have none. It comes with the last iteration of an ended run "
            f"whose {setting} is {' or '.join(values)}."
        )
    if reach:
        low, high = -reach, reach
    if name == "phonon_spectral":  # which is odd
        low, high = 0.0, 1.2 * extent(omega, pair, 1e-3)[1]
    pair = np.broadcast_to(pair, (2, omega.size))
    from_zero = "self_energy" not in name and name != "anomalous_spectral"
    inside = (omega >= low) & (omega <= high)
    # A pole, such as that of Sigma in an insulator, may leave the frame; it would flatten the rest.
    even = np.linspace(low, high, 2000)
    bulk = np.quantile([np.interp(even, omega, values) for values in pair], [0.05, 0.95])
    room = bulk[1] - bulk[0]
    bottom, top = pair[:, inside].min(), pair[:, inside].max()
    if top - bottom > (100 if from_zero else 12) * room > 0 and name not in _PEAKED:
        beyond = room * (4 if from_zero else 0.5)
        bottom, top = max(bottom, bulk[0] - beyond), min(top, bulk[1] + beyond)
    margin = 0.06 * (top - bottom)
    limits = min(bottom, 0) if from_zero else bottom - margin, top + margin
    y = Axis(with_unit(symbol, unit, power), limits)
    return Picture(frequency(unit, (low, high)), y, spin_curves(omega, pair, label))


def convergence(iterations: Sequence[Iteration], quantity: str, label: str | None) -> Picture:
    names = {
        "residual": r"$\int|\Gamma_\mathrm{out}-\Gamma_\mathrm{in}|\,d\omega\,/\,D^2$",
        "spectrum_change": r"$\int|A^{(m)}-A^{(m-1)}|\,d\omega$",
    }
    one_of("quantity", quantity, names)
    values = np.array([getattr(i, quantity) or np.nan for i in iterations])
    return Picture(
        Axis("iteration $m$", integer=True),
        Axis(names[quantity], log=bool(np.isfinite(values).any())),
        [Curve([i.number for i in iterations], values, label, marker="o")],
    )


def dispersion(run: Run, spectra: Spectra, spin: int, unit: str | None) -> Picture:
    one_of("spin", spin, (0, 1))
    if run.result is None or run.spec["model.lattice"] == "none":
        raise InvalidInput("A(epsilon, omega) needs a run on a lattice, with an iteration.")
    band, centre = _band(run)
    low, high = _window(spectra)
    if run.spec["model.order"] in OF_ORDERS:  # each frequency then needs its mirror image
        low, high = min(low, -high), max(high, -low)
    omega = np.linspace(low, high, 801)
    step = omega[1] - omega[0]
    mu = run.result.mu - centre + np.array([0.5, -0.5]) * run.spec["model.B"]
    # Half a pixel of width keeps a quasiparticle of infinite life visible.
    zeta = [
        (omega + shift + 0.5j * step - np.interp(omega, spectra.omega, sigma))[:, None]
        for shift, sigma in zip(mu, spectra.self_energy, strict=True)
    ]
    epsilon = np.linspace(*band, 401)
    energy = epsilon - centre
    if run.spec["model.order"] in ("neel", "charge"):
        other = zeta[1] if run.spec["model.order"] == "neel" else -zeta[0][::-1].conj()
        green = (energy + (zeta[0] + other) / 2) / (zeta[0] * other - energy**2)
    elif spectra.anomalous_self_energy is not None:  # a hole of the other spin, or canted, k + Q
        across = np.interp(omega, spectra.omega, spectra.anomalous_self_energy)[:, None]
        green = 1 / (zeta[spin] - energy - across**2 / (energy - zeta[spin][::-1].conj()))
    else:
        green = 1 / (zeta[spin] - energy)
    weight = np.maximum(-green.imag / np.pi, 0)

    arrow = ("_\\uparrow", "_\\downarrow")[spin] if spins_differ(run) else ""
    name = with_unit(rf"A{arrow}(\epsilon,\omega)", unit, -1)
    return Picture(
        Axis(with_unit(r"\epsilon", unit)),
        Axis(with_unit(r"\omega", unit)),
        guides=[Guide("y", 0, ":", grey=0.4)],
        image=Image(epsilon, omega, weight, name, float(np.quantile(weight, 0.995))),
    )


def spins_differ(run: Run) -> bool:
    """In the dispersion."""
    return run.spec["model.order"] in ("uniform", "canted")


def _band(run: Run) -> tuple[tuple[float, float], float]:
    """The band's ends and its centre."""
    lattice, D = run.spec["model.lattice"], run.spec["model.D"]
    if lattice not in ("table", "hoppings"):
        low, high = band_edges(lattice, run.spec.get("model.t2", 0.0))
        return (low * D, high * D), 0.0
    if "model.dos" not in run.spec and "model.hoppings" not in run.spec:
        raise InvalidInput("run: lacks its band. Fetch it with Client.get(run, tables=True).")
    if lattice == "hoppings":
        arrays, series = run.spec["model.hoppings"]._arrays(), np.zeros((24,) * 3, dtype=complex)
        np.add.at(series, tuple(arrays.vectors.astype(int).T % 24), arrays.amplitudes)
        band = np.fft.fftn(series).real
        return (band.min(), band.max()), run.spec["model.hoppings"].amplitudes.get(
            (0, 0, 0), 0
        ).real
    energy, dos = run.spec["model.dos"].energy, run.spec["model.dos"].values
    left, right, width = dos[:-1], dos[1:], np.diff(energy)
    moment = width @ (energy[:-1] * (2 * left + right) + energy[1:] * (left + 2 * right)) / 3
    return extent(energy, dos, 1e-4), float(moment / (width @ (left + right)))
