"""From BCS to Bose condensation at n = 0.75: python examples/crossover.py [PICTURE].

It finds T_c as a boundary of the normal state, and the gap and the stiffness at T = 0.
"""

import sys

import numpy as np
from matplotlib import pyplot

import dmftd
from dmftd import plot

COUPLINGS = [-0.6, -0.8, -1.0, -1.3, -1.6, -2.0, -2.5, -3.0, -4.0, -5.0, -6.5, -8.0]
SPEC = {"model.U": COUPLINGS[0], "model.filling": 0.75}


def main() -> None:
    with dmftd.Client() as client:
        sweep = client.sweep(SPEC | {"model.order": "superconducting"}, "model.U", COUPLINGS)
        along = "model.U", COUPLINGS
        boundary = client.boundary(SPEC, "model.T", 0.008, 0.13, along=along, sector="pairing")
    print(sweep, boundary, sep="\n")

    pyplot.style.use(plot.STYLE)
    figure, (critical, gap, stiffness) = pyplot.subplots(
        1, 3, figsize=(10, 2.8), layout="constrained"
    )
    plot.phase_diagram(boundary, ax=critical, unit="D")
    plot.sweep(sweep, "quasiparticle_gap", ax=gap, unit="D", label="quasiparticles")
    plot.sweep(sweep, "gap", ax=gap, unit="D", yscale="linear", label="foot of the spectrum")
    gap.set_ylabel(r"gap$\,/\,D$")
    plot.sweep(sweep, "superfluid_stiffness", ax=stiffness, unit="D")
    # Bound pairs are hard-core bosons, whose exchange is D^2/4|U|.
    U = np.linspace(-8, -2.5, 50)
    critical.plot(U, 0.25 / np.arctanh(0.25) / (-4 * U), ":", color="0.4", label="bound pairs")
    stiffness.plot(U, 0.75 * 1.25 / (-2 * U), ":", color="0.4")
    critical.legend()
    for ax in critical, gap, stiffness:
        ax.set(xlim=(0, -8.2), ylim=(0, None))
    figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "crossover.png")


if __name__ == "__main__":
    main()
