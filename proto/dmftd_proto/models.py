"""The models, as both sides know them. `dmftd_server.physics.models` solves them."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from .observables import OBSERVABLES, Observable


class NamedModel(NamedTuple):
    """What sits on a site, beside the band orbital c or in it."""

    title: str
    hamiltonian: str  # of the site, in plain text
    example: Mapping[str, float]  # the settings that it requires, without "model."
    parameters: tuple[str, ...] = ()  # its own, the chief one first
    observables: tuple[str, ...] = ()  # its own, the chief one first
    orbitals: int = 1  # that hold electrons; half filling is this many


MODELS = {
    "hubbard": NamedModel("Hubbard", "U n_up n_down", {"U": 2.4}),
    "kondo": NamedModel(
        "Kondo",
        "U n_up n_down + J S.s",
        {"J": 0.6},
        ("J",),
        ("spin_correlation", "f_magnetization"),
    ),
    "anderson": NamedModel(
        "Anderson",
        "eps_f n_f + U n_f,up n_f,down + V sum (c+ f + f+ c)",
        {"U": 2.0, "V": 0.4},
        ("V", "eps_f"),
        (
            "f_double_occupancy",
            "f_filling",
            "f_magnetization",
            "spin_correlation",
            "f_hybridization",
            "f_quasiparticle_weight",
        ),
        orbitals=2,
    ),
    "holstein": NamedModel(
        "Holstein",
        "U n_up n_down + omega0 b+ b + g (b + b+)(n - 1)",
        {"g": 0.2, "omega0": 0.2},
        ("g", "omega0"),
        ("phonon_number", "phonon_displacement", "phonon_correlation"),
    ),
}
# Each model's own parameters, with the model that has it.
PARAMETERS = {name: kind for kind, model in MODELS.items() for name in model.parameters}

# The observables of the orders that have their own, the order parameter first.
OF_ORDERS = {
    "charge": ("charge_order", "quasiparticle_gap"),
    "superconducting": ("pairing", "superfluid_stiffness", "quasiparticle_gap"),
    "canted": ("transverse_magnetization", "quasiparticle_gap"),
}
OF_BCS_BATH = "ground_state_spin", "singlet_level", "doublet_level", "second_singlet_level"
# Settings that together have every observable.
EVERY_KIND: tuple[Mapping[str, Any], ...] = (
    *({"model.kind": kind} for kind in MODELS),
    *({"model.order": order} for order in OF_ORDERS),
    {"model.bath_gap": 1.0},
)
PAIRED = "superconducting", "canted"  # the orders whose functions have an off-diagonal part


def kind_of(settings: Mapping[str, Any]) -> str:
    return str(settings.get("model.kind", "hubbard"))


def order_of(settings: Mapping[str, Any]) -> str:
    """The order that settings name or imply. A lone impurity's table may imply another."""
    implied = "uniform" if settings.get("model.B") else "paramagnetic"
    return str(
        settings.get(
            "model.order", "superconducting" if settings.get("model.bath_gap") else implied
        )
    )


def observables_of(specs: Iterable[Mapping[str, Any]]) -> dict[str, Observable]:
    """Those that every run has, and those of these runs' models and orders."""
    groups = *(model.observables for model in MODELS.values()), *OF_ORDERS.values(), OF_BCS_BATH
    others = {name for group in groups for name in group}
    others -= {name for settings in specs for name in _own(settings)}
    return {name: each for name, each in OBSERVABLES.items() if name not in others}


def chief_observable(settings: Mapping[str, Any]) -> tuple[str, ...]:
    """The one that short tables and usual pictures add for this run, if there is one."""
    return _own(settings)[:1]


def _own(settings: Mapping[str, Any]) -> tuple[str, ...]:
    of_order = OF_ORDERS.get(order_of(settings), ())
    if settings.get("model.bath_gap"):
        of_order = of_order[:1] + OF_BCS_BATH
    return of_order + MODELS.get(kind_of(settings), MODELS["hubbard"]).observables


def order_parameter(settings: Mapping[str, Any]) -> str:
    return OF_ORDERS.get(order_of(settings), ("magnetization",))[0]
