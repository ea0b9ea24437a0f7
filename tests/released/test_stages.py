"""Jobs that the release left half finished go on, each from the stage that it was in."""

import pytest

from dmftd.cli import main
from tests.released.records import assert_includes, kept, opened, plain
from tests.released.stages import continued_analysis, continued_run, described

RECORD, IMAGE = kept("store.json"), kept("store.sqlite")
# Other processors differ in the last bits, which a few iterations amplify.
TOLERANCE = {"rel": 1e-6, "abs": 1e-8}


@pytest.fixture
def data(tmp_path):
    (tmp_path / "dmftd.sqlite").write_bytes(IMAGE)
    return tmp_path


@pytest.fixture
def client(data):
    with opened(data) as (_, client):
        yield client


def same_numerics(client):
    return client.status().versions["numerics"] == RECORD["numerics"]


def test_the_store_opens_whole(data, client):
    assert sum(client.status().jobs.values()) == len(RECORD["jobs"])
    for job_id, then in RECORD["jobs"].items():
        assert_includes(described(client, job_id), then, then["job"]["label"] or job_id)
    assert main(["verify", "--data", str(data)]) == 0


@pytest.mark.parametrize("stage", RECORD["runs"])
def test_a_run_goes_on(client, stage):
    run_id, expected = RECORD["runs"][stage]["id"], RECORD["runs"][stage]["next"]
    stored = RECORD["jobs"][run_id]["iterations"]

    run, new = continued_run(client, run_id, expected[-1]["number"])

    assert run.state in ("CONVERGED", "NOT_CONVERGED"), run.message
    assert not any("corrupt" in note for note in run.notes)
    assert new[0]["number"] == len(stored) + 1
    assert_includes(plain(client.iterations(run)[: len(stored)]), stored, "stored")
    if same_numerics(client):
        assert_includes(new, expected, "new", **TOLERANCE)


@pytest.mark.parametrize("kind", RECORD["analyses"])
def test_an_analysis_goes_on(client, kind):
    then = RECORD["analyses"][kind]

    analysis, answer = continued_analysis(client, then["id"])

    assert analysis.state == "SUCCEEDED"
    assert not any("corrupt" in note for note in analysis.notes)
    if same_numerics(client):
        assert not any("afresh" in note for note in analysis.notes)
        assert analysis.steps == then["steps"]
        assert_includes(answer, then["answer"], kind, **TOLERANCE)


def test_a_converged_run_is_reused_by_the_same_numerics_only(client):
    spec = RECORD["jobs"][RECORD["converged"]]["job"]["requested_spec"]
    run = client.submit(spec, reuse=True)
    assert run.reused == (run.id == RECORD["converged"]) == same_numerics(client)
