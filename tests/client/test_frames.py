"""Tables for pandas."""

import io
import sys

import pandas as pd
import pytest

from dmftd import InvalidInput, MissingExtra
from dmftd._frames import as_rows
from dmftd._listings import run_table
from tests.client.serving import CHEAP


@pytest.fixture(scope="module")
def sweep(client):
    spec = CHEAP | {"model.T": 0.1, "model.filling": 0.9, "label": "=1+1"}
    return client.sweep(spec, "model.U", [0.5, 0.7])


def test_a_search_has_each_runs_settings_values_and_errors(client, solved):
    client.tag(solved, "in a table")
    (row,) = client.table(tag="in a table").to_dict("records")
    result = solved.result
    assert (row["id"], row["U"], row["model.mu"], row["solver.z_values"]) == (solved.id, 1, 0.3, 1)
    assert pd.isna(row["model.filling"]) and row["solver.errors"] is True
    assert (row["filling"], row["error_filling"]) == (result.filling, result.errors["filling"])
    assert (
        row["dos_at_fermi_level_up"],
        row["dos_at_fermi_level_down"],
    ) == result.dos_at_fermi_level
    assert row["create_time"] == solved.create_time.replace(microsecond=0)


def test_the_quick_columns_are_those_of_the_whole_runs(client, solved, sweep):
    quick, runs = as_rows(client._columns({}, None)), client.runs()
    assert len(runs) >= 3 and quick.csv() == run_table(runs).csv()


def test_a_sweep_has_the_columns_of_a_search_and_its_own(client, sweep):
    points, found = sweep.table(), client.table(sweep=sweep, order_by="U")
    assert points["value"].tolist() == [0.5, 0.7] and points["label"].tolist() == ["=1+1"] * 2
    assert {*points} - {*found} == {"value", "branch", "jump", "discontinuous"}
    pd.testing.assert_frame_equal(points[[*found]], found, check_exact=True)
    text = as_rows(client._columns({"sweep": sweep, "order_by": "U"}, None)).csv()
    read = pd.read_csv(io.StringIO(text), converters={"error_mu": float})
    assert [*read] == [*found] and read["error_mu"].equals(found["error_mu"])


def test_an_empty_table_has_its_columns_and_a_wrong_filter_is_refused(client, solved):
    assert client.table(tag="none has it").dtypes.equals(client.table(limit=1).dtypes)
    with pytest.raises(InvalidInput, match="temperature: is not a filter"):
        client.table(temperature=1)


def test_without_pandas_the_extra_is_named(client, sweep, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    for table in (client.table, sweep.table):
        with pytest.raises(MissingExtra, match=r"dmftd\[pandas\]"):
            table()
