"""A first input from a guess or from a user's table, with the order that the run asks for."""

import numpy as np

from dmftd_proto.catalogue import Table
from dmftd_proto.models import OF_ORDERS

from ..dmft.embeddings import embedding_of
from ..dmft.map import WeissField
from ..impurity.nrg.bcs import paired_gamma
from ..problem import Scaled
from ..work import InvalidInput, Real
from . import guesses

# A start without order gets this share of the saturated state. A small push would not do:
# Broyden's method would return to the unstable paramagnet.
_ORDERED_SHARE = 0.8
_UNORDERED = 0.02  # the spins' Gammas differ by less than this share in a start that needs it
_HELD = 0.999  # of a table's weight must lie on the mesh, so that no result feels the loss


def cold(scaled: Scaled, kind: str, break_symmetry: bool) -> WeissField:
    """A guess: "free", "insulator", "polarized", or "auto" for the one that suits."""
    if scaled.lattice is None:
        raise InvalidInput("seed.file", "an impurity without a lattice needs a file with its Gamma")
    if kind == "polarized" and not embedding_of(scaled).ordered:
        raise InvalidInput("seed.from", 'a polarized start needs a model.order but "paramagnetic"')
    if kind == "auto":
        kind = "free"
        if scaled.mott is not None and scaled.beyond_the_metal:
            # Free spins follow tanh(B/2T), and the superexchange opposes the field.
            saturated = abs(scaled.B) > max(scaled.mott.saturation_field, 2 * scaled.T)
            kind = "polarized" if saturated else "insulator"
    if kind == "free" and break_symmetry and _may_order(scaled):
        kind = "polarized"
    guess = {"free": guesses.free, "insulator": guesses.insulator, "polarized": guesses.polarized}
    return guess[kind](scaled)


def from_table(scaled: Scaled, table: Table) -> WeissField:
    """Gamma as a user's file gives it."""
    scaled_table = Table(table.energy / scaled.D, table.values / scaled.D)
    gamma = scaled.mesh.average(scaled_table)[[0, -1]]
    widths = np.diff(scaled_table.energy)
    whole = (scaled_table.values[:, 1:] + scaled_table.values[:, :-1]).mean(axis=0) @ widths / 2
    if not whole > 0:
        raise InvalidInput("seed.file", "its Gamma is zero everywhere; choose another column")
    if scaled.mesh.integrate(gamma).mean() < _HELD * whole:
        raise InvalidInput(
            "seed.file",
            f"its Gamma reaches beyond the mesh's end at {scaled.solver.mesh_max:g}. Measure its "
            "energies from the Fermi level, in the model's unit, or raise solver.mesh_max",
        )
    if scaled.model.order in OF_ORDERS and not np.array_equal(*gamma):
        raise InvalidInput(
            "seed.file", f"{scaled.model.order} order takes one Gamma for both spins"
        )
    if scaled.lattice is None and not (embedding_of(scaled).ordered or np.array_equal(*gamma)):
        raise InvalidInput("model.order", 'Gamma differs between the spins; set it to "uniform"')
    if scaled.model.bath_gap:
        gamma = paired_gamma(scaled.mesh, scaled_table, scaled.model.bath_gap / scaled.D)
    return WeissField(gamma, guesses.guess_mu(scaled))


def between_orders(scaled: Scaled, source: Scaled, gamma: Real) -> Real:
    """A source's Gamma, without its order if this run's rows mean something else."""
    orders = {scaled.model.order, source.model.order}
    if len(orders) == 1 or orders.isdisjoint(OF_ORDERS):
        return gamma
    return np.maximum(gamma + gamma[::-1], 0.0) / 2


def lacks_order(scaled: Scaled, weiss: WeissField) -> bool:
    """Whether the run may order by itself, and this start would not let it."""
    up, down = weiss.gamma
    integrate = scaled.mesh.integrate
    return _may_order(scaled) and bool(integrate(np.abs(up - down)) < _UNORDERED * integrate(up))


def with_order(scaled: Scaled, weiss: WeissField) -> WeissField:
    if scaled.paired:  # a normal state's bath and mu say little of it
        return guesses.polarized(scaled)
    gamma = weiss.gamma + _ORDERED_SHARE * (guesses.polarized(scaled).gamma - weiss.gamma)
    return WeissField(gamma, weiss.mu)


def _may_order(scaled: Scaled) -> bool:
    """Whether the rows may differ although nothing tells them apart."""
    return embedding_of(scaled).ordered and scaled.B == 0
