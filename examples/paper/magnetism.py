"""Fields and unstable fixed points: Secs. VI and VIII."""

from typing import Any

import numpy as np
from matplotlib import colormaps

import dmftd
from dmftd import plot

from .study import Comparison, Study, Unconverged, W, result_of

FIELDS = [0.04, 0.08, 0.12, 0.16, 0.2, 0.24]
# The uniform state has no solution near B = 0.2, and canted order saturates at D^2/U = 0.417.
UNIFORM_FIELDS = [0.0, 0.04, 0.08, 0.12, 0.16, 0.18, 0.24, 0.28, 0.32, 0.36, 0.4, 0.44]


def lowest_eigenvalue(study: Study, run: dmftd.Run) -> dmftd.Eigenvalue:
    answer = study.client.stability(run, "uniform", progress=study.progress)
    return min(answer.eigenvalues, key=lambda value: value.real)


def field(study: Study) -> list[Comparison]:
    """Fig. 5, with m(B) and the leading eigenvalue."""
    sweep = study.sweep("model.B", FIELDS)
    runs = [run for run in sweep.runs if run.converged]
    metals = [run for run in runs if result_of(run).phase == "metal"]
    if not metals:
        raise Unconverged(f"sweep {sweep.id} has no converged metal")
    values = [lowest_eigenvalue(study, run) for run in metals]

    def fields(runs: list[dmftd.Run]) -> list[float]:
        return [run.spec["model.B"] / W for run in runs]

    with study.figure("fig5", "aa;bc") as (spectra, magnetization, eigenvalue):
        colours = colormaps["viridis"](np.linspace(0, 0.9, len(runs)))
        for run, value, colour in zip(runs, fields(runs), colours, strict=True):
            found = study.client.spectra(run)
            spectra.plot(found.omega, found.spectral[0], color=colour, label=f"$B/W = {value:g}$")
        spectra.set(xlim=(-3, 3), ylim=(0, None), xlabel=r"$\omega\,/\,D$")
        spectra.set_ylabel(r"$D\,A_\uparrow(\omega)$")
        spectra.legend()
        moments = [result_of(run).magnetization for run in runs]
        magnetization.plot([0, *fields(runs)], [0, *moments], "o-")
        magnetization.set(xlabel="$B/W$", ylabel="$m$")
        real, error = np.array([(value.real, value.error) for value in values]).T
        eigenvalue.errorbar(fields(metals), real, error, fmt="o-")
        eigenvalue.axhline(-1, color="0.5", linestyle="--", linewidth=0.8)
        eigenvalue.set(xlabel="$B/W$", ylabel=r"lowest $\lambda$ of the metal", ylim=(None, 0))

    polarized = fields([run for run in runs if result_of(run).magnetization > 0.999])
    missing = fields([run for run in sweep.runs if not run.converged])
    reached = f"at B/W = {polarized[0]:g}, not at {fields(metals)[-1]:g}" if polarized else "none"
    return [
        Comparison(
            "Full polarization",
            "above a critical field",
            reached + (f"; not converged at {missing}" if missing else ""),
            bool(polarized),
        ),
        Comparison(
            "λ in the polarized metals",
            "below -1",
            f"{real.min():.2f} to {real.max():.2f}, for B/W up to {fields(metals)[-1]:g}",
            bool((real < -1).all()),
        ),
    ]


def neel(study: Study) -> list[Comparison]:
    """Fig. 7."""
    start = study.solution({}).id
    held = study.solution({"model.order": "neel", "seed.from": start, "seed.break_symmetry": False})
    answer = study.client.release(held, steps=40, allow_neel=True, progress=study.progress)
    omega, spectral = answer.omega, answer.spectral
    paramagnet = study.client.spectra(held).spectral
    change = (np.abs(np.diff(spectral, axis=0)) @ np.gradient(omega)).max(axis=1)
    # The paper shows its step 9. When the order sets in depends on the size of the first push.
    onset = int(np.argmax(np.abs(answer.magnetization) > 0.02))
    with study.figure("fig7", "abe;cde") as (a, b, c, d, e):
        a.plot(omega, paramagnet[0])
        for ax, pair in ((b, spectral[-1]), (e, spectral[onset] - paramagnet)):
            ax.plot(omega, pair[0], label=r"$\uparrow$")
            ax.plot(omega, pair[1], "--", label=r"$\downarrow$")
            ax.legend()
        for ax in (a, b):
            ax.set(xlim=(-3, 3), ylim=(0, None), xlabel=r"$\omega\,/\,D$", ylabel=r"$D\,A(\omega)$")
        # The spike of the opening gap at omega = 0 would flatten the rest.
        height = 1.3 * np.abs(spectral[onset] - paramagnet)[:, np.abs(omega) > 0.05].max()
        e.set(
            xlim=(-3, 3),
            ylim=(-height, height),
            xlabel=r"$\omega\,/\,D$",
            ylabel=rf"$D\,(A^{{({onset + 1})}} - A^{{(0)}})$",
        )
        plot.release(answer, "magnetization", ax=c)
        d.semilogy(np.arange(change.size) + 2, change, "o-")
        d.set(xlabel="iteration", ylabel=r"$\int|A^{(m)}-A^{(m-1)}|\,d\omega$")

    before, after = abs(result_of(held).magnetization), abs(float(answer.magnetization[-1]))
    settled = np.flatnonzero((change < 1e-6) & (np.abs(answer.magnetization[1:]) > after / 2)) + 2
    steps = f"after {settled[0]} iterations" if settled.size else "not settled in 40 iterations"
    return [
        Comparison("m under Broyden, Néel order allowed", "0", f"{before:.1g}", before < 1e-4),
        Comparison(
            "The same, with Broyden off",
            "antiferromagnet after 32 iterations",
            f"m = {after:.3f}, {steps}",
            after > 0.5 and settled.size > 0,
        ),
    ]


def oscillation(study: Study) -> list[Comparison]:
    """Fig. 8."""
    run = study.solution({"mixing.method": "auto", "model.B": 0.02 * W})
    answer = study.client.release(run, steps=18, progress=study.progress)
    value = lowest_eigenvalue(study, run)
    with study.figure("fig8", "ab") as (left, right):
        plot.release(answer, "magnetization", ax=left)
        plot.release(answer, "ratio", ax=right, label="direct iteration")
        right.axhline(value.real, color="C1", linestyle="--", linewidth=0.8, label="Arnoldi")
        right.legend()
    # After the other modes have died away, and before the swing is large.
    ratio = float(np.median(answer.ratio[2:5]))
    return [
        Comparison(
            "λ at B/W = 0.02",
            "about -3.3",
            f"{value.real:.2f} ± {value.error:.2f} (Arnoldi), {ratio:.2f} (ratio)",
            abs(value.real + 3.3) <= 0.35,
        ),
        Comparison(
            "Linear mixing there",
            "converges for α < 0.23",
            f"converges for α < {2 / (1 - value.real):.2f}; "
            f"without oscillation for α < {1 / (1 - value.real):.2f}",
            None,
        ),
    ]


def canting(study: Study) -> list[Comparison]:
    """The question that Sec. VIII leaves open."""
    sweeps = {
        order: study.sweep("model.B", UNIFORM_FIELDS, {"model.order": order})
        for order in ("uniform", "canted")
    }
    if failed := [run.id for sweep in sweeps.values() for run in sweep.runs if not run.converged]:
        raise Unconverged(f"these runs did not converge: {', '.join(failed)}")

    def values(order: str, name: str) -> tuple[Any, Any]:
        results = [result_of(run) for run in sweeps[order].runs]
        found, errors = np.array([(getattr(r, name), r.errors[name]) for r in results], float).T
        return found, errors

    fields = np.array(UNIFORM_FIELDS) / W
    is_metal = np.array([result_of(run).phase == "metal" for run in sweeps["uniform"].runs])
    (uniform, of_uniform), (canted, of_canted) = (values(order, "free_energy") for order in sweeps)
    gain, error = uniform - canted, np.hypot(of_uniform, of_canted)
    across = values("canted", "transverse_magnetization")

    with study.figure("canted", "abc") as (energy, difference, moments):
        for ax, name in (energy, "free_energy"), (moments, "magnetization"):
            ax.errorbar(fields, *values("canted", name), fmt="o-", color="C0", label="canted")
            found, errors = values("uniform", name)
            for part, style, label in (is_metal, "s-", "metal"), (~is_metal, "s:", "saturated"):
                ax.errorbar(
                    fields[part], found[part], errors[part], fmt=style, color="C1", label=label
                )
        moments.errorbar(fields, *across, fmt="^--", color="C0", label=r"canted, $m_\perp$")
        difference.errorbar(fields, gain, error, fmt="o", color="0.2", markersize=3, capsize=2)
        difference.axhline(0, color="0.5", linestyle="--", linewidth=0.8)
        energy.set(xlabel="$B/W$", ylabel=r"$(E - Bm/2)\,/\,D$")
        difference.set(xlabel="$B/W$", ylabel=r"(uniform $-$ canted)$\,/\,D$")
        moments.set(xlabel="$B/W$", ylabel="$m$")
        energy.legend()
        moments.legend()

    for row in zip(fields, uniform, of_uniform, canted, of_canted, gain, error, strict=True):
        study.progress(
            "B/W = {:g}: {:.5f} ± {:.5f}, {:.5f} ± {:.5f}, gain {:.5f} ± {:.5f}".format(*row)
        )
    is_canted = across[0] > 0.01
    return [
        Comparison(
            "Canted order against the polarized metal",
            "left open",
            f"lower by {gain[is_metal].min():.4f} to {gain[is_metal].max():.4f} D, "
            f"± {error[is_metal].max():.4f} at most",
            None,
        ),
        Comparison(
            "The same, against the saturated state",
            "",
            f"lower up to B/W = {fields[is_canted & (gain > error)].max():g}, "
            f"and the same state at {fields[~is_canted].min():g}",
            None,
        ),
    ]
