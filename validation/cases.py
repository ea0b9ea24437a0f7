"""Seeded-random problems that have an independent answer. D = 1."""

from math import exp, log
from random import Random
from typing import Any

from . import free_bands, small_bath
from .small_bath import Exact

Settings = dict[str, Any]  # of `make_problem`

_LATTICES = {"bethe": 4, "square": 2, "hypercubic": 2, "cubic": 1, "flat": 1}
_QUADRATURE = 1e-10


def _spread(random: Random, low: float, high: float, power: float = 1) -> float:
    """Uniform in the logarithm, or with a higher power weighted to the low end."""
    return float(f"{low * exp(log(high / low) * random.random() ** power):.3g}")


def _between(random: Random, low: float, high: float) -> float:
    return round(random.uniform(low, high), 3)


def _warm(random: Random) -> Settings:
    U = _between(random, *random.choices([(0.5, 6), (-3, 0), (6, 10)], [6, 1, 1])[0])
    T = _spread(random, 0.1, 10, power=2)
    settings, side = {"U": U, "T": T}, random.choice((-1, 1))
    doping = random.choice(("none", "mu", "filling"))
    if doping == "mu":  # from within the Mott gap to well into a Hubbard band
        reach = max(U, 0) / 2 + 0.4 + T
        settings["mu"] = round(U / 2 + side * random.uniform(0.3, 1) * reach, 3)
    if doping == "filling":
        settings["filling"] = round(1 + side * random.uniform(0.04, 0.7), 3)
    if random.random() < 0.25:
        settings["B"] = round(_spread(random, 0.2, 2) * (T + 0.1), 3)
    return settings


def _neel(random: Random) -> Settings:
    """No named lattice orders much above T = 0.1. The gap helps the fit at this lower T."""
    return {"U": _between(random, 1.5, 2.5), "T": _between(random, 0.05, 0.065), "order": "neel"}


def _free(random: Random) -> Settings:
    T = random.choice((0.0, _spread(random, 1e-3, 0.05)))
    settings = {"U": 0.0, "T": T} | random.choice(({}, {"B": _between(random, 0.05, 0.5)}))
    fixed = random.choice(
        ({"mu": _between(random, -0.6, 0.6)}, {"filling": _between(random, 0.3, 1.7)})
    )
    return settings | fixed


def _saturated(random: Random) -> Settings:
    """The field empties one spin's band even at U = 0, so the other's electrons are free."""
    U, B = _between(random, 0.5, 6), _between(random, 2, 3)
    return {"U": U, "T": 0.0, "B": B, "filling": _between(random, 0.2, 0.8)}


def cases(count: int, seed: int) -> list[Settings]:
    """Of every 20, two are free bands, one is saturated and one has Neel order."""
    random, drawn = Random(seed), []
    for index in range(count):
        kind = {4: _free, 9: _neel, 14: _free, 19: _saturated}.get(index % 20, _warm)
        lattices = _LATTICES | ({"hypercubic": 0} if kind is _saturated else {})
        lattice = random.choices(list(lattices), list(lattices.values()))[0]
        drawn.append(kind(random) | {"lattice": lattice})
    return drawn


def reference(settings: Settings) -> Exact:
    """The values that neither the input nor a symmetry fixes."""
    if settings["U"] == 0 or settings["T"] == 0:
        values = free_bands.solve(**settings)
        exact = Exact(values, dict.fromkeys(values, _QUADRATURE))
    else:
        exact = small_bath.solve(**settings)
    return Exact(
        *({key: part[key] for key in part if key not in fixed(settings)} for part in exact)
    )


def fixed(settings: Settings) -> set[str]:
    """What the input or a symmetry gives away, or another value repeats."""
    keys = {"mu", "filling"} & settings.keys() or {"mu", "filling"}
    if not settings.get("B") and settings.get("order") != "neel":
        keys.add("magnetization")
    if settings["U"] == 0:
        keys.add("total_energy")
    return keys
