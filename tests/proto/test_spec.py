"""The checks of a spec, which client and server share."""

import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dmftd_proto import arrays, limits
from dmftd_proto.analyses import QUERIES
from dmftd_proto.catalogue import FIELDS
from dmftd_proto.fields import SpecError
from dmftd_proto.spec import checked, from_message, to_message
from dmftd_proto.v1.analyses_pb2 import Query
from dmftd_proto.v1.arrays_pb2 import RealArray
from dmftd_proto.v1.spec_pb2 import Spec

QUERY_FIELDS = {f.key: f for query in QUERIES.values() for f in query.arguments().values()}


def keys(message):
    return {
        f"{section.name}.{field.name}"
        for section in message.DESCRIPTOR.fields
        if section.message_type
        for field in section.message_type.fields
    }


def test_the_catalogue_and_the_messages_have_the_same_fields():
    assert keys(Spec) | {"label"} == {key for key, f in FIELDS.items() if not f.client_side}
    assert keys(Query) == set(QUERY_FIELDS)


def test_every_default_is_within_its_limits():
    for field in (FIELDS | QUERY_FIELDS).values():
        assert field.default in (None, ()) or field.checked(field.default) == field.default


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"model.u": 1}, "model.u: is not a setting. Did you mean model.U?"),
        ({"tolerance": 1}, "Did you mean convergence.tolerance?"),
        ({"mixing.aplha": 1}, "Did you mean mixing.alpha?"),
        ({"\x1b[2J": 1}, "'\\x1b[2J': is not a setting"),
        ({"model.U": "2.4"}, "model.U: cannot be '2.4'. Give a number. Write it without quotes."),
        ({"model.U": -1e31}, "The limit of its size is 1e+30"),
        ({"model.U": True}, "model.U: cannot be True"),
        ({"model.U": 10**400}, "not finite"),
        ({"model.T": -0.1}, "at least 0"),
        ({"model.filling": 2}, "below 2"),
        ({"solver.z_values": 1.5}, "a whole number"),
        ({"model.mu": 1, "model.filling": 1}, "Remove one"),
        ({"model.lattice": "square", "model.dos_file": "x"}, "Remove one"),
        ({"model.dos_column": 2}, "no file"),
        ({"model.dos_file": "x", "model.dos_window": [1, -1]}, "two rising numbers"),
        ({"model.B": 0.1, "model.order": "paramagnetic"}, "Use uniform"),
        ({"seed.from": "Delta.dat"}, "seed.file"),
        ({"seed.from": "insulater"}, "Did you mean insulator?"),
        ({"label": "\udc80"}, "not UTF-8"),
    ],
)
def test_a_wrong_setting_names_the_field_and_the_mend(given, message):
    with pytest.raises(SpecError) as error:
        checked({"model.U": 1} | given)
    assert message in str(error.value)


VALUES = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(),
    st.floats(),
    st.text(),
    st.lists(st.floats(), max_size=3),
)


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.sampled_from([key for key, f in FIELDS.items() if not f.client_side]), VALUES)
def test_any_value_is_refused_or_travels_unchanged(key, value):
    try:
        sound = checked({key: value}, partial=True)
    except SpecError as error:
        assert error.field == key and str(error).isprintable()
    else:
        assert from_message(Spec.FromString(to_message(sound).SerializeToString())) == {key: value}


@pytest.mark.parametrize(
    ("energy", "values", "message"),
    [
        ([0], [1], "at least 2"),
        ([1, 0], [1, 1], "falling"),
        ([0, 1], [1, -1], "negative"),
        ([0, 1], [1, math.nan], "not finite"),
        ([0, 0], [1, 1], "no weight"),
        ([0, 1], [[1, 1], [1, 1]], "shape"),
        (range(limits.TABLE_POINTS + 1), [1], f"the limit is {limits.TABLE_POINTS}"),
    ],
)
def test_an_unsound_table_is_refused(energy, values, message):
    with pytest.raises(SpecError, match=message):
        checked({"model.U": 1, "model.dos": arrays.pack_table(energy, values)})


def test_arrays_travel_bit_for_bit():
    array = np.array([[complex(-0.0, math.inf), 5e-324], [1 / 3, -1j]]).T
    assert arrays.unpack_complex(arrays.pack_complex(array)).tobytes() == array.tobytes()
    for real in (array.real, np.zeros((2, 0)), np.arange(5000.0)[::2]):
        assert arrays.pack_real(real) == RealArray(shape=real.shape, values=real.ravel().tolist())


def test_checking_a_spec_imports_neither_numpy_nor_grpc():
    code = "import sys, dmftd_proto.spec; sys.exit(bool({'numpy', 'grpc'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
