"""The solver's settings at each quality, their coarse versions, and the memory that they need."""

from dataclasses import replace
from math import ceil, floor, log
from typing import Any, NamedTuple

import numpy as np

from dmftd_proto.catalogue import Model, Order, Solver

from ..models import site_for
from ..models.base import SiteModel
from ..models.holstein import phonons_needed
from ..problem import FINEST, Scaled, spectral_reach
from .nrg.truncation import STATES_PER_MULTIPLET


class _Resolution(NamedTuple):
    discretization: float
    z_values: int
    energy_cutoff: float
    min_states: int  # in spin multiplets
    max_states: int
    broadening: float


# With the mesh's ratio, and its least |omega| over D. `paper` is Sec. IV of the paper.
_QUALITIES = {
    "draft": (_Resolution(4.0, 4, 6.0, 40, 100, 0.35), 1.03, 1e-5),
    "standard": (_Resolution(3.0, 6, 8.0, 100, 400, 0.18), 1.015, 1e-6),
    "paper": (_Resolution(2.0, 8, 10.0, 500, 10_000, 0.1), 1.01, 5.03e-8),
}
# With the solver's own Lambda, the corrector's Jacobian is right to a tenth. With less broadening
# it would mislead, by its own ripples in the Hubbard bands.
_COARSE = _Resolution(3.0, 3, 7.0, 50, 90, 0.2)
# A sharp solver costs enough to be worth more z values, which the edges of a Neel gap need most.
_FOR_SHARP_PARAMAGNETS = _Resolution(3.0, 4, 7.0, 60, 120, 0.2)
_FOR_SHARP_MAGNETS = _FOR_SHARP_PARAMAGNETS._replace(z_values=8)
# From this share of the coupling that ends the metal, few states give the peak false modes.
_NEAR_MOTT = 0.78
# The weight that the cutoff of the phonons may leave out, and the share of them in a worse solver.
_PHONON_TAILS, _FEWER_PHONONS = {"draft": 1e-4, "standard": 1e-5, "paper": 1e-7}, 0.85
_BELOW_SCALE = 300.0  # the mesh begins by this factor below a model's own lowest scale
_UNSORTED = 6.0  # in place of the 1.5 of `memory_per_task`, where no charge divides the blocks
_HOT = 0.2, 0.5  # the T over D between which the first cut comes to lie among the thermal states


def counts_multiplets(model: Model) -> bool:
    """Whether solver.min_states and max_states count spin multiplets, and not states."""
    return model.order not in ("uniform", "neel")


def _for_site(resolution: _Resolution, site: SiteModel) -> _Resolution:
    return resolution._replace(
        discretization=round(resolution.discretization**site.sparser, 1),
        max_states=resolution.max_states + site.more_states,
    )


def solver_for(model: Model, **given: Any) -> Solver:
    """A quality's settings for this model, with those that the user gave in their place."""
    quality = Solver(**given).quality
    resolution, ratio, least = _QUALITIES[quality]
    site = site_for(model, 1.0)
    resolution = _for_site(resolution, site)
    solver = Solver(**resolution._asdict(), estimator="symmetric", mesh_ratio=ratio, taper=True)
    if not counts_multiplets(model) and quality != "paper":
        solver = counting_states(solver)
    lowest = min(site.lowest_scale(model.D), model.bath_gap or np.inf) / _BELOW_SCALE
    highest = min(1e-3 * model.D, (model.bath_gap or np.inf) / 100)
    phonons = None
    if model.omega0 is not None:
        phonons = phonons_needed(model.g or 0.0, model.omega0, model.T, _PHONON_TAILS[quality])
    solver = replace(
        solver,
        phonons=phonons,
        min_states=min(solver.min_states, given.get("max_states", solver.min_states)),
        max_states=max(solver.max_states, given.get("min_states", solver.max_states)),
        extend_mesh="mesh_min" not in given,
        # Nothing varies far below T.
        mesh_min=max(min(least * model.D, lowest), FINEST * model.D, min(model.T / 100, highest)),
        # Ten bandwidths, as in the paper, and room for the tails that broadening adds.
        mesh_max=max(20.0 * model.D, 2.5 * spectral_reach(model)),
    )
    return replace(solver, **given)


def coarse_version(scaled: Scaled) -> Scaled | None:
    """The same model and mesh with a much cheaper solver; None if the solver is cheap already."""
    fine, multiplets = scaled.solver, counts_multiplets(scaled.model)
    # Halfway between `draft` and `standard`, and between `standard` and `paper`.
    cheap = fine.z_values < 3 or _most_multiplets(scaled) < 250
    sharp = fine.broadening < 0.15 and fine.z_values >= 6 and fine.min_states >= 400
    if fine.method != "nrg" or cheap:
        return None
    coarse = (_FOR_SHARP_PARAMAGNETS if multiplets else _FOR_SHARP_MAGNETS) if sharp else _COARSE
    mott = scaled.mott if multiplets else None
    if mott and _NEAR_MOTT < scaled.site.coupling / mott.end_of_metal < 1:
        coarse = coarse._replace(energy_cutoff=8.0, min_states=80, max_states=160)
    coarse = _for_site(coarse, scaled.site)
    coarse = coarse._replace(
        discretization=max(fine.discretization, coarse.discretization),
        broadening=max(fine.broadening, coarse.broadening * scaled.site.sparser),
    )
    solver = replace(fine, **coarse._asdict())
    return Scaled(scaled.model, solver if multiplets else counting_states(solver))


def variants(scaled: Scaled) -> dict[str, Scaled]:
    """By part of the error, a worse solver whose distance from this one shows that part.

    The last is the cheaper. A much worse solver would have faults of another kind.
    """
    solver, share = scaled.solver, 0.92  # of the cutoff. The states below it go as its cube.
    fewer = replace(
        solver,
        energy_cutoff=share * solver.energy_cutoff,
        min_states=round(share**3 * solver.min_states),
        max_states=round(share**3 * solver.max_states),
        phonons=solver.phonons and floor(_FEWER_PHONONS * solver.phonons),
    )
    coarser = replace(fewer, discretization=solver.discretization**1.2)
    return {
        "truncation": Scaled(scaled.model, fewer, share),
        "discretization": Scaled(scaled.model, coarser, share).with_fewer_k_points(),
    }


def when_hot(scaled: Scaled) -> float:
    """The factor from the change with fewer states to the error of truncation.

    A hot density matrix ends at the first shell that is cut. The more states that shell keeps, the
    more of the error is the chain beyond it, which fewer states in the same shell do not show.
    """
    most = np.sqrt(max(_most_multiplets(scaled), 0) / 60)
    return float(np.interp(scaled.T, _HOT, (1.0, most.clip(1, 3))))


def _most_multiplets(scaled: Scaled) -> float:
    """solver.max_states, as it would be for a Hubbard paramagnet."""
    each = 1 if counts_multiplets(scaled.model) else STATES_PER_MULTIPLET
    return scaled.solver.max_states / each - scaled.site.more_states


def counting_states(solver: Solver) -> Solver:
    """The same accuracy for a solver that counts states, from one that counts spin multiplets."""
    least, most = (round(STATES_PER_MULTIPLET * n) for n in (solver.min_states, solver.max_states))
    return replace(solver, min_states=least, max_states=most)


def with_spins_apart(scaled: Scaled, order: Order) -> Scaled:
    """The problem under a magnetic order, at the same accuracy."""
    solver = counting_states(scaled.solver) if counts_multiplets(scaled.model) else scaled.solver
    return Scaled(scaled.model, solver).with_order(order)


def memory_per_task(scaled: Scaled) -> int:
    """An estimate, in bytes, of one NRG worker's peak memory.

    Eigenvectors dominate it: a shell with K kept states stores about 1.5 K^2 numbers.
    """
    solver, model = scaled.solver, scaled.model
    base = 200_000_000 + 4000 * scaled.mesh.size  # the libraries, and the bins of the poles
    # A free chain's states below the cutoff grow as exp(sqrt(cutoff)/ln Lambda). The factors
    # give about 800 multiplets at `paper`, and the bound only keeps the number finite.
    exponent = 1.45 * np.sqrt(solver.energy_cutoff) * np.log(2) / log(solver.discretization) * 1.25
    per_multiplet = 1 if counts_multiplets(model) else STATES_PER_MULTIPLET
    by_energy = per_multiplet * (2.5 * np.exp(min(exponent, 30)))
    kept = float(np.clip(by_energy, solver.min_states, solver.max_states))
    lowest = max(solver.mesh_min / 3, model.T / 20)  # where `solver.chains` ends the chain
    shells = max(ceil(2 * log(spectral_reach(model) / lowest) / log(solver.discretization)), 6)
    # Diagonalizing one shell takes about as much again as storing four.
    return base + int(8 * (_UNSORTED if scaled.paired else 1.5) * kept**2 * (shells + 4))
