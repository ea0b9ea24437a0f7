"""The peaks at the Hubbard bands' inner edges in Fig. 1, by adaptive broadening."""

from typing import Any

from matplotlib.axes import Axes

import dmftd

from .acceleration import inner_edge_peak
from .study import Comparison, Study, W

_FINER = {"solver.discretization": 1.7, "solver.min_states": 500, "solver.max_states": 600}


def _solution(study: Study, U: float, settings: dict[str, Any]) -> dmftd.Run:
    return study.solution({"model.U": U, "mixing.method": "auto"} | settings)


def _draw(
    study: Study, ax: Axes, run: dmftd.Run, label: str, width: float | None = None
) -> float | None:
    """Draw the sharpened spectrum, and give its peak's place."""
    spectra = study.client.broadening(run, width, adaptive=True, progress=study.progress).spectra
    ax.plot(spectra.omega, spectra.spectral[0], lw=1, label=label)
    return inner_edge_peak(spectra)


def edges(study: Study) -> list[Comparison]:
    with study.figure("edges", "ab") as (left, right):
        runs = {U: _solution(study, U, {}) for U in (2.4, 2.6, 2.8)}
        runs[3.2] = _solution(study, 3.2, {"seed.from": "insulator"})
        peaks = {U: _draw(study, left, run, f"$U/W = {U / W:g}$") for U, run in runs.items()}
        varied = [
            _draw(study, right, runs[2.6], r"$\Lambda = 2$, 12 $z$ values"),
            _draw(study, right, runs[2.6], r"$\Lambda = 2$, 18 $z$ values", 0.06),
            _draw(study, right, _solution(study, 2.6, _FINER), r"$\Lambda = 1.7$, 9 $z$ values"),
        ]
        plain = study.client.spectra(runs[2.6])
        right.plot(plain.omega, plain.spectral[0], "k:", lw=1, label="the run's own")
        right.set_title("$U/W = 1.3$", loc="right")
        for ax in left, right:
            ax.set(xlim=(0, 2.8), ylim=(0, 0.5), xlabel=r"$\omega\,/\,D$", ylabel=r"$A\,D$")
            ax.legend(fontsize=7, ncols=2 if ax is left else 1, loc="upper right")

    def places(found: list[float | None]) -> str:
        return ", ".join(f"{peak / W:.3f}" if peak else "none" for peak in found)

    *metals, insulator = peaks.values()
    return [
        Comparison(
            "Inner-edge peaks at U/W = 1.2, 1.3 and 1.4",
            "present at 1.2",
            f"at ω/W = {places(metals)}",
            metals[0] is not None,
        ),
        Comparison("The peak at 1.3 as Λ and the z values change", "", places(varied), None),
        Comparison("Such a peak in the insulator, U/W = 1.6", "", places([insulator]), None),
    ]
