"""Which converged runs lie near a problem.

The distance is sqrt(dU^2 + (2 dn)^2 + (5 dB)^2 + (5 dT)^2), with energies in units of D. At fixed
mu, the change of mu - U/2 from the band's centre takes the place of 2 dn. The weights make a step
of 1 about as large a change of the solution along each axis. In another model than Hubbard's, 4 J,
4 V or 4 g takes the place of U, and the other parameters must be equal.
"""

import hashlib
import math

import numpy as np
from sqlalchemy.orm import Session

from dmftd_proto.catalogue import PHASES, Model
from dmftd_proto.models import MODELS
from dmftd_proto.results import Phase, Result

from ..errors import Corrupt
from ..physics import lattices
from ..physics.models import site_for
from ..physics.problem import Problem
from ..physics.starts.seeds import may_seed
from ..store import seeds
from ..store.models import Job, Seed
from . import audit, stored

# Stored coordinates depend on these: changing them needs a migration.
_FILLING_WEIGHT = 2.0
_FIELD_WEIGHT = 5.0
_COUPLING_WEIGHT = 4.0


def _coordinates(model: Model, filling: float, mu: float) -> dict[str, float]:
    own = MODELS[model.kind].parameters
    return {
        "U": (_COUPLING_WEIGHT * getattr(model, own[0]) if own else model.U) / model.D,
        "filling": _FILLING_WEIGHT * filling,
        "mu": (mu - lattices.centre(model) - site_for(model, 1.0).symmetric_mu) / model.D,
        "B": _FIELD_WEIGHT * model.B / model.D,
        "T": _FIELD_WEIGHT * model.T / model.D,
    }


def _family(model: Model) -> str:
    """All that a seed must share with a run, but for its order and phase."""
    if model.kind == "hubbard":
        return _band(model)
    level = None if model.eps_f is None else model.eps_f - lattices.centre(model)
    rest = (
        round(each / model.D, 7) + 0.0
        for each in (model.U, level, model.omega0)
        if each is not None
    )
    return ",".join([model.kind, *map(str, rest), _band(model)])


def _band(model: Model) -> str:
    """A lattice's name and t2. Bands that differ only by unit, shift and norm get the same."""
    if model.hoppings is not None:
        between = model.hoppings.vectors.any(axis=1)
        amplitudes = model.hoppings.amplitudes[between] / model.D
        shape = np.concatenate(
            [*model.hoppings.vectors[between].T, amplitudes.real, amplitudes.imag]
        )
    elif model.dos is not None:
        energy = (model.dos.energy - lattices.centre(model)) / model.D
        shape = np.concatenate([energy, model.dos.values[0] / model.dos.values.max()])
    else:
        return f"{model.lattice},t2={model.t2:.6g}" if model.t2 else model.lattice
    # An offset keeps round numbers away from the boundaries of the rounding.
    rounded = np.floor(shape * 1e5 + math.sqrt(0.5)).astype("<i8")
    return hashlib.sha256(rounded.tobytes()).hexdigest()[:16]


def entry(run_id: str, problem: Problem, result: Result, unstable: bool = False) -> Seed | None:
    """The row by which a converged run is found, or None if it may seed only when named.

    No search asks for the family of an `unstable` one.
    """
    model = problem.model
    if model.lattice == "none" or problem.solver.method != "nrg":
        return None
    family = f"{_family(model)}/{model.order}/{'unstable' if unstable else result.phase}"
    quality = problem.solver.min_states * problem.solver.z_values
    return seeds.entry(run_id, family, quality, _coordinates(model, result.filling, result.mu))


def nearest(
    session: Session, problem: Problem, phase: Phase, count: int
) -> list[tuple[Job, float]]:
    """The runs that `auto` may seed from, with their distances."""
    model = problem.model
    if model.lattice == "none":
        return []
    at = _coordinates(model, model.filling or 0.0, model.mu or 0.0)
    point = (
        seeds.Target("filling", at["U"], at["filling"], at["B"], at["T"])
        if model.mu is None
        else seeds.Target("mu", at["U"], at["mu"], at["B"], at["T"])
    )

    def accept(run: Job) -> bool:
        try:
            source = stored.problem_of(session, run)
        except Corrupt:
            return False
        fits = may_seed(problem, phase, source, stored.result_of(run))
        return fits and not any(audit.of_rows(session, run))

    shared = _family(model)
    orders = {model.order, "paramagnetic"}  # no other may seed
    families = [f"{shared}/{order}/{found}" for order in orders for found in PHASES]
    return seeds.nearest(session, families, point, count, accept)
