"""What the user should know before relying on a result."""

from dmftd_proto.results import Result

from ..dmft.embeddings import embedding_of
from ..dmft.map import Evaluation
from ..problem import Scaled
from .fermi_level import is_mott_insulator

# Far above what any quality leaves of these two when the mesh and the truncation are adequate.
_SUM_RULE, _FILLING_MISMATCH = 0.01, 0.02
_FAINT = 0.002  # a Z no larger than the difference between the qualities
ORDERED = 0.01  # an m above what an unconverged run leaves of its start
_DOPED = 1e-3  # above the solver's error in the filling of an insulator


def warnings_for(scaled: Scaled, evaluation: Evaluation, result: Result) -> tuple[str, ...]:
    warnings = []
    if result.sum_rule_error > _SUM_RULE:
        warnings.append(
            f"The spectrum's weight is off by {result.sum_rule_error:.1%}: it has a feature that "
            "the mesh does not hold, such as a bound state outside the bath's band. Lower "
            "solver.mesh_ratio, or raise solver.mesh_max."
        )
    if abs(result.filling_mismatch) > _FILLING_MISMATCH:
        warnings.append(
            f"The lattice's filling differs from the impurity's by {result.filling_mismatch:+.3f}. "
            "A higher solver.quality brings them together."
        )
    weights = [Z for Z in result.quasiparticle_weight if Z is not None]
    if scaled.lattice is not None and min(weights, default=1.0) < _FAINT:
        warnings.append(
            f"Z is below {_FAINT:g}, where the solver's error decides whether this metal exists. "
            "Check it at a higher solver.quality."
        )
    embedding = embedding_of(scaled)
    doped = result.phase == "metal" and abs(result.filling - 1) > _DOPED
    if embedding.doped_warning and abs(result.magnetization) > ORDERED and doped:
        warnings.append(embedding.doped_warning)
    if is_mott_insulator(result) and scaled.T == 0 and not embedding.magnetic:
        warnings.append("Sigma has a pole in the Mott gap, which Im Sigma on a mesh omits.")
    return tuple(warnings)
