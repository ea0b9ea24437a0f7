"""Every observable of a result, declared once. Text, tables, exports and plots follow from this.

One that has no field in the `Result` message travels in its map `observables`.
"""

from typing import NamedTuple


class Observable(NamedTuple):
    """A number that users read, tabulate and plot."""

    name: str
    label: str  # in words
    symbol: str  # in TeX
    dimension: int = 0  # the power of energy that it is
    unit: str = ""  # in TeX, where that is no power of energy
    per_spin: bool = False  # whether it is a pair (up, down)
    digits: int = 6  # in text


# In the order of the tables' columns, which scripts rely on: add to the end.
OBSERVABLES = {
    observable.name: observable
    for observable in (
        Observable("mu", "chemical potential mu", r"\mu", 1),
        Observable("filling", "filling n", "n"),
        Observable("magnetization", "magnetization m", "m"),
        Observable(
            "double_occupancy", "double occupancy d", r"d = \langle n_\uparrow n_\downarrow\rangle"
        ),
        Observable("kinetic_energy", "kinetic energy", r"E_\mathrm{kin}", 1),
        Observable("total_energy", "total energy", "E", 1),
        Observable("quasiparticle_weight", "quasiparticle weight Z", "Z", per_spin=True, digits=4),
        Observable(
            "dos_at_fermi_level", "A at the Fermi level", "A(0)", -1, per_spin=True, digits=5
        ),
        Observable(
            "scattering_rate",
            "scattering rate",
            r"-\mathrm{Im}\,\Sigma(0)",
            1,
            per_spin=True,
            digits=4,
        ),
        Observable("gap", "gap", r"E_\mathrm{gap}", 1, digits=4),
        Observable("free_energy", "free energy F", "F", 1),
        Observable("entropy", "entropy S", "S", digits=5),
        Observable("grand_potential", "grand potential", r"\Omega", 1),
        # Those that only some models have.
        Observable("spin_correlation", "spin correlation <S.s>", r"\langle S \cdot s\rangle"),
        Observable("f_magnetization", "magnetization of f", "m_f"),
        Observable("f_filling", "filling of f", "n_f"),
        Observable("f_double_occupancy", "double occupancy of f", "d_f"),
        Observable("f_hybridization", "<c+ f + f+ c>", r"\langle c^\dagger f + f^\dagger c\rangle"),
        Observable("f_quasiparticle_weight", "Z of f", "Z_f", per_spin=True, digits=4),
        Observable("phonon_number", "phonon number", r"\langle b^\dagger b\rangle"),
        Observable("phonon_displacement", "<b + b+>", r"\langle b + b^\dagger\rangle"),
        Observable(
            "phonon_correlation", "<(b + b+)(n - 1)>", r"\langle (b + b^\dagger)(n - 1)\rangle"
        ),
        # Those that only some orders have.
        Observable("pairing", "pairing <c_up c_down>", r"\phi"),
        Observable("superfluid_stiffness", "superfluid stiffness", r"D_\mathrm{s}", 1, digits=5),
        Observable("charge_order", "charge order n_A - 1", r"n_\mathrm{A} - 1"),
        Observable("transverse_magnetization", "staggered m across B", r"m_\perp"),
        Observable("quasiparticle_gap", "quasiparticle gap", r"2\Delta", 1, digits=4),
        # Those of an impurity in a BCS bath. The levels count from the ground state.
        Observable("ground_state_spin", "spin of the ground state", r"S_0", digits=2),
        Observable("singlet_level", "singlet in the gap", r"E_\mathrm{S}", 1, digits=5),
        Observable("doublet_level", "doublet in the gap", r"E_\mathrm{D}", 1, digits=5),
        Observable("second_singlet_level", "second singlet", r"E_\mathrm{S'}", 1, digits=5),
    )
}
