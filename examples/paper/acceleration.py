"""The paramagnet: Secs. IV, V and VII."""

import numpy as np
from numpy.typing import NDArray

import dmftd
from dmftd import plot

from .study import Comparison, Study, U, Unconverged, W, result_of

Real = NDArray[np.float64]

DIRECT = {"mixing.method": "linear", "convergence.max_iterations": 300}


def rate(history: list[dmftd.Iteration]) -> float:
    """The factor by which the change of A falls in each iteration, fitted over the last five."""
    changes = [i.spectrum_change for i in history[-5:] if i.spectrum_change]
    return float(np.exp(np.polyfit(np.arange(len(changes)), np.log(changes), 1)[0]))


def inner_edge_peak(spectra: dmftd.Spectra) -> float | None:
    """Where A has a local maximum just inside the upper Hubbard band, if it has one."""
    omega, spectral = spectra.omega[1:-1], spectra.spectral[0]
    rises, falls = spectral[1:-1] > spectral[:-2], spectral[1:-1] > spectral[2:]
    edge = omega[rises & (spectral[1:-1] > 0.1) & (omega > 0.1 * W)][0]
    found = omega[rises & falls & (omega >= edge) & (omega < edge + 0.18 * W)]
    return float(found[0]) if found.size else None


def convergence(study: Study) -> list[Comparison]:
    """Figs. 1 and 3."""
    broyden, direct = study.solution({}), study.solution(DIRECT)
    client = study.client
    history, spectra = client.iterations(broyden), client.spectra(broyden)
    with study.figure("fig1", "ab") as (left, right):
        plot.convergence(client.iterations(direct), "spectrum_change", ax=left, label="direct")
        plot.convergence(history, "spectrum_change", ax=left, label="Broyden")
        plot.spectral(spectra, ax=right, unit="D")
        right.set_title("$U/W = 1.2$", loc="right")

    with study.figure("fig3", "a;a") as (ax,):
        for iteration in history[1:-1]:
            correction = client.spectra(broyden, iteration.number).correction[0]
            if size := np.abs(correction).max():
                ax.plot(spectra.omega, iteration.number + 0.5 * correction / size, "C0", lw=0.8)
                ax.text(3.9, iteration.number + 0.1, f"{size:.0e}", ha="right", fontsize=7)
        ax.set(xlim=(-3, 4), xlabel=r"$\omega\,/\,D$", yticks=range(2, len(history)))
        ax.set_ylabel("Broyden correction after each iteration, scaled")
        ax.set_title(r"largest $|\delta\Gamma|/D$", loc="right", fontsize=7)

    peak, found = inner_edge_peak(spectra), rate(history)
    return [
        Comparison(
            "Iterations at U/W = 1.2, direct and Broyden",
            "fewer with Broyden",
            f"{direct.iterations} and {broyden.iterations}",
            broyden.iterations < direct.iterations,
        ),
        Comparison(
            "Broyden's rate of convergence",
            "about 0.15",
            f"{found:.2f} (direct: {rate(client.iterations(direct)):.2f})",
            abs(found - 0.15) < 0.075,
        ),
        Comparison(
            "Peaks at the Hubbard bands' inner edges",
            "present",
            f"at ω/W = ±{peak / W:.2f}" if peak else "not resolved",
            peak is not None,
        ),
    ]


def iterations(study: Study) -> list[Comparison]:
    """Fig. 2."""
    values = np.array([1.0, 1.6, 2.0, U, 2.6, 2.7, 2.8])

    def counts(settings: dict[str, object]) -> list[float]:
        runs = [study.run({"model.U": float(value)} | settings) for value in values]
        metals = [run.converged and result_of(run).phase == "metal" for run in runs]
        return [
            run.iterations if metal else np.nan for run, metal in zip(runs, metals, strict=True)
        ]

    direct, broyden = np.array(counts(DIRECT)), np.array(counts({}))
    with study.figure("fig2", "a") as (ax,):
        ax.plot(values / W, direct, "o-", label="direct")
        ax.plot(values / W, broyden, "s-", label="Broyden")
        ax.axvline(1.46, color="0.5", linestyle="--", linewidth=0.8)
        ax.set(xlabel="$U/W$", ylabel="iterations to $10^{-6}$", ylim=(0, None))
        ax.legend()
    gain = direct / broyden
    if np.isnan(gain).all():
        raise Unconverged("no U gave a converged metal under both schemes")
    best, missing = int(np.nanargmax(gain)), values[np.isnan(gain)] / W
    ours = f"{gain[best]:.1f} ({direct[best]:.0f} against {broyden[best]:.0f})"
    ours += f" at U/W = {values[best] / W:g}"
    ours += f"; no converged metal under both at {missing.tolist()}" if missing.size else ""
    return [
        Comparison("Largest gain over direct iteration", "up to 3", ours, bool(gain[best] >= 2.5))
    ]


def extrapolate(u: Real, z: Real) -> tuple[float, float, Real]:
    """U at Z = 0 from a parabola U(Z), its error, and the parabola.

    The error is how far two straight lines miss it. It leaves out that of the NRG's settings.
    """
    parabola = np.polyfit(z[-5:], u[-5:], 2)
    misses = [np.polyfit(z[-count:], u[-count:], 1)[-1] - parabola[-1] for count in (2, 3)]
    return float(parabola[-1]), float(np.abs(misses).max(initial=0.001)), parabola


def critical(study: Study) -> list[Comparison]:
    """U_c, where Z, which falls linearly in the end, reaches zero."""
    sweep = study.sweep("model.U", [2.5, 2.6, 2.7, 2.75, 2.8, 2.84, 2.87])
    metals = [run for run in sweep.runs if run.converged and result_of(run).phase == "metal"]
    points = [(run.spec["model.U"] / W, result_of(run).quasiparticle_weight[0]) for run in metals]
    usable = [(value, weight) for value, weight in points if weight]
    if len(usable) < 4:
        raise Unconverged(f"sweep {sweep.id} has fewer than four converged metals")
    u, z = np.array(usable).T
    value, error, curve = extrapolate(u, z)
    with study.figure("critical", "a") as (ax,):
        line = np.linspace(0, z[-5:].max())
        ax.plot(u, z, "o", label="converged metals")
        ax.plot(np.polyval(curve, line), line, "C0", linewidth=0.8)
        ax.errorbar(value, 0, xerr=error, fmt="s", color="C1", clip_on=False, label="extrapolated")
        ax.axvline(1.459, color="0.5", linestyle="--", linewidth=0.8, label="the paper")
        ax.set(xlabel="$U/W$", ylabel="$Z$", ylim=(0, None))
        ax.legend(loc="lower left")
    ours = f"{value:.3f} ± {error:.3f}, from metals up to {u[-1]:g}"
    return [Comparison("U_c/W", "1.459", ours, bool(abs(value - 1.459) <= 0.015))]


def response(study: Study) -> list[Comparison]:
    """Fig. 6."""
    answer = study.client.response(study.solution({}), 0.2 * W, progress=study.progress)
    with study.figure("fig6", "a") as (ax,):
        plot.response(answer, ax=ax, unit="D")
    size = np.abs(answer.response[0, 0])
    at_zero = size[np.abs(answer.omega) < 1e-4].max() / size.max()
    change = float(answer.nonlinearity[0])
    return [
        Comparison(
            "R_E(ω → 0) at E/W = 0.2",
            "vanishes",
            f"{at_zero:.1%} of its peak",
            bool(at_zero < 0.02),
        ),
        Comparison("Change of R_E when a is halved", "none", f"{change:.1%}", change < 0.05),
    ]


def quality(study: Study) -> list[Comparison]:
    """Sec. IV: a smooth map converges sooner than a rough one."""
    usual = study.solution({})
    width, states = usual.spec["solver.broadening"], usual.spec["solver.max_states"]
    limit = {"convergence.max_iterations": 50}
    widths = {
        f"b = {factor * width:g}": study.run({"solver.broadening": factor * width} | limit)
        if factor != 1
        else usual
        for factor in (2, 1, 0.5)
    }
    rough = study.run({"solver.z_values": 1, "solver.max_states": 40} | limit)
    solvers = {
        f"{usual.spec['solver.z_values']} z values, up to {states} multiplets": usual,
        "1 z value, up to 40": rough,
    }
    with study.figure("quality", "ab") as panels:
        for ax, runs in zip(panels, (widths, solvers), strict=True):
            for label, run in runs.items():
                plot.convergence(study.client.iterations(run), ax=ax, label=label)
            ax.set_ylim(top=100)  # room for the legend

    def row(quantity: str, paper: str, runs: dict[str, dmftd.Run]) -> Comparison:
        counts = [run.iterations if run.converged else np.inf for run in runs.values()]
        ours = "; ".join(
            f"{label}: {run.iterations if run.converged else f'not converged in {run.iterations}'}"
            for label, run in runs.items()
        )
        return Comparison(quantity, paper, ours, bool(counts[0] < counts[-1]))

    return [
        row("Iterations against broadening", "fewer when broader", widths),
        row("Iterations against NRG quality", "fewer when finer", solvers),
    ]
