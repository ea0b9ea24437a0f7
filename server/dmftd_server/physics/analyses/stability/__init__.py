"""The leading eigenvalues of the map Gamma -> Gamma_new at a solution (Sec. VIII of the paper).

About a paramagnet, changes that are even and odd in the spin do not mix, and the odd ones can close
the loop by any embedding that the lattice allows. Each is a sector.
"""

from collections.abc import Sequence

from dmftd_proto import support
from dmftd_proto.analyses import Eigenvalue, Sector, SectorVerdict, Stability, StabilityQuery

from ...dmft.embeddings import BY_SECTOR, embedding_of
from ...impurity.presets import with_spins_apart
from ...observables.solution import Solution
from ...problem import Scaled
from ...work import InvalidInput, Record, Work
from .. import probes
from ..base import Progress
from ..neighbours import neighbours_of
from ..probes import Probe, Probing
from . import uncertainty, verdicts
from .eigenvalues import Jacobian, leading_eigenvalues


def check(solution: Solution, query: StabilityQuery) -> list[Sector]:
    """The sectors to examine. Once the spins differ, there is only one."""
    if solution.is_paramagnet:
        facts = solution.scaled.facts
        for sector in query.sectors:
            support.require(BY_SECTOR[sector].order, facts, "sectors")
        asked = query.sectors or BY_SECTOR
        return [sector for sector in asked if not support.unmet(BY_SECTOR[sector].order, facts)]
    own = embedding_of(solution.scaled)
    for sector in query.sectors:
        if sector not in (own.sector, *own.absorbed):
            raise InvalidInput(
                "sectors", f"{sector} does not apply: {own.one_sector}; ask for {own.sector}"
            )
    return [own.sector]


def largest_problem(solution: Solution, query: StabilityQuery) -> Scaled:
    """A probe that is odd in the spin splits a paramagnet's multiplets."""
    odd = any(BY_SECTOR[sector].magnetic for sector in check(solution, query))
    return with_spins_apart(solution.scaled, "uniform") if odd else solution.scaled


def step(
    solution: Solution, query: StabilityQuery, records: Sequence[Record]
) -> Work[Progress | Stability]:
    return probes.step(solution.scaled, _stability(solution, query), records)


def _stability(solution: Solution, query: StabilityQuery) -> Probing[Stability]:
    scaled, weiss, result = solution.scaled, solution.weiss_field(), solution.result
    paramagnet = solution.is_paramagnet
    free = solution.is_mott_insulator if scaled.site.is_decoupled else solution.has_free_spins
    mott = paramagnet and scaled.T == 0 and free
    # In a gap the filling does not depend on mu, so holding either is the same.
    holds_filling = scaled.model.filling is not None and result.phase != "insulator"
    (base,) = yield [Probe(weiss.gamma, weiss.mu, None, "solved at the fixed point")]
    neighbours = yield from neighbours_of(solution)

    uncertain, sectors, warnings = list[uncertainty.Uncertain](), list[SectorVerdict](), []
    for sector in check(solution, query):
        embedding = BY_SECTOR[sector]
        odd = paramagnet and embedding.magnetic
        if odd and mott:
            sectors.append(verdicts.free_spins(sector))
            continue
        parity = 0 if not paramagnet else -1 if odd else 1
        jacobian = Jacobian(sector, scaled, weiss, base, parity)
        if holds_filling and not odd:
            yield from jacobian.hold_filling()
        found = yield from leading_eigenvalues(jacobian, neighbours)
        uncertain += found
        sectors.append(verdicts.judge(sector, _stated(found), jacobian.solves))
        if found[0].error > 0.1 * max(abs(found[0].value), 0.5):
            warnings.append(f"The leading {sector} eigenvalue is poorly resolved; see its error.")
        nested = scaled.half_filled and not scaled.site.screens  # which opens a gap
        if embedding.sublattices > 1 and odd and scaled.T == 0 and nested:
            warnings.append(
                "At T = 0 perfect nesting makes the staggered eigenvalue grow as the logarithm of "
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
