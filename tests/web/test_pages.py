"""The web page's guard, forms and figures, without a browser."""

import html
import re
import shlex

import httpx
import numpy as np
import pytest

from dmftd._pictures.base import literal
from dmftd._pictures.sweeps import QUANTITIES
from dmftd.cli import main
from dmftd.cli.web.app import _VIEWS
from dmftd.cli.web.tex import as_html
from dmftd_proto.models import MODELS
from dmftd_server.local import find_server
from tests.client.serving import CHEAP
from tests.web.page import HOSTILE, origin, web


@pytest.fixture(scope="module")
def url(served):
    with web("--data", served.data) as url:
        yield url


def visitor(url, **options):
    return httpx.Client(base_url=origin(url), trust_env=False, timeout=120, **options)


@pytest.fixture(scope="module")
def user(url):
    with visitor(url, headers={"Origin": origin(url)}, follow_redirects=True) as user:
        assert "token" not in str(user.get(url).url)
        yield user


def test_without_the_secret_or_from_elsewhere_nothing_is_read_or_changed(url, user, client, solved):
    own, cookie = origin(url), "; ".join(f"{k}={v}" for k, v in user.cookies.items())
    port = own.rpartition(":")[2]
    strangers = [
        {"Origin": own},
        {"Origin": own, "Cookie": cookie[:-1]},
        {"Origin": own, "Cookie": cookie.partition("=")[0] + "="},
        {"Cookie": cookie, "Origin": "http://127.0.0.1:1"},
        {"Cookie": cookie, "Origin": "null"},
        {"Cookie": cookie, "Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "script"},
        {"Cookie": cookie, "Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "iframe"},
        *(
            {"Cookie": cookie, "Host": host, "Origin": f"http://{host}"}
            for host in (f"rebound.test:{port}", "127.0.0.1.test", "localhost.test")
        ),
    ]
    paths = [f"{path.format(id=solved.id)}?id={solved.id}&token=é" for path in _VIEWS]
    change = {"id": solved.id, "add": "intruded"}
    with visitor(url) as other:
        for headers in strangers:
            replies = [other.get(path, headers=headers) for path in (*paths, "/static/page.js")]
            for path in ("/do/tag", "/command/tag", "/do/export"):
                replies.append(other.post(path, data=change, headers=headers))
            assert {reply.status_code for reply in replies} == {403}, headers
            assert not any(solved.id in r.text or "set-cookie" in r.headers for r in replies)
        assert other.post("/do/tag", data=change, headers={"Cookie": cookie}).status_code == 403
    assert user.get("/do/tag", params=change).status_code == 405
    assert "intruded" not in client.tags()
    assert user.post("/do/tag", data=change).status_code == 200 and "intruded" in client.tags()


def test_no_reply_holds_the_servers_token_or_the_secret(url, user, served, solved):
    secrets = find_server(served.data).token, url.rpartition("=")[2]
    for path in _VIEWS:
        reply = user.get(path.format(id=solved.id), params={"id": solved.id})
        assert reply.status_code == (400 if path == "/compare" else 200), path
        assert not any(secret in reply.text + str(reply.headers) for secret in secrets)
        assert "default-src 'none'" in reply.headers["content-security-policy"]


@pytest.mark.parametrize("listen", ["0.0.0.0:0", "example.test:80", "127.0.0.1", "127.0.0.1:99999"])
def test_it_listens_on_loopback_only(listen, capsys):
    assert main(["web", "--listen", listen]) == 2
    assert "--listen" in capsys.readouterr().err


@pytest.mark.parametrize("label", [HOSTILE[:-1], "--data=x $(id) `id`", '"quoted"'])
def test_the_command_shown_does_what_the_form_did(user, client, label, tmp_path, monkeypatch):
    form = {key: str(value) for key, value in CHEAP.items()}
    form |= {"model.U": "-0.2", "label": label, "priority": "-1", "convergence.max_iterations": "1"}
    (tmp_path / "my dos.dat").write_text(dos := "-1 0\n-0.5 0.5\n0 1\n0.5 0.5\n1 0\n")
    reply = user.post("/do/new", data=form, files={"model.dos_file": ("../my dos.dat", dos)})
    by_form = client.get(reply.url.path.rpartition("/")[2], tables=True)
    shown = html.unescape(re.search("Done, as by <code>(.*?)</code>", reply.text)[1])
    monkeypatch.chdir(tmp_path)
    assert main([*shlex.split(shown)[1:], "--detach"]) == 0
    by_command = client.get("last", tables=True)
    assert by_form.id != by_command.id and (by_form.label, by_form.priority) == (label, -1)
    assert not client.compare([by_form, by_command]).settings

    like = form | {"tables_of": by_form.id, "label": ""}
    again = client.get(user.post("/do/new", data=like).url.path.rpartition("/")[2], tables=True)
    assert [*client.compare([by_form, again]).settings] == ["label"]


def test_bad_input_gets_its_reason_and_no_fault(user, solved):
    for path, status, words in [
        ("/?U=3:1", 400, "lower and the upper end"),
        ("/?since=01/02/2026", 400, "2026-12-01"),
        ("/?kind=sweeps&T=0", 400, "for runs only"),
        ("/?page=-1", 400, "page"),
        ("/?tag=%00", 400, "NUL"),
        ("/?colour=<b>", 400, "colour"),
        ("/jobs/<b>", 404, "No job has the id"),
        (f"/jobs/{solved.id}?iteration=999", 400, "no iteration 999"),
        (f"/figures.json?id={solved.id}&what=nonsense", 400, "no panel"),
        ("/nowhere", 404, "no such page"),
    ]:
        reply = user.get(path)
        assert (reply.status_code, words in reply.text) == (status, True), path
    for action, form, words in [
        ("new", {"model.U": "1", "model.dos_file": "/etc/hostname", "model.T": "-1"}, "model.T"),
        ("cancel", {"id": "--help"}, "not that of a job"),
        ("tag", {"add": "x"}, "Tick at least one"),
        ("response", {"id": solved.id}, "--energy"),
        ("export", {"id": solved.id, "format": "../x"}, "--format"),
    ]:
        reply = user.post(f"/do/{action}", data=form)
        assert (reply.status_code, words in reply.text) == (400, True), action
    assert user.post("/do/delete", data={"id": solved.id}).status_code == 404


def test_figures_hold_the_stored_numbers(user, client, solved):
    figures = user.get("/figures.json", params={"id": solved.id, "iteration": 2}).json()["figures"]
    spectra = client.spectra(solved, 2)
    assert [trace["y"] for trace in figures[0]["data"]] == spectra.spectral.tolist()
    assert figures[0]["data"][0]["x"] == spectra.omega.tolist()
    assert figures[3]["data"][0]["y"] == [step.residual for step in client.iterations(solved)]


@pytest.mark.parametrize(
    ("kind", "panel"), [("anderson", "f_spectral"), ("holstein", "phonon_spectral")]
)
def test_the_form_starts_another_model_and_its_own_spectrum_is_drawn(user, client, kind, panel):
    own = {f"model.{name}": value for name, value in MODELS[kind].example.items()}
    form = CHEAP | own | {"model.kind": kind, "model.T": 0.1, "convergence.max_iterations": 1}
    run = client.wait(user.post("/do/new", data=form).url.path.rpartition("/")[2])
    assert {key: run.spec[key] for key in own} == own
    figures = user.get("/figures.json", params={"id": run.id}).json()["figures"]
    stored = np.atleast_2d(getattr(client.spectra(run), panel))[0].tolist()
    assert stored[-20:] in [figure["data"][0]["y"][-20:] for figure in figures]
    assert run.id in user.get("/", params={"model": kind}).text
    assert run.id not in user.get("/", params={"model": "hubbard"}).text


@pytest.mark.parametrize(
    ("model", "panel", "row"),
    [
        ({"order": "superconducting", "U": -2, "filling": 0.8}, "anomalous_spectral", "pairing"),
        ({"order": "charge", "U": -2}, "spectral", "charge order"),
        ({"order": "canted", "U": 2, "B": 0.1}, "anomalous_spectral", "m across B"),
    ],
)
def test_the_form_starts_an_ordered_state_and_the_page_shows_it(user, client, model, panel, row):
    own = {f"model.{name}": value for name, value in model.items()}
    form = CHEAP | own | {"model.T": 0.04, "convergence.max_iterations": 1}
    run = client.wait(user.post("/do/new", data=form).url.path.rpartition("/")[2])
    assert {key: run.spec[key] for key in own} == own
    assert row in user.get(f"/jobs/{run.id}").text
    figures = user.get("/figures.json", params={"id": run.id}).json()["figures"]
    stored = np.atleast_2d(getattr(client.spectra(run), panel))[0].tolist()
    assert stored[-20:] in [figure["data"][0]["y"][-20:] for figure in figures]


def test_the_sectors_of_an_attractive_metal_are_drawn(user, client):
    run = client.run(CHEAP | {"model.U": -1.0, "model.T": 0.13, "solver.errors": False})
    answer = client.stability(run, ["charge", "pairing"])
    figure = user.get("/figures.json", params={"id": answer.id}).json()["figures"][0]
    drawn = [x for trace in figure["data"] if "marker" in trace for x in trace["x"]]
    assert sorted(drawn) == sorted(each.real for each in answer.eigenvalues)


def test_only_a_solution_has_a_colour_on_the_map(user, client):
    spec = CHEAP | {"label": "mapped", "model.T": 0.1}
    runs = [client.run(spec | {"model.U": U}) for U in (0.2, 0.3)]
    runs.append(client.run(spec | {"model.U": 0.6, "convergence.max_iterations": 1}))
    text = user.get("/?label=mapped&x=U&y=T").text
    found = re.findall(r'/jobs/(\w+)"[^>]*><circle cx="(.*?)%" cy="50.0%" r="6" \w+="(.*?)"', text)
    ids, places, marks = zip(*found, strict=True)
    assert [*ids] == [run.id for run in runs] and marks == ("#fde725", "#440154", "unsolved")
    low, middle, high = map(float, places)
    assert (middle - low) / (high - low) == pytest.approx(0.25, abs=1e-3)


def test_tex_becomes_markup_and_a_label_stays_text():
    assert as_html(r"$\mathrm{Im}\,\Sigma_\uparrow(\omega)/D^{-1}$") == (
        "Im\u2009Σ<sub>↑</sub>(ω)/<i>D</i><sup>−1</sup>"
    )
    for quantity in QUANTITIES.values():
        assert not re.search(r"[\\{}_^]", as_html(f"${quantity.symbol} {quantity.unit}$"))
    for label in ("<a href='x'>$a_b$ &amp;", "a\\$<b>$", "$\\$<i>"):
        shown = as_html(literal(label))
        assert "<" not in shown and "$" not in shown and html.unescape(shown) == label
