"""What turns a program's DOS into that of one band, and what is said about it.

Each function adds to `remarks` what it changed, or what it doubts.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from dmftd_proto.results import Real

from .bands import band_at, bands_of, moments, weights_below, window_of
from .formats.base import BATH, NOISE, Layout, Source

# Smearing after Methfessel and Paxton, or cold smearing, gives a lone level negative lobes with 7%
# or 8% of its weight, and a band less. More than this is no smearing.
_MOST_SMEARED = 0.1
_NOTICEABLE = 0.01  # a change of the weight by this share shows in the results
# A run's mesh reaches 20 D. What lies beyond half of that is in the way, and no part of the band
# if it is this far below the peak.
_REACH, _FLOOR = 10, 1e-7
_ONE_BAND = 1.25  # bands. A coarse grid misses a band's weight by less than a quarter.


@dataclass
class Remarks:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def doubt_the_grid(layout: Layout, energy: Real, dos: Real, remarks: Remarks) -> None:
    """Warn if the whole DOS, (N,), misses the states that the file's own integral counts."""
    blocks = [layout.table.values, *([] if layout.down is None else [layout.down])]
    integral = np.array(blocks)[:, :, [column - 1 for column in layout.integrals]].sum(axis=(0, 2))
    rows = np.argsort(blocks[0][:, 0], kind="stable")
    counted, found = (
        np.interp(energy, blocks[0][rows, 0], integral[rows]),
        weights_below(energy, dos),
    )
    # The integral has four digits, and rules of integration differ by half a step's weight.
    halves = np.abs(dos * np.gradient(energy)) / 2
    slack = 1e-3 * np.abs(counted).max() + halves + halves[0]
    misfit = np.abs(counted - counted[0] - found)
    if np.ptp(integral) and (misfit - slack).max() > _NOTICEABLE * found[-1] > 0:
        remarks.warnings.append(
            f"its DOS misses its own integral column by up to {misfit.max():.2g} states, out of "
            f"{counted[-1] - counted[0]:.4g}. The grid is too coarse for its peaks: compute the "
            "DOS at more energies, or with more smearing."
        )


def sum_of_spins(energy: Real, values: Real, remarks: Remarks) -> Real:
    """(1, N) from (2, N)."""
    up, down = values
    remarks.notes.append("summed the two spins.")
    difference, total = (weights_below(energy, np.abs(f))[-1] for f in (up - down, up + down))
    if difference > _NOTICEABLE * total:
        remarks.warnings.append(
            f"the two spins differ by {difference / total:.0%} of the weight. Their sum keeps the "
            "exchange splitting, which DMFT then adds again. Use a calculation without magnetism."
        )
    return np.array([up + down])


def without_negatives(
    source: Source,
    layout: Layout,
    energy: Real,
    values: Real,
    lines: NDArray[np.int64],
    remarks: Remarks,
) -> Real:
    """`values` is (functions, N)."""
    (what, prefix), clipped = source.role, np.maximum(values, 0.0)
    deep = (values < -NOISE * clipped.max()).any(axis=0)
    if not deep.any():
        if values.min() < 0:
            remarks.notes.append(
                f"set {int((values < 0).sum())} negative value(s), down to {values.min():.2g}, to "
                "zero as rounding noise."
            )
        return clipped
    lost, kept = (weights_below(energy, f.sum(axis=0))[-1] for f in (clipped - values, clipped))
    if not (layout.of_crystal and lost < _MOST_SMEARED * kept):
        row = int(np.argmax(deep))
        cause = "smearing" if layout.of_crystal else "rounding noise"
        mend = "Gamma is minus Im Delta. " if source.role == BATH else ""
        raise source.refusal(
            f"{what} is {values[:, row].min():g} at energy {energy[row]:g}, too far below zero for "
            f"{cause}. {mend}Mend the file, or choose another {prefix}column or {prefix}window.",
            lines[row],
        )
    remark = (
        f"clipped the negative lobes that smearing leaves. The negative weight lost is "
        f"{lost:.2g}, or {100 * lost / kept:.2g}% of the whole."
    )
    if lost > _NOTICEABLE * kept:
        remarks.warnings.append(f"{remark} Use the tetrahedron method, or Gaussian smearing.")
    else:
        remarks.notes.append(remark)
    return clipped


def without_far_floor(energy: Real, dos: Real, remarks: Remarks) -> tuple[Real, Real]:
    """Without the ends of a window that is far wider than the band, where the DOS is a floor."""
    inside = np.flatnonzero(dos > _FLOOR * dos.max())
    rows = slice(max(inside[0] - 1, 0), inside[-1] + 2)
    weight, centre, width = moments(energy[rows], dos[rows])
    beyond = np.abs(energy - centre) > _REACH * width
    beyond[rows] = False
    lost = weights_below(energy, dos)[-1] - weight
    # The peak may be a delta function, beside which a whole band is a floor.
    if not dos[beyond].any() or lost > NOISE * weight:
        return energy, dos
    remarks.notes.append(
        f"kept the energies from {energy[rows][0]:g} to {energy[rows][-1]:g}. Beyond them the DOS "
        f"is below {_FLOOR:g} of its peak."
    )
    return energy[rows], dos[rows]


def doubt_the_band(
    layout: Layout, per_band: int, energy: Real, dos: Real, remarks: Remarks
) -> None:
    """Warn unless this is one band, of `per_band` states, with the file's Fermi energy in it."""
    bands, fermi_energy = bands_of(energy, dos), layout.fermi_energy
    weight, band = moments(energy, dos).weight, band_at(bands, fermi_energy)
    # A plain table may have any norm, so its weight alone says nothing.
    if weight > _ONE_BAND * per_band and (layout.of_crystal or len(bands) > 1):
        if band and len(bands) > 1:
            low, high = window_of(band, bands)
            mend = f"For the band at E_F = {fermi_energy:g}, set model.dos_window=[{low},{high}]."
            if layout.of_crystal and band.weight > _ONE_BAND * per_band:
                mend += f" That still holds {band.weight:.4g}: project the DOS on one orbital."
        elif len(bands) > 1:
            mend = "Choose one with model.dos_window; `dmftd inspect` lists them."
        else:
            mend = "No gap parts them: unless they are degenerate, project the DOS on one orbital."
        if not layout.of_crystal:
            mend += " If it is one band with a gap, in another norm, all is well."
        remarks.warnings.append(
            f"holds {weight:.4g} states where one band has {per_band}, and all of them are solved "
            f"as one band. {mend}"
        )
    elif bands and fermi_energy is not None and not bands[0].low <= fermi_energy <= bands[-1].high:
        remarks.warnings.append(
            f"its Fermi energy, {fermi_energy:g}, is outside the band that was read, from "
            f"{bands[0].low:g} to {bands[-1].high:g}. Check model.dos_window."
        )
