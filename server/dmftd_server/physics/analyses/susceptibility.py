"""Local susceptibilities of S_z and n, from one more NRG pass in the converged bath."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dmftd_proto.analyses import Susceptibility, SusceptibilityQuery

from ..dmft.map import WeissField
from ..impurity.nrg.bosonic import fluctuations, slopes
from ..impurity.nrg.symmetry import Symmetry
from ..impurity.nrg.task import ChainProblem, Frozen
from ..impurity.presets import variants, when_hot, with_spins_apart
from ..impurity.solver import chains
from ..observables.relaxation import dynamic, relaxation_weights
from ..observables.solution import Solution
from ..problem import Scaled
from ..work import Real, Record, Work
from . import errors

_MORE = 1.6  # enough for 5% in Im chi at `standard` quality
_NAMES = {"static_spin": "spin", "static_charge": "charge"}
_NOTHING = 1e-4  # a chi so small, as in a saturated magnet, that 0 within its error says enough
_FREE = 0.01  # T chi, which is 1/4 for a free spin and 1 for a free pair


def step(
    solution: Solution, query: SusceptibilityQuery, records: Sequence[Record]
) -> Work[Susceptibility]:
    """Im chi >= 0 at omega > 0. At fixed bath dm/dB = 2 chi_spin."""
    scaled, weiss, displacements = solution.scaled, solution.weiss_field(), solution.displacements()
    gamma, mu = errors.displaced(scaled, weiss, displacements.get("broadening"))
    problems = _chains(scaled, gamma, mu)
    outputs = yield [partial(fluctuations, problem) for problem in problems]
    T, D = problems[0].temperature, scaled.D
    weights = relaxation_weights(scaled, np.mean([poles for poles, _ in outputs], axis=0), T)
    statics, spectra = weights.sum(axis=1), dynamic(scaled, weights)
    changes = yield from _changes(solution, gamma, mu, statics)
    if changes and T <= scaled.T:
        # Joining the shells errs alike in every variant. The density matrix's slopes do without it.
        middle = (len(problems) - 1) // 2
        problem, (poles, kept) = problems[middle], outputs[middle]
        frozen = replace(problem, truncation=Frozen(kept, problem.symmetry))
        (other,) = yield [partial(slopes, frozen)]
        joining = relaxation_weights(scaled, poles, T).sum(axis=1) - other
        changes["truncation"] = np.hypot(changes["truncation"], joining)
    sizes = {
        part: dict(zip(_NAMES, (change / D).tolist(), strict=True))
        for part, change in changes.items()
    }

    values: dict[str, float | None] = dict.fromkeys(_NAMES)
    warnings = []
    for (key, name), static, chi in zip(_NAMES.items(), statics.tolist(), spectra, strict=True):
        # A Curie term, at the temperature that stands in for zero.
        if scaled.T < T and static * T > _FREE:
            warnings.append(
                f"The {name} is free at T = 0, so its static susceptibility diverges. Use T > 0."
            )
        elif static > _NOTHING and errors.total(sizes, key) > static / D:
            warnings.append(errors.all_noise(sizes, key, f"static {name} susceptibility"))
        else:
            values[key] = static / D
            if static > _NOTHING and scaled.mesh.at_zero(chi.real) < 0.9 * static:
                warnings.append(
                    f"The static {name} susceptibility exceeds Re chi(0): it holds the Curie term "
                    "of fluctuations slower than solver.mesh_min, which the dynamic one leaves out."
                )
    (spin, charge), (static_spin, static_charge) = spectra / D, values.values()
    return Susceptibility(
        solution.spectra.omega,
        spin,
        charge,
        static_spin,
        static_charge,
        tuple(warnings),
        *errors.stated(values, sizes),
    )


def largest_problem(solution: Solution, query: SusceptibilityQuery) -> Scaled:
    return _for_pairs(solution.scaled)


def _chains(scaled: Scaled, gamma: Real, mu: float) -> list[ChainProblem]:
    return chains(_for_pairs(scaled), gamma, mu, None, Symmetry(False, False))


def _for_pairs(scaled: Scaled) -> Scaled:
    """Particle-hole pairs need more states than single particles do, at a fixed point too."""
    scaled = with_spins_apart(scaled, "uniform")
    least = min(round(_MORE * scaled.solver.min_states), scaled.solver.max_states)
    return replace(scaled, solver=replace(scaled.solver, min_states=least, taper=False))


def _changes(solution: Solution, gamma: Real, mu: float, statics: Real) -> Work[dict[str, Real]]:
    """By part, the errors of the static values, which were found with this Gamma and mu."""
    scaled, displacements = solution.scaled, solution.displacements()
    if not displacements:
        return {}

    def static(problem: ChainProblem, poles: Real) -> Real:
        return np.asarray(relaxation_weights(scaled, poles, problem.temperature).sum(axis=1))

    direct, before = {}, statics  # each variant is one step worse than the one before
    for part, variant in variants(scaled).items():
        problems = _chains(variant, gamma, mu)
        outputs = yield [partial(fluctuations, problem) for problem in problems]
        found = static(problems[0], np.mean([poles for poles, _ in outputs], axis=0))
        direct[part], before = found - before, found
    direct["truncation"] *= when_hot(scaled)

    # One z value of the last variant, under its own truncation, shows the response to the bath.
    base, (poles, kept) = problems[0], outputs[0]
    base = replace(base, truncation=Frozen(kept, base.symmetry))
    baths = [errors.displaced(scaled, WeissField(gamma, mu), d) for d in displacements.values()]
    moved = [replace(base, gamma=bath, mu=base.mu + (level - mu)) for bath, level in baths]
    outputs = yield [partial(fluctuations, problem) for problem in moved]
    return {
        part: np.hypot(direct.get(part, 0.0), static(base, other - poles))
        * (errors.BIAS_LEFT if part == "broadening" else 1.0)
        for part, (other, _) in zip(displacements, outputs, strict=True)
    }
