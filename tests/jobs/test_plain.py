"""The physics' data, the store's records and the contract's messages say the same."""

from dataclasses import fields

import numpy as np
import pytest

from dmftd_proto import analyses, catalogue, results
from dmftd_proto.v1 import analyses_pb2, results_pb2, spec_pb2
from dmftd_server.api.convert import fill
from dmftd_server.jobs.plain import build, from_record, plain, to_record
from dmftd_server.physics.impurity import external
from dmftd_server.physics.run import loop

# Fields that only one side has, on purpose.
ONE_SIDED = {
    "Iteration": {"checkpoint", "seconds", "has_spectra"},
    "Question": {"job_id", "number"},
}
MESSAGES = {
    name: descriptor
    for module in (analyses_pb2, results_pb2, spec_pb2)
    for name, descriptor in module.DESCRIPTOR.message_types_by_name.items()
}
MODULES = catalogue, analyses, results, external, loop
CLASSES = {
    name: getattr(module, name) for module in MODULES for name in MESSAGES if hasattr(module, name)
}


# Messages that only wrap others, or that the physics never sees.
WRAPPERS = {"Spec", "Query", "Answer", "Quantity", "ErrorPart", "Poles"}


@pytest.mark.parametrize("name", sorted(MESSAGES.keys() - WRAPPERS))
def test_no_field_of_the_physics_is_missing_from_the_contract(name):
    ours = {field.name.rstrip("_") for field in fields(CLASSES[name])}
    assert ours ^ set(MESSAGES[name].fields_by_name) == ONE_SIDED.get(name, set())


def test_an_answer_survives_storage_and_keeps_unset_apart_from_zero():
    mode = np.array([[1 + 2j, -0.0], [3, 4j]])
    answer = analyses.Stability(
        omega=np.array([-1.0, 1.0]),
        eigenvalues=(analyses.Eigenvalue(np.float64(0.1), 0.0, 1e-300, "uniform", mode),),
        sectors=(analyses.SectorVerdict("uniform", np.True_, None, 0.0, "α < 1", 3),),
        max_linear_alpha=None,
        verdict="",
        held="mu",
        warnings=(),
    )
    stored = from_record(to_record(plain(answer)))
    again = build(analyses.Stability, stored)
    assert again.sectors == answer.sectors and again.eigenvalues[0].mode.tobytes() == mode.tobytes()

    message = fill(analyses_pb2.Stability(), stored)
    assert message.eigenvalues[0].mode.imag == [2, 0, 0, 4]
    assert not message.sectors[0].HasField("max_linear_alpha")
    assert message.sectors[0].HasField("monotone_alpha")
