"""A deposit restores the whole, or says why it cannot."""

import json
import re
import shlex
import shutil
import zipfile

import pytest

from dmftd import AccessDenied, Client, InvalidInput, Refused
from dmftd.cli import main
from dmftd.cli.output import _plain
from dmftd_server import upkeep
from tests.api.harness import Server
from tests.client.serving import CHEAP

LABEL = "# <b>\n[x](y) $(id)"


def client_of(api):
    return Client(api.address, token=api.token)


@pytest.fixture
def elsewhere(tmp_path):
    with Server(tmp_path / "elsewhere") as server, client_of(server.api) as client:
        client.server = server
        yield client


@pytest.fixture(scope="module")
def made(client, tmp_path_factory):
    """A sweep on a tabulated band, with an answer, and its deposit."""
    spec = CHEAP | {"model.dos": ([-1, 0, 1], [0, 1, 0]), "model.T": 0.1, "label": LABEL}
    sweep = client.sweep(spec, "model.U", [0.5, 0.7])
    client.stability(sweep.runs[0], "symmetric")
    client.tag(sweep, "deposited")
    client.deposit([], path := tmp_path_factory.mktemp("made") / "deposit", tag="deposited")
    return sweep, path


def numbers(client, job_id):
    """All that a store says of a job, but for who holds it and how."""

    def own(value):
        if isinstance(value, dict):
            skipped = ("owner", "imported", "imported_from", "has_spectra", "update_time")
            return {key: own(item) for key, item in value.items() if key not in skipped}
        return [own(item) for item in value] if isinstance(value, list) else value

    job = client.get(job_id, tables=True)
    more = [client.answer(job)] if hasattr(job, "run_id") else []
    if hasattr(job, "converged"):
        more = [
            client.iterations(job),
            client.spectra(job),
            client.matsubara(job, count=9),
        ]
    return own(_plain([job, *more]))


def test_every_number_arrives_and_questions_get_the_same_answers(client, made, elsewhere):
    sweep, path = made
    jobs = elsewhere.import_deposit(path)
    assert [job._kind for job in jobs] == ["run", "run", "sweep", "analysis"]
    for job in jobs:
        assert job.imported and numbers(elsewhere, job.id) == numbers(client, job.id)
    assert not upkeep.verify(elsewhere.server.data).problems

    assert elsewhere.stability(sweep.runs[0], "symmetric").id == jobs[-1].id
    here, there = (each.susceptibility(sweep.runs[1]) for each in (client, elsewhere))
    assert (there.static_spin, there.errors) == (here.static_spin, here.errors) and there.errors
    here, there = (each.broadening(sweep.runs[1], 0.6).spectra for each in (client, elsewhere))
    assert (there.green == here.green).all()


def test_the_readme_explains_each_column_and_its_commands_compute_it_again(made, elsewhere, capsys):
    sweep, path = made
    readme = (path / "README.md").read_text(encoding="utf-8")
    for table in ("runs.csv", f"sweeps/{sweep.id}/points.csv"):
        for name in (path / table).read_text(encoding="utf-8").partition("\n")[0].split(","):
            assert f"| `{name.strip(chr(34))}` | " in readme
    assert all(line.startswith("    ") for line in readme.split("\n") if "[x](y)" in line)
    assert f"numerics {sweep.runs[0].versions['numerics']}" in readme

    api, found = elsewhere.server.api, {}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(path)
        patch.setenv("DMFTD_SERVER", api.address)
        patch.setenv("DMFTD_TOKEN", api.token)
        for line in re.findall(r"(?m)^    dmftd (?!web)(.*)", readme):
            assert main([*shlex.split(line), "--json"]) == 0
            found[line.split()[0]] = json.loads(capsys.readouterr().out)
    assert [*found] == ["import", "sweep", "run", "stability"]
    for again, run in zip(found["sweep"]["runs"], sweep.runs, strict=True):
        d, error = run.result.double_occupancy, run.result.errors["double_occupancy"]
        assert again["id"] != run.id and abs(again["result"]["double_occupancy"] - d) < error


def test_an_interrupted_import_goes_on_and_a_lost_point_comes_back(client, made, elsewhere):
    sweep, path = made

    def interrupt(share):
        if share > 0.6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        elsewhere.import_deposit(path, progress=interrupt)
    assert (len(elsewhere.runs()), elsewhere.sweeps()) == (1, [])
    assert [job.reused for job in elsewhere.import_deposit(path)] == [True, False, False, False]
    elsewhere.delete(sweep.runs[1])
    assert [job.reused for job in elsewhere.import_deposit(path)] == [True, False, True, True]
    assert numbers(elsewhere, sweep.id) == numbers(client, sweep.id)
    assert all(job.reused and not job.imported for job in client.import_deposit(path))


def test_nobody_adds_a_point_or_an_answer_to_another_users_run(made, elsewhere):
    sweep, path = made
    with (
        client_of(elsewhere.server.user("ada")) as ada,
        client_of(elsewhere.server.user("bob")) as bob,
    ):
        analysis = ada.import_deposit(path)[-1]
        for job in (analysis, sweep):
            ada.delete(job)
            with pytest.raises(AccessDenied, match="belongs to ada"):
                bob.import_deposit(path)
    assert not elsewhere.sweeps() and not elsewhere.analyses(sweep.runs[0])


def test_a_damaged_deposit_is_refused_before_anything_is_stored(made, elsewhere, tmp_path):
    sweep, source = made
    one, other = (f"runs/{run.id}.h5" for run in sweep.runs)

    def edit(name, old, new):
        file = path / name
        file.write_bytes(file.read_bytes().replace(old.encode(), new.encode()))

    damages = {
        "fails its checksum": lambda: edit(f"sweeps/{sweep.id}/job.json", "0.7", "0.8"),
        f"lacks {other}": lambda: (path / other).unlink(),
        "holds another job": lambda: shutil.copy(path / one, path / other),
        "is damaged": lambda: (path / other).write_bytes((path / other).read_bytes()[:-900]),
        "lacks run": lambda: edit("deposit.json", f'"{sweep.runs[0].id}",', ""),
        "no list of ids": lambda: edit("deposit.json", sweep.id, "../../etc"),
        "Upgrade": lambda: edit("deposit.json", '"format_version": 1', '"format_version": 2'),
        "lacks deposit.json": lambda: (path / "deposit.json").unlink(),
    }
    for number, (words, damage) in enumerate(damages.items()):
        path = shutil.copytree(source, tmp_path / str(number))
        damage()
        form = shutil.make_archive(path, "zip", tmp_path, path.name) if number % 2 else path
        with pytest.raises(InvalidInput, match=words):
            elsewhere.import_deposit(form)
    assert not elsewhere.runs()


def test_a_deposit_that_windows_has_saved_and_zipped_is_the_same(client, made, elsewhere, tmp_path):
    sweep, path = made
    with zipfile.ZipFile(tmp_path / "Paper.ZIP", "w") as packed:
        packed.writestr("__MACOSX/._deposit.json", "x")
        for file in filter(lambda file: file.is_file(), path.rglob("*")):
            data = file.read_bytes()
            if file.suffix == ".json":
                data = (
                    json.dumps(json.loads(data), indent=2).replace("\n", "\r\n").encode("utf-8-sig")
                )
            packed.writestr("\\".join(["paper", "data", *file.relative_to(path).parts]), data)
    elsewhere.import_deposit(tmp_path / "Paper.ZIP")
    assert numbers(elsewhere, sweep.id) == numbers(client, sweep.id)


def test_a_deposit_replaces_nothing_and_holds_no_unfinished_job(client, made, elsewhere, tmp_path):
    sweep, path = made
    (tmp_path / "old.zip").write_text("a thesis")
    for target, words in ((path, "new folder"), (tmp_path / "old.zip", "--force")):
        with pytest.raises(InvalidInput, match=words):
            client.deposit(sweep, target)
    elsewhere.server.engine.allow(0)
    waiting = elsewhere.submit(CHEAP | {"model.U": 1})
    with pytest.raises(Refused, match="Wait for it"):
        elsewhere.deposit(waiting, tmp_path / "new")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["elsewhere", "old.zip"]

    elsewhere.cancel(waiting)
    elsewhere.import_deposit(path)
    with pytest.warns(RuntimeWarning, match=f"{waiting.id} is CANCELLED, and is left out"):
        elsewhere.deposit([waiting, sweep], tmp_path / "old.zip", overwrite=True)
    assert len(client.import_deposit(tmp_path / "old.zip")) == 4


@pytest.mark.slow
def test_fifty_runs_of_every_kind_of_job_arrive_with_every_number(tmp_path, database_url):
    warm = CHEAP | {"model.U": 2.0, "model.T": 0.1}
    with Client(data=tmp_path / "home") as home:
        grid = ("model.T", [0.1, 0.15, 0.2])
        jobs = [
            home.sweep(warm, "model.U", [0.4, 0.5, 0.6, 0.7, 0.8, 0.9], along=grid, both_ways=True),
            home.trace(warm, "model.U", 0.5, 1.5),
            home.boundary(warm, "model.T", 0.06, 0.2, along=("model.U", [2, 2.5])),
            home.run(warm | {"model.order": "neel", "model.T": 0.02}),
            home.run(warm | {"model.lattice": "square", "model.filling": 0.9, "model.B": 0.1}),
            home.run(warm | {"model.U": 2.6, "convergence.max_iterations": 2}),
        ]
        jobs.append(home.restart(jobs[-1], {"convergence.max_iterations": 3}, iteration=1))
        for kind in ("stability", "transport", "bands", "susceptibility", "thermodynamics", "flow"):
            getattr(home, kind)(jobs[4])
        home.response(jobs[4], [0.1, -0.3], width=0.2)
        home.release(jobs[4], steps=3)
        home.broadening(jobs[4], 0.6)
        home.tag(jobs, "paper")
        home.deposit([], tmp_path / "paper.zip", tag="paper", all_iterations=True)

        with Client(data=tmp_path / "away", database=database_url) as away:
            imported = away.import_deposit(tmp_path / "paper.zip")
            assert len(away.runs()) == len(home.runs()) >= 50
            assert len(imported) == sum(home.status().jobs.values())
            for job in imported:
                assert numbers(away, job.id) == numbers(home, job.id)
            assert _plain(away.spectra(jobs[3], 1)) == _plain(home.spectra(jobs[3], 1))
            assert away.get(jobs[1]).table()["potential"].equals(jobs[1].table()["potential"])
            for kind in ("stability", "transport", "thermodynamics", "flow"):
                here, there = (_plain(getattr(c, kind)(jobs[0].runs[4])) for c in (home, away))
                assert here | {"id": ""} == there | {"id": ""}
    assert not upkeep.verify(tmp_path / "away", database=database_url).problems
