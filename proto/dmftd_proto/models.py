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


def kind_of(settings: Mapping[str, Any]) -> str:
    return str(settings.get("model.kind", "hubbard"))


def observables_of(kinds: Iterable[str]) -> dict[str, Observable]:
    """Those that every model has, and those of these models."""
    own = {name for kind in kinds if kind in MODELS for name in MODELS[kind].observables}
    others = {name for model in MODELS.values() for name in model.observables} - own
    return {name: each for name, each in OBSERVABLES.items() if name not in others}


def chief_observable(settings: Mapping[str, Any]) -> tuple[str, ...]:
    """The one that short tables and usual pictures add for this model, if there is one."""
    return MODELS.get(kind_of(settings), MODELS["hubbard"]).observables[:1]
