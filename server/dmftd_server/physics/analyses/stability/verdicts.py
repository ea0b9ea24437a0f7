"""What eigenvalues mean for linear mixing (Sec. VIII of the paper).

A step multiplies a mode by 1 - alpha (1 - lambda), whose modulus must be below 1, Eq. (32). So
mixing converges for alpha below the least 2 Re(1 - lambda)/|1 - lambda|^2, if every Re lambda < 1,
and stops oscillating at half of that.
"""

from collections.abc import Collection, Sequence

from dmftd_proto.analyses import Eigenvalue, Sector, SectorVerdict

from ...dmft.embeddings import BY_SECTOR
from ...observables.solution import Solution
from ...problem import Scaled

_CHANNELS = {"charge": "charge order", "pairing": "pairing"}  # as `untested` names these sectors


def judge(sector: Sector, eigenvalues: Sequence[Eigenvalue], solves: int) -> SectorVerdict:
    """The verdict on one sector."""
    # Most of the map's eigenvalues lie near 0, and bound alpha by 2.
    values = [complex(e.real, e.imag) for e in eigenvalues] + [0j]
    doubt = ""
    if any(abs(e.real - 1) < e.error for e in eigenvalues):
        doubt = " An eigenvalue lies within its error of 1, so this is not certain."
    largest = max(value.real for value in values)
    if largest >= 1:
        towards = BY_SECTOR[sector].leads_to
        text = f"No linear mixing can converge: lambda = {largest:.3g} leads towards {towards}."
        return SectorVerdict(sector, False, None, None, text + doubt, solves)
    bound = min(2 * (1 - value).real / abs(1 - value) ** 2 for value in values)
    monotone = bound / 2 if bound < 2 else None
    if bound > 1:
        text = f"Direct iteration converges, by a factor of {max(map(abs, values)):.2g} a step."
    else:
        text = (
            f"Linear mixing converges for alpha below {bound:.3g}, "
            f"and without oscillating below {bound / 2:.3g}."
        )
    return SectorVerdict(sector, True, bound, monotone, text + doubt, solves)


def free(sector: Sector, what: str) -> SectorVerdict:
    """The verdict on a state whose free spins or pairs order at T = 0, which needs no solve."""
    embedding = BY_SECTOR[sector]
    towards = "a moment that flips at every step" if embedding.free_spins else embedding.leads_to
    text = (
        f"No linear mixing can converge: at T = 0 this state has free {what}, so this "
        f"eigenvalue is infinite and leads towards {towards}. At T > 0 it is finite."
    )
    return SectorVerdict(sector, False, None, None, text, 0)


def overall(
    sectors: Sequence[SectorVerdict], eigenvalues: Sequence[Eigenvalue]
) -> tuple[float | None, str]:
    """The bound on alpha over all sectors, and the verdict of the one that sets it."""
    worst = min(sectors, key=lambda s: (s.max_linear_alpha or 0.0, s.sector != "staggered"))
    if worst.stable:
        worst = judge(worst.sector, eigenvalues, 0)
    return worst.max_linear_alpha, worst.verdict


def untested(solution: Solution, tested: Collection[Sector], held_filling: bool) -> tuple[str, ...]:
    """The sectors and other channels about which the eigenvalues say nothing."""
    covered = set(tested) if solution.is_paramagnet else {*tested, "symmetric"}
    is_magnet = not solution.is_paramagnet and covered.isdisjoint(_CHANNELS)
    return (
        *(sector for sector in BY_SECTOR if sector not in (*covered, *_CHANNELS)),
        *["canting"] * is_magnet,
        *["phase separation"] * held_filling,
        *(name for sector, name in _CHANNELS.items() if sector not in covered),
        "other wave vectors",
    )


def qualified(scaled: Scaled, verdict: str, channels: Sequence[str]) -> str:
    """The verdict with what it leaves open, which under attraction matters most and comes first."""
    names = (
        f"the {name} sector" if name in BY_SECTOR.keys() - _CHANNELS else name for name in channels
    )
    left_open = f"Not tested: {', '.join(names)}."
    if not (scaled.site.attracts and {*_CHANNELS.values()} <= {*channels}):
        return f"{verdict} {left_open}"
    text = (
        "This state may well order: with attraction, the untested charge and pairing channels are "
        "the ones that do."
    )
    has_image = scaled.model.kind == "hubbard" and scaled.half_filled
    if has_image and scaled.B == 0 and scaled.facts["bipartite"]:
        # A particle-hole transformation of one spin maps them onto it.
        text += f" They order where the staggered sector does at U = {-scaled.model.U:g}."
    return f"{text} In the tested sectors alone: {verdict} {left_open}"
