"""The units of transport: the lattice's own in words, and the laboratory's."""

from math import prod

import numpy as np
from scipy import constants

from dmftd_proto.analyses import TransportQuery

from ...lattices import Lattice
from ...lattices.dispersion import AXES
from ...work import InvalidInput

_CELLS = {1: "A,B,C: the period and the chains' two spacings", 2: "A,C: C is the layers' spacing"}


def in_words(lattice: Lattice, axis: str) -> str:
    if lattice.dispersion is None:
        sigma = (
            "d sigma_xx in e^2 a^(2-d)/hbar as d goes to infinity, with "
            f"Phi = {lattice.phi_formula}"
        )
    else:
        unit = ("e^2 a/hbar", "e^2/hbar", "e^2/(hbar a)")[lattice.dispersion.dimensions - 1]
        sigma = (
            f"sigma_{axis}{axis} in {unit}, with Phi the sum over k of v_{axis}^2 delta(e - e_k)"
        )
    return (
        f"{sigma}; weights are integrals over positive and negative frequencies, in that unit "
        "times energy; resistivity is the inverse; thermopower in k_B/|e|; the Hall coefficient in "
        "a^d/|e|, with a^d the volume of a site; thermal conductivity is L sigma T, with the "
        "Lorenz number L in (k_B/e)^2"
    )


def check(lattice: Lattice, query: TransportQuery) -> None:
    """Refuse half of what laboratory units need, or too much."""
    dispersion = lattice.dispersion
    if not query.cell and query.energy_unit is None:
        return
    if dispersion is None:
        raise InvalidInput(
            "transport.cell",
            "a lattice in infinite dimensions has no laboratory units. Name a crystal lattice.",
        )
    if dispersion.in_angstroms:
        if query.cell:
            raise InvalidInput("transport.cell", "is set by the run's hoppings. Leave it out.")
        return
    if not 4 - dispersion.dimensions <= len(query.cell) <= 3:
        form = _CELLS.get(dispersion.dimensions, "A, or A,C, or A,B,C")
        raise InvalidInput(
            "transport.cell", f"laboratory units need the lengths in angstroms, as {form}."
        )
    if query.energy_unit is None:
        raise InvalidInput(
            "transport.energy_unit", "laboratory units need the run's unit of energy in eV."
        )


def factors(lattice: Lattice, query: TransportQuery, axis: str) -> dict[str, float]:
    """By the keys of `LABORATORY`, what takes a value there. Empty if there are no such units."""
    dispersion = lattice.dispersion
    if dispersion is None or not (dispersion.in_angstroms or query.cell):
        return {}
    given = query.cell or (1.0,)
    lengths = [constants.angstrom * a for a in (*given[:1] * (3 - len(given)), *given)]
    volume = abs(float(np.linalg.det(dispersion.cell))) / dispersion.sites * prod(lengths)
    a = dispersion.length * lengths[AXES.index(axis)]
    siemens_per_metre = constants.e**2 / constants.hbar * a**2 / volume
    volts_per_kelvin = constants.k / constants.e
    kelvin = (query.energy_unit or 1.0) / volts_per_kelvin
    return {
        "resistivity": 1e8 / siemens_per_metre,
        "thermopower": 1e6 * volts_per_kelvin,
        "hall_coefficient": 1e6 * volume / constants.e,
        "thermal_conductivity": volts_per_kelvin**2 * siemens_per_metre * kelvin,
        "T": kelvin,
    }
