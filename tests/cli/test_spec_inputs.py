"""A spec's choices and files reach the server alike, by whichever way they are given."""

from contextlib import closing
from pathlib import Path

import pytest

from dmftd import InvalidInput, read_spec
from dmftd._requests import query_message
from dmftd.cli import analyses
from dmftd.cli.options import Commands, values_of
from dmftd_proto.catalogue import FIELDS, SEED_WORDS
from dmftd_proto.spec import checked, to_message
from dmftd_server.local import find_server
from tests.api.harness import Api
from tests.client.test_formats import INPUTS

# With no solver to answer it, such a run computes nothing and stays unfinished.
LOUD = {"model.lattice": "SQUARE", "solver.method": "External", "seed.from": "FREE"}


def test_every_choice_takes_any_letter_case():
    words = [(key, word) for key, field in FIELDS.items() for word in field.choices]
    for key, word in [*words, *(("seed.from", word) for word in SEED_WORDS)]:
        assert checked({key: word.upper()}, partial=True) == {key: word}
    assert checked({"label": "SQUARE"}, partial=True) == {"label": "SQUARE"}


def test_choices_in_capitals_give_the_same_job(dmftd, client, served):
    loud = LOUD | {"model.U": 1.375}
    job = client.submit({key: word.lower() for key, word in LOUD.items()} | {"model.U": 1.375})
    Path("loud.toml").write_text("".join(f"{key} = {value!r}\n" for key, value in loud.items()))
    options = [f"--set={key}={value}" for key, value in loud.items()]
    with closing(Api(served.address, find_server(served.data).token)) as api:
        raw = api.SubmitRun(spec=to_message(loud))
    ids = [
        client.submit(loud).id,
        dmftd("submit loud.toml").out.strip(),
        dmftd("submit", *options).out.strip(),
        raw.id,
    ]
    found = {run.id for run in client.runs(lattice="Square", U=1.375)}
    jobs = [client.cancel(each) for each in (job, *ids)]
    for each in jobs:
        client.delete(each)
    assert found == {job.id, *ids}
    assert [(j.spec, j.requested_spec) for j in jobs] == [(job.spec, job.requested_spec)] * 5


def test_the_choices_of_options_and_analyses_take_any_letter_case():
    commands = Commands()
    analyses.add_to(commands)
    assert commands.parse(["stability", "1a", "--sector", "UNIFORM"]).sectors == ["uniform"]
    assert query_message("stability", {"sectors": "Uniform"}).stability.sectors == ["uniform"]


def test_a_band_on_a_wide_floor_fits_the_mesh(dmftd, client):
    settings = f"model.dos_file={INPUTS / 'qe_wide.dos'}", "model.U=2", "solver.method=external"
    done = dmftd("submit", *(f"--set={setting}" for setting in settings))
    client.delete(job := client.cancel(done.out.strip()))
    assert job.spec["model.D"] == pytest.approx(1, abs=2e-3) and "centred at 9" in done.err


def test_a_files_columns_and_warnings_reach_the_job(dmftd, client):
    settings = f"model.dos_file={INPUTS / 'cp2k.pdos'}", "model.U=1", "solver.method=external"
    columns = "model.dos_energy_column=2", "model.dos_column=5"
    done = dmftd("submit", *(f"--set={setting}" for setting in settings + columns))
    job = client.cancel(done.out.strip())
    client.delete(job)
    assert job.spec["model.D"] == pytest.approx(2 / 6**0.5)  # of the triangle
    assert "\nwarning: cp2k.pdos: lists single levels" in done.err


def test_input_that_would_fill_the_memory_is_refused(tmp_path):
    (tmp_path / "a.toml").write_text("a." * 20_000 + "a = 1")
    with pytest.raises(InvalidInput, match="more dots than the limit"):
        read_spec(tmp_path / "a.toml")
    with pytest.raises(InvalidInput, match="more points than the limit"):
        values_of("--vary", "0:1500:1," * 1000)
