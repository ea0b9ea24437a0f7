"""The leading eigenvalues of the map Gamma -> Gamma_new at a solution (Sec. VIII of the paper).

About a paramagnet, changes that are even and odd in the spin do not mix, and the odd ones can close
the loop by any embedding that the lattice allows. Each is a sector. Charge order and pairing are
the odd changes of their own embeddings' rows.
"""

from collections.abc import Sequence

from dmftd_proto import support
from dmftd_proto.analyses import Eigenvalue, Sector, SectorVerdict, Stability, StabilityQuery

from ...dmft.embeddings import BY_SECTOR, embedding_of
from ...impurity.presets import memory_per_task, with_spins_apart
from ...observables.solution import Solution
from ...problem import Scaled
from ...work import InvalidInput, Record, Work
from .. import probes
from ..base import Progress
from ..neighbours import neighbours_of
from ..probes import Probe, Probing
from . import uncertainty, verdicts
from .eigenvalues import Jacobian, leading_eigenvalues

_OF_PAIRS = "charge", "pairing"


def check(solution: Solution, query: StabilityQuery) -> list[Sector]:
    """The sectors to examine. Once there is order, there is only one."""
    if solution.is_paramagnet:
        facts = solution.scaled.facts
        for sector in query.sectors:
            support.require(BY_SECTOR[sector].order, facts, "sectors")
        usual = [s for s in BY_SECTOR if s not in _OF_PAIRS or solution.scaled.site.attracts]
        asked = query.sectors or usual
        return [sector for sector in asked if not support.unmet(BY_SECTOR[sector].order, facts)]
    own = embedding_of(solution.scaled)
    for sector in query.sectors:
        if sector not in (own.sector, *own.absorbed):
            raise InvalidInput(
                "sectors", f"{sector} does not apply: {own.one_sector}; ask for {own.sector}"
            )
    return [own.sector]


def largest_problem(solution: Solution, query: StabilityQuery) -> Scaled:
    problems = (probed(solution.scaled, sector) for sector in check(solution, query))
    return max(problems, key=memory_per_task)


def probed(scaled: Scaled, sector: Sector) -> Scaled:
    """The problem that a sector's probes solve, as far as their size goes."""
    order = BY_SECTOR[sector].order
    if sector in _OF_PAIRS:
        return scaled.with_order(order)
    return with_spins_apart(scaled, order) if BY_SECTOR[sector].ordered else scaled


def step(
    solution: Solution, query: StabilityQuery, records: Sequence[Record]
) -> Work[Progress | Stability]:
    return probes.step(solution.scaled, _stability(solution, query), records)


def _stability(solution: Solution, query: StabilityQuery) -> Probing[Stability]:
    scaled, weiss, result = solution.scaled, solution.weiss_field(), solution.result
    paramagnet = solution.is_paramagnet
    free = solution.is_mott_insulator if scaled.site.is_decoupled else solution.has_free_spins
    free_pairs = scaled.site.free_in_a_gap == "pairs" and bool(result.observables.get("entropy"))
    # In a gap the filling does not depend on mu, so holding either is the same.
    holds_filling = scaled.model.filling is not None and result.phase != "insulator"
    (base,) = yield [Probe(weiss.gamma, weiss.mu, None, "solved at the fixed point")]
    neighbours = yield from neighbours_of(solution)

    uncertain, sectors, warnings = list[uncertainty.Uncertain](), list[SectorVerdict](), []
    for sector in check(solution, query):
        embedding = BY_SECTOR[sector]
        odd = paramagnet and embedding.ordered
        if odd and scaled.T == 0 and (free_pairs if sector in _OF_PAIRS else free):
            sectors.append(verdicts.free(sector, "pairs" if sector in _OF_PAIRS else "spins"))
            continue
        parity, own, beside = 0 if not paramagnet else -1 if odd else 1, base, neighbours
        if (ordered := scaled.with_order(embedding.order)).origin != scaled.origin:
            # So far above any order, the search's own error will do.
            (own,) = yield [Probe(weiss.gamma, weiss.mu, None, "solved it again", ordered)]
            beside = []
        jacobian = Jacobian(sector, scaled, weiss, own, parity)
        if holds_filling and not odd:
            yield from jacobian.hold_filling()
        found = yield from leading_eigenvalues(jacobian, beside)
        uncertain += found
        sectors.append(verdicts.judge(sector, _stated(found), jacobian.solves))
        if found[0].error > 0.1 * max(abs(found[0].value), 0.5):
            warnings.append(f"The leading {sector} eigenvalue is poorly resolved; see its error.")
        # Screening opens a gap.
        nested = embedding.sublattices > 1 and scaled.half_filled and not scaled.site.screens
        cooper = sector == "pairing"
        if odd and scaled.T == 0 and (nested or cooper) and result.phase == "metal":
            cause = "Cooper's instability" if cooper else "perfect nesting"
            warnings.append(
                f"At T = 0 {cause} makes the {sector} eigenvalue grow as the logarithm of "
                "solver.mesh_min. Only its being above 1 has meaning."
            )
    uncertain.sort(key=lambda each: -abs(each.value))
    eigenvalues = _stated(uncertain)
    alpha, verdict = verdicts.overall(sectors, eigenvalues)
    untested = verdicts.untested(solution, [each.sector for each in sectors], holds_filling)
    return Stability(
        solution.spectra.omega,
        tuple(eigenvalues),
        tuple(sectors),
        alpha,
        verdicts.qualified(scaled, verdict, untested),
        "mu" if scaled.model.filling is None else "filling",
        tuple(warnings),
        *(uncertainty.stated(alpha, sectors, uncertain) if neighbours else ({}, {})),
        untested=untested,
    )


def _stated(found: Sequence[uncertainty.Uncertain]) -> list[Eigenvalue]:
    return [eigenvalue for each in found if (eigenvalue := each.stated)]
