"""A run's poles as they travel with an export, so that it answers as it did at home."""

from typing import Any

import numpy as np

from dmftd_proto.error_parts import ERROR_PARTS

from ..physics.frequency.bins import bins_for
from ..physics.observables.solution import Displacement
from ..physics.problem import Problem
from ..physics.work import InvalidInput, Real, Record
from .plain import all_finite, plain


def nested(record: Record) -> dict[str, Any]:
    """As the message has them."""
    displacements = {
        part: {name: plain(record[f"{part}/{name}"]) for name in Displacement._fields}
        for part in ERROR_PARTS
        if f"{part}/mu" in record
    }
    return {**record, "displacements": displacements}


def checked(name: str, given: dict[str, Any], problem: Problem, omega: Real) -> Record:
    """The inverse of `nested`, for a run on the mesh `omega`."""
    bins = bins_for(problem.on_mesh_of(omega.size).scaled.mesh).omega.size
    record = {key: given[key] for key in ("energies", "weights")}
    shapes: dict[str, tuple[int, ...]] = {"energies": (bins,), "weights": (2, 3, bins)}
    if given["hartree"] is not None:  # the first release stored none
        record["hartree"], shapes["hartree"] = given["hartree"], (2,)
    for part, displacement in given["displacements"].items():
        if part not in ERROR_PARTS:
            raise InvalidInput(name, "has a part of the error that this server does not know.")
        for key, value in displacement.items():
            record[f"{part}/{key}"] = value
            shapes[f"{part}/{key}"] = () if key == "mu" else (2, omega.size)
    if any(np.shape(record[key]) != shape for key, shape in shapes.items()):
        raise InvalidInput(name, "has poles that do not fit its mesh.")
    if not all_finite(record):
        raise InvalidInput(name, "has poles that are not finite.")
    return {key: np.asarray(value) for key, value in record.items()}
