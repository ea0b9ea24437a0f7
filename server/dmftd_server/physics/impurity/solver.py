"""The impurity step: from Gamma and mu to Sigma and the site's expectation values, Eq. (2)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..frequency import nambu
from ..frequency.kramers_kronig import retarded
from ..problem import Scaled
from ..work import Complex, NumericalFailure, Real, Work
from . import self_energy
from .counter_terms import level_shifts, with_pair_shifts
from .external import Question, Reply
from .nrg import bcs
from .nrg.chain import chain_length
from .nrg.discretization import choose_band_edges
from .nrg.orders import SPIN_ONLY, PairedProblem, SublatticeProblem
from .nrg.symmetry import Subspace, Symmetry
from .nrg.task import ChainProblem, Frozen, SpectralOutput, SpectralTask
from .nrg.truncation import Cutoff, Pattern
from .presets import counts_multiplets
from .self_energy import Poles

# Of the spins' Gammas, a difference by d ln(omega). It is several times what renews a pattern.
_FAINT_ORDER = 0.3


@dataclass(frozen=True, eq=False)
class ImpuritySolution:
    """In units of D. An external solver gives no poles or pattern, and perhaps no d or <h>."""

    self_energy: Complex  # (2, N), of the orbital that interacts
    symmetry: Symmetry  # that the input had
    occupancy: Real  # (2,): N_sigma of the whole site
    double_occupancy: float | None = None
    interaction: float | None = None  # the model's <h>
    observables: Mapping[str, float] = field(default_factory=dict)  # the model's own
    poles: Poles | None = None
    pattern: Pattern | None = None
    outputs: tuple[SpectralOutput, ...] = ()  # per z value


def solve(
    scaled: Scaled, gamma: Real, mu: float, pattern: Pattern | None
) -> Work[ImpuritySolution]:
    """Solve the impurity with Gamma (2, N), repeating `pattern` if there is one."""
    if scaled.solver.method == "external":
        solution = yield from _ask(scaled, gamma, mu)
    else:
        problems = chains(scaled, gamma, mu, pattern)
        outputs = yield [SpectralTask(problem) for problem in problems]
        solution = z_average(scaled, problems[0], outputs)
    if not (np.isfinite(solution.self_energy).all() and np.isfinite(solution.occupancy).all()):
        raise NumericalFailure(
            "The impurity solver's output is not finite. Check that Gamma is of a sensible size, "
            "or try another solver.quality."
        )
    return solution


def hybridization(scaled: Scaled, gamma: Real) -> Complex:
    """Delta from Gamma."""
    return retarded(scaled.mesh, gamma / np.pi)


def symmetry_of(scaled: Scaled, gamma: Real, mu: float) -> Symmetry:
    """The symmetry of this input, in which isospin means conjugation. A probe may break one."""

    def equal(one: Real, other: Real) -> bool:
        return bool(np.abs(one - other).max() <= 1e-13 * gamma.max())

    centred = scaled.site.is_symmetric and abs(mu - scaled.site.symmetric_mu) < 1e-13
    return Symmetry(
        isospin=centred and equal(gamma[0], gamma[1, ::-1]),
        spin=scaled.B == 0 and equal(gamma[0], gamma[1]),
    )


class _Form(NamedTuple):
    """How an input is to be solved."""

    problem: Callable[..., ChainProblem]
    symmetry: Symmetry
    bath: Real  # that the band edges and the level shifts are chosen for
    mirrored: Subspace | None = None  # as a `Cutoff` has it
    shifts_pairs: bool = False  # whether it takes the counter-terms of a paired state


def _form(
    scaled: Scaled, gamma: Real, mu: float, pattern: Pattern | None, at_most: Symmetry
) -> _Form:
    had, site, mesh = symmetry_of(scaled, gamma, mu), scaled.site.operators, scaled.mesh
    bath = mesh.shifted(gamma, -scaled.origin)
    if gap := scaled.model.bath_gap / scaled.D:
        lone = partial(bcs.BcsProblem, conjugate=had.isospin, gap=gap)
        return _Form(lone, SPIN_ONLY, bcs.normal_gamma(mesh, gamma, gap))
    faint = _nearly_paramagnetic(scaled, gamma, mu)
    if scaled.paired and (not had.spin or (pattern and pattern.frame is not None)):
        # A normal state's pattern is repeated with that state's own chains.
        own = pattern is None or pattern.frame is not None
        # Only the unturned basis treats both signs of a faint pairing alike.
        frame = (pattern.frame or 0.0) if pattern else 0.0 if faint else nambu.principal_angle(bath)
        bath = nambu.turned(bath, frame)
        problem = partial(PairedProblem, conjugate=had.isospin, frame=frame)
        return _Form(problem, SPIN_ONLY, np.maximum(bath + bath[::-1], 0.0) / 2, None, own)
    if scaled.model.order == "charge":
        sublattice = partial(SublatticeProblem, rows_alike=had.spin)
        return _Form(sublattice, SPIN_ONLY, bath, (-1, 1) if faint else None)
    symmetry = had.common(Symmetry(site.isospin is not None, site.spin is not None)).common(at_most)
    plain = partial(ChainProblem, conjugate=had.isospin and site.isospin is None)
    return _Form(plain, symmetry, bath, (1, -1) if faint and not symmetry.spin else None)


def chains(
    scaled: Scaled, gamma: Real, mu: float, pattern: Pattern | None, at_most: Symmetry | None = None
) -> list[ChainProblem]:
    """One problem per z value, using all the symmetry that it may."""
    solver, mesh = scaled.solver, scaled.mesh
    problem, symmetry, bath, mirrored, shifts_pairs = _form(
        scaled, gamma, mu, pattern, at_most or Symmetry(True, True)
    )
    rules: list[Cutoff | Frozen]
    if pattern is None:
        edges = choose_band_edges(mesh.omega, (bath + bath[::-1]) / 2 if mirrored else bath)
        # The full density matrix has no weight left on shells far below T.
        lowest, least = max(mesh.positive[0] / 3, scaled.T / 20), solver.min_states
        if gap := scaled.model.bath_gap / scaled.D:
            # Below the gap the levels no longer shrink with the hoppings, and only a count helps.
            lowest, least = bcs.LOWEST * gap, (solver.min_states + solver.max_states) // 2
        length = chain_length(edges, solver.discretization, lowest)
        cutoff = Cutoff(
            solver.energy_cutoff,
            least,
            solver.max_states,
            multiplets=counts_multiplets(scaled.model),
            taper=solver.taper and scaled.T == 0 and not gap,
            resting_share=scaled.resting_share,
            mirrored=mirrored,
        )
        rules = [cutoff] * solver.z_values
    else:
        symmetry, edges = symmetry.common(pattern.symmetry), pattern.band_edges
        length = int(pattern.kept[0][:, 0].max()) + 1
        rules = [Frozen(rows, pattern.symmetry) for rows in pattern.kept]
    z = np.arange(1, len(rules) + 1) / len(rules)
    shifts = np.zeros((z.size, 2)) if shifts_pairs else level_shifts(scaled, bath, mu, edges, z)
    problems = [
        problem(
            *(mesh, gamma, scaled.site, scaled.potentials(mu) + shift, scaled.T, symmetry),
            *(solver.discretization, each, edges, length, rule, scaled.origin),
            level_shift=tuple(shift),
        )
        for shift, each, rule in zip(shifts, z.tolist(), rules, strict=True)
    ]
    return with_pair_shifts(scaled, problems) if shifts_pairs else problems


def _nearly_paramagnetic(scaled: Scaled, gamma: Real, mu: float) -> bool:
    """Whether a pattern chosen here may last until the order has gone.

    It must then treat the rows alike. Else it would act as a field, and leave a small false m.
    """
    faint = np.abs(gamma[0] - gamma[1]).sum() * scaled.mesh.step < _FAINT_ORDER
    return bool(faint) and symmetry_of(scaled, (gamma + gamma[::-1]) / 2, mu).spin


def z_average(
    scaled: Scaled, problem: ChainProblem, outputs: list[SpectralOutput]
) -> ImpuritySolution:
    """The solution from those of some z values. `problem` is any of theirs."""
    poles, means = mean_of(outputs)
    kept = tuple(output.kept for output in outputs)
    frame = problem.frame if isinstance(problem, PairedProblem) else None
    return ImpuritySolution(
        self_energy.from_poles(scaled, poles, scaled.solver.broadening),
        problem.bath_symmetry,
        **named_means(scaled, means),
        poles=poles,
        pattern=Pattern(problem.symmetry, problem.band_edges, kept, frame),
        outputs=tuple(outputs),
    )


def mean_of(outputs: Sequence[SpectralOutput]) -> tuple[Poles, Real]:
    """The poles and the expectation values."""
    means = np.mean([output.means for output in outputs], axis=0)
    return Poles(np.mean([output.weights for output in outputs], axis=0), means[3:5]), means


def named_means(scaled: Scaled, means: Real) -> dict[str, Any]:
    """The fields of an `ImpuritySolution` that hold expectation values."""
    double, _, _, interaction, *own = means[2:].tolist()
    return {
        "occupancy": means[:2],
        "double_occupancy": double,
        "interaction": interaction,
        "observables": dict(zip(scaled.site.operators.observables, own, strict=True)),
    }


def _ask(scaled: Scaled, gamma: Real, mu: float) -> Work[ImpuritySolution]:
    D, model = scaled.D, scaled.model
    delta = D * hybridization(scaled, gamma)
    reply: Reply
    (reply,) = yield [Question(D * scaled.mesh.omega, delta, D * mu, model.U, model.B, model.T)]
    return ImpuritySolution(
        self_energy.causal(reply.self_energy) / D,
        symmetry_of(scaled, gamma, mu),
        np.array(reply.occupancy),
        reply.double_occupancy,
        interaction=reply.double_occupancy,  # a question is always about a Hubbard site
    )
