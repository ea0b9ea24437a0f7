"""The impurity step of the loop: from Gamma and mu to Sigma and the occupancies."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .bins import bins_for
from .broadening import broaden
from .external import Question, Reply
from .kramers_kronig import retarded
from .nrg.chain import chain_length
from .nrg.discretization import choose_tops
from .nrg.symmetry import Symmetry
from .nrg.task import Frozen, SpectralOutput, SpectralTask, Sweep
from .nrg.truncation import Cutoff
from .scaled import Scaled
from .work import Complex, NumericalFailure, Real, Record, Work


@dataclass(frozen=True, eq=False)
class Pattern:
    """Every discrete choice of one NRG solve. Repeating them makes the map smooth."""

    symmetry: Symmetry
    tops: Real  # (2, 2)
    kept: tuple[NDArray[np.int32], ...]  # per z value

    def to_record(self, prefix: str) -> Record:
        return {
            f"{prefix}symmetry": np.array(self.symmetry, dtype=np.int32),
            f"{prefix}tops": self.tops,
            f"{prefix}kept": np.concatenate(self.kept),
            f"{prefix}rows": np.array([len(rows) for rows in self.kept]),
        }

    @classmethod
    def from_record(cls, record: Record, prefix: str) -> "Pattern | None":
        if f"{prefix}kept" not in record:
            return None
        isospin, spin = record[f"{prefix}symmetry"]
        kept = np.split(record[f"{prefix}kept"], np.cumsum(record[f"{prefix}rows"])[:-1])
        return cls(Symmetry(bool(isospin), bool(spin)), record[f"{prefix}tops"], tuple(kept))


@dataclass(frozen=True, eq=False)
class ImpuritySolution:
    """In units of D."""

    self_energy: Complex  # (2, N)
    occupancy: Real  # (2,)
    double_occupancy: float | None
    symmetry: Symmetry  # that the input had
    pattern: Pattern | None = None
    outputs: tuple[SpectralOutput, ...] = field(default=())  # per z value

    @property
    def weights(self) -> Real | None:
        """The binned poles of G, F and I, (2, 3, bins), averaged over z."""
        return (
            np.mean([output.weights for output in self.outputs], axis=0) if self.outputs else None
        )


def solve(
    scaled: Scaled, gamma: Real, mu: float, pattern: Pattern | None
) -> Work[ImpuritySolution]:
    """Solve the impurity with Gamma (2, N), repeating `pattern` if there is one."""
    if scaled.solver.method == "external":
        solution = yield from _ask(scaled, gamma, mu)
    else:
        runs = sweeps(scaled, gamma, mu, pattern)
        outputs = yield [SpectralTask(sweep) for sweep in runs]
        solution = combine(scaled, runs[0], outputs)
    if not (np.isfinite(solution.self_energy).all() and np.isfinite(solution.occupancy).all()):
        raise NumericalFailure(
            "The impurity solver's output is not finite. Check that Gamma is of a sensible size, "
            "or try another solver.quality."
        )
    return solution


def symmetry_of(scaled: Scaled, gamma: Real, mu: float) -> Symmetry:
    """The symmetry that this input has. A perturbed input may lack that of its model."""

    def equal(one: Real, other: Real) -> bool:
        return bool(np.abs(one - other).max() <= 1e-13 * gamma.max())

    return Symmetry(
        isospin=abs(mu - scaled.U / 2) < 1e-13 and equal(gamma[0], gamma[1, ::-1]),
        spin=scaled.B == 0 and equal(gamma[0], gamma[1]),
    )


def sweeps(
    scaled: Scaled, gamma: Real, mu: float, pattern: Pattern | None, at_most: Symmetry | None = None
) -> list[Sweep]:
    """One NRG sweep per z value, using all the symmetry that it may."""
    solver, mesh = scaled.solver, scaled.mesh
    symmetry = symmetry_of(scaled, gamma, mu).common(at_most or Symmetry(True, True))
    rules: list[Cutoff | Frozen]
    if pattern is None:
        tops = choose_tops(mesh.omega, gamma)
        # The full density matrix has no weight left on shells far below T.
        length = chain_length(tops, solver.discretization, max(mesh.positive[0] / 3, scaled.T / 20))
        cutoff = Cutoff(
            solver.energy_cutoff,
            solver.min_states,
            solver.max_states,
            multiplets=scaled.model.order == "paramagnetic",
            taper=solver.taper and scaled.T == 0,
        )
        rules = [cutoff] * solver.z_values
    else:
        symmetry, tops = symmetry.common(pattern.symmetry), pattern.tops
        length = int(pattern.kept[0][:, 0].max()) + 1
        rules = [Frozen(rows, pattern.symmetry) for rows in pattern.kept]
    shared = mesh, gamma, scaled.U, scaled.potentials(mu), scaled.T, symmetry, solver.discretization
    return [
        Sweep(*shared, (number + 1) / len(rules), tops, length, rule)
        for number, rule in enumerate(rules)
    ]


def combine(scaled: Scaled, sweep: Sweep, outputs: list[SpectralOutput]) -> ImpuritySolution:
    """Average the z values."""
    up, down, double = np.mean([output.occupancies for output in outputs], axis=0)
    occupancy = np.array([up, down])
    weights = np.mean([output.weights for output in outputs], axis=0)
    return ImpuritySolution(
        self_energy_from_poles(scaled, weights, occupancy, scaled.solver.broadening),
        occupancy,
        float(double),
        sweep.symmetry,
        Pattern(sweep.symmetry, sweep.tops, tuple(output.kept for output in outputs)),
        tuple(outputs),
    )


def self_energy_from_poles(scaled: Scaled, weights: Real, occupancy: Real, width: float) -> Complex:
    """Sigma (2, N) on the mesh. One kernel broadens G, F and I, so that their errors cancel."""
    distinct = weights[:1] if np.array_equal(weights[0], weights[1]) else weights
    spectra = broaden(scaled.mesh, bins_for(scaled.mesh), distinct, width, scaled.T)
    self_energy = estimate_self_energy(scaled, retarded(scaled.mesh, spectra), occupancy)
    # Either estimator can overshoot zero by its error, and the lattice sum needs causality.
    causal: Complex = self_energy.real + 1j * np.minimum(self_energy.imag, 0.0)
    return causal


def estimate_self_energy(scaled: Scaled, correlators: Complex, occupancy: Real) -> Complex:
    """Sigma (2, M) from G, F and I, (2, 3, M), whose q is (n - 1/2) d.

    The symmetric estimator is Kugler's (Phys. Rev. B 105, 245132); the ratio is Bulla's.
    """
    U, (G, F, I) = scaled.U, correlators.transpose(1, 0, 2)  # noqa: E741
    G = np.where(G == 0, -1e-100j, G)
    if scaled.solver.estimator == "ratio":
        return np.broadcast_to(U / 2 + U * F / G, (2, G.shape[-1]))
    self_energy: Complex = U * occupancy[::-1, np.newaxis] + U**2 * (I - F**2 / G)
    return self_energy


def hybridization(scaled: Scaled, gamma: Real) -> Complex:
    """Delta from Gamma."""
    return retarded(scaled.mesh, gamma / np.pi)


def _ask(scaled: Scaled, gamma: Real, mu: float) -> Work[ImpuritySolution]:
    D, model = scaled.D, scaled.model
    delta = D * hybridization(scaled, gamma)
    reply: Reply
    (reply,) = yield [Question(D * scaled.mesh.omega, delta, D * mu, model.U, model.B, model.T)]
    self_energy = (reply.self_energy.real + 1j * np.minimum(reply.self_energy.imag, 0.0)) / D
    symmetry = symmetry_of(scaled, gamma, mu)
    return ImpuritySolution(
        self_energy, np.array(reply.occupancy), reply.double_occupancy, symmetry
    )
