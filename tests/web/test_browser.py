"""Each job that the page is for, in Chromium and against a real server."""

import csv
import os
import threading
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from dmftd import Client
from dmftd_server import upkeep
from tests.client.serving import CHEAP, Server, free_port, until
from tests.web.page import HOSTILE, HOSTILE_TAG, chromium, origin, plotted, visiting, web

pytestmark = pytest.mark.browser

WARM = CHEAP | {"model.U": 1.0, "model.T": 0.1}
ENDLESS = WARM | {"convergence.tolerance": 0, "convergence.max_iterations": 10_000}
SHOWN = HOSTILE.replace("\u202e", "\\u202e")


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def remote(tmp_path_factory):
    """A server with some jobs, and the page as a user with a token has it."""
    data = tmp_path_factory.mktemp("remote") / "data"
    with Server(data, "--listen", f"127.0.0.1:{free_port()}") as server:
        token = upkeep.create_token(data, "ada", "submit")
        with Client(server.address, token=token) as client:
            sweep = client.sweep(WARM | {"label": HOSTILE}, "model.U", [0.5, 0.7, 0.9])
            run = client.run(WARM | {"model.T": 0.2, "model.lattice": "square", "label": HOSTILE})
            client.tag([sweep, run], HOSTILE_TAG)
            with web("--server", server.address, env=os.environ | {"DMFTD_TOKEN": token}) as url:
                yield SimpleNamespace(server=server, client=client, sweep=sweep, run=run, url=url)


@pytest.fixture
def page(browser, remote):
    with visiting(browser, remote.url) as page:
        yield page


def press(page, name):
    """A button that leads to another page."""
    with page.expect_navigation():
        page.get_by_role("button", name=name, exact=True).locator("visible=true").first.click()


def listed(page):
    return page.locator("tbody a.id").all_inner_texts()


def job_id(page):
    return page.locator("h1 .id").inner_text()


def reach(page, state):
    page.locator("h1 .state").get_by_text(state, exact=True).wait_for()


def test_the_archive_filters_maps_and_opens_a_run(page, remote):
    runs = remote.sweep.runs
    page.fill("[name=U]", "0.6:0.95")
    page.fill("[name=since]", "yesterday")
    page.select_option("[name=quality]", "draft")
    press(page, "Filter")
    assert listed(page) == [runs[2].id, runs[1].id]
    assert page.locator("td.text").first.inner_text() == SHOWN
    assert "list --U 0.6:0.95 --quality draft --since yesterday" in page.inner_text("#filters")
    for name, value in (("y", "entropy"), ("colour", "kinetic_energy")):
        with page.expect_navigation():
            page.select_option(f"[name={name}]", value)

    bookmark = page.url
    page.goto("/queue")
    page.goto(bookmark)
    older, newer = (each.bounding_box() for each in page.locator("#map circle").all())
    assert newer["x"] > older["x"] and newer["y"] < older["y"]  # the entropy rises with U
    told = page.locator("#map title").last.text_content()
    assert f"entropy = {runs[2].result.entropy:.6g}, kinetic_energy = -0." in told
    assert "<img src=x" in told
    with page.expect_download() as download:
        page.get_by_text("All rows as CSV").click()
    with download.value.path().open(encoding="utf-8") as file:
        assert [row["id"] for row in csv.DictReader(file)] == listed(page)

    page.locator("#map").scroll_into_view_if_needed()
    frame = page.locator("#map").bounding_box()
    page.mouse.move(frame["x"] + frame["width"] / 2, frame["y"] + frame["height"] / 2)
    page.mouse.down()
    page.mouse.move(frame["x"] + frame["width"] + 9, frame["y"] - 9, steps=3)
    with page.expect_navigation():
        page.mouse.up()
    assert page.input_value("[name=U]") == "0.8:0.908" and listed(page) == [runs[2].id]
    with page.expect_navigation():
        page.locator("#map circle").click()
    assert job_id(page) == runs[2].id


def test_a_run_shows_errors_its_seed_zoomable_spectra_and_any_iteration(page, remote):
    client, run = remote.client, remote.sweep.runs[1]
    page.goto(f"/jobs/{run.id[:8]}")
    assert page.url.endswith(run.id) and page.inner_text(".label") == SHOWN
    assert " ± " in page.locator("tr", has_text="double occupancy").inner_text()
    assert page.locator("#seed a").all_inner_texts() == [run.seeded_from, remote.sweep.id]
    assert plotted(page)[0][0]["y"] == client.spectra(run).spectral[0].tolist()

    def width():
        return page.locator(".plot").first.evaluate(
            "p => p.layout.xaxis.range.reduce((a, b) => b - a)"
        )

    whole, box = width(), page.locator(".plot .nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + 0.4 * box["width"], box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.6 * box["width"], box["y"] + 150, steps=5)
    page.mouse.up()
    assert until(lambda: width() < whole) and width() == pytest.approx(0.2 * whole, rel=0.1)

    page.get_by_text("Iterations", exact=True).click()
    page.locator("#history").get_by_role("link", name="1", exact=True).click()
    page.get_by_text("of an earlier iteration").wait_for()
    assert plotted(page)[0][0]["y"] == client.spectra(run, 1).spectral[0].tolist()
    page.get_by_text("Choose the panels").click()
    page.get_by_label("hybridization").check()
    press(page, "Draw")
    assert [plot[0]["y"] for plot in plotted(page)] == [client.spectra(run, 1).gamma[0].tolist()]


def test_a_running_job_updates_live_and_is_cancelled_and_resumed(page, remote):
    run = remote.client.submit(ENDLESS | {"label": HOSTILE})
    page.goto(f"/jobs/{run.id}")
    page.fill("[name=add]", "half typed")
    before = len(plotted(page)[3][0]["y"])
    until(lambda: len(plotted(page)[3][0]["y"]) > before)
    assert page.input_value("[name=add]") == "half typed"

    page.goto("/queue")
    assert listed(page) == [run.id] and "of 1 busy" in page.inner_text("#workers")
    press(page, "Cancel")
    assert f"dmftd cancel {run.id} --server" in page.inner_text(".done")
    assert remote.client.get(run).state == "CANCELLED" and listed(page) == []

    page.goto(f"/jobs/{run.id}")
    assert "not a converged solution" in page.inner_text("#head")
    page.fill("[name='convergence.tolerance']", "0.01")
    page.get_by_text(f"dmftd resume {run.id} --set convergence.tolerance=0.01").wait_for()
    press(page, "Resume")
    reach(page, "CONVERGED")


def test_questions_are_asked_and_their_answers_shown_with_the_run(page, remote):
    page.goto(f"/jobs/{remote.run.id}")
    for kind, fields in (
        ("stability", {}),
        ("response", {"energies": "-0.3", "width": "0.2"}),
        ("bands", {}),
    ):
        page.locator("summary b", has_text=kind).click()
        for name, value in fields.items():
            page.fill(f"[name={name}]:visible", value)
        press(page, "Ask")
        assert f"dmftd {kind} {remote.run.id}" in page.inner_text(".done")
        reach(page, "SUCCEEDED")
        assert plotted(page)
        page.get_by_role("link", name=remote.run.id).click()
    stability, response = (
        remote.client.stability(remote.run),
        remote.client.response(remote.run, -0.3, width=0.2),
    )
    assert plotted(page, f"#of-{response.id}")[0][0]["y"] == response.response[0, 0].tolist()
    drawn = [x for trace in plotted(page, f"#of-{stability.id}")[0] for x in trace["x"]]
    assert sorted(drawn) == sorted(each.real for each in stability.eigenvalues)
    assert stability.verdict in page.inner_text("#answers")


def test_sweeps_and_phase_diagrams_show_their_curves(page, remote):
    client, sweep = remote.client, remote.sweep
    page.get_by_role("link", name="Sweeps").click()
    page.get_by_role("link", name=sweep.id).click()
    dots = plotted(page)[0][0]
    assert dots["y"] == [run.result.double_occupancy for run in sweep.runs]
    assert dots["error_y"]["array"] == [run.result.errors["double_occupancy"] for run in sweep.runs]
    page.locator("summary b", has_text="susceptibility").click()
    press(page, "Ask")
    spin = [client.susceptibility(run).static_spin for run in sweep.runs]
    page.reload()
    assert plotted(page)[0][0]["y"] == spin

    line = client.boundary(WARM, "model.T", 0.06, 0.2, along=("model.U", [2, 2.5]))
    page.goto(f"/jobs/{line.id}")
    ((curve,),) = plotted(page)
    assert (curve["x"], curve["y"]) == ([2, 2.5], [point.value for point in line.points])
    trace = client.trace(WARM | {"solver.errors": False}, "model.U", 1.5, 1.7)
    page.goto(f"/jobs/{trace.id}")
    assert plotted(page)[0][0]["x"] == [sample.value for sample in trace.samples]


def test_ticked_runs_are_tagged_and_compared(page, remote):
    one, _, other = remote.sweep.runs

    def tick():
        page.goto(f"/?sweep={remote.sweep.id}")
        for run in (one, other):
            page.get_by_label(f"Tick {run.id}").check()

    tick()
    page.fill("[name=add]", "-ends")
    page.get_by_text(f"dmftd tag {other.id} {one.id} --add=-ends").wait_for()
    press(page, "Tag")
    with page.expect_navigation():
        page.get_by_role("link", name="-ends").first.click()
    assert listed(page) == [other.id, one.id]
    tick()
    press(page, "Compare")
    marked = page.locator("tr.marked th").all_inner_texts()
    assert "model.U" in marked and "model.T" not in marked
    spectra = [remote.client.spectra(run).spectral[0].tolist() for run in (other, one)]
    assert [trace["y"] for trace in plotted(page)[0]] == spectra

    twins = [remote.client.run(WARM | {"model.U": 0.1, "label": x}) for x in (HOSTILE[9:], "$a$")]
    page.goto(f"/compare?id={twins[0].id}&id={twins[1].id}")
    plotted(page)
    names = page.locator(".plot .legendtext").all_text_contents()
    assert names[0].startswith("<img src=x onerror") and names[1] == "$a$"


def test_a_job_is_made_from_a_run_and_a_refused_spec_keeps_the_form(page, remote):
    page.goto(f"/jobs/{remote.run.id}")
    page.get_by_text("New job like this").click()
    page.get_by_label("sweep", exact=True).check()
    page.select_option("[name=vary]", "model.T")
    page.fill("[name=values]", "0.3:0.4:0.1")
    page.fill("[name='model.filling']", "2.5")
    page.get_by_text("--vary model.T=0.3:0.4:0.1").wait_for()
    count = len(remote.client.sweeps())
    press(page, "Start")
    assert "model.filling: cannot be 2.5" in page.inner_text("main .problem")
    assert page.input_value(".wrong input") == "2.5" and len(remote.client.sweeps()) == count
    page.fill("[name='model.filling']", "0.9")
    press(page, "Start")
    reach(page, "CONVERGED")
    made = remote.client.get(job_id(page))
    wanted = remote.run.requested_spec | {"model.filling": 0.9, "model.T": 0.3}
    assert made.values == (0.3, 0.4) and made.runs[0].requested_spec == wanted


def test_a_job_is_labelled_untagged_and_downloaded(page, remote, tmp_path):
    run = remote.client.run(WARM | {"model.U": 0.2})
    remote.client.tag(run, HOSTILE_TAG)
    page.goto(f"/jobs/{run.id}")
    page.fill("[name=text]", "--" + HOSTILE)
    press(page, "Set the label")
    page.select_option("[name=remove]", HOSTILE_TAG)
    press(page, "Tag")
    assert (remote.client.get(run).label, remote.client.get(run).tags) == ("--" + HOSTILE, ())

    def downloaded(button):
        with page.expect_download() as download:
            page.get_by_role("button", name=button, exact=True).click()
        download.value.save_as(path := tmp_path / download.value.suggested_filename)
        return path

    assert f"{run.id}/spectral.dat" in zipfile.ZipFile(downloaded("Download")).namelist()
    page.select_option("[name=format]", "hdf5")
    assert remote.client.import_run(downloaded("Download")).result.mu == run.result.mu
    page.goto(f"/jobs/{remote.run.id}")
    page.get_by_role("link", name=HOSTILE_TAG).click()
    with Client(data=tmp_path / "store") as other:
        other.import_deposit(downloaded("Download all with this tag as a deposit"))
        assert {each.id for each in other.runs()} == {
            r.id for r in (remote.run, *remote.sweep.runs)
        }


def test_a_page_on_another_port_can_read_and_change_nothing(page, remote, tmp_path):
    own, run = origin(remote.url), remote.run
    (tmp_path / "index.html").write_text(
        f'<iframe src="{own}/"></iframe><form method=post action="{own}/do/tag">'
        f"<input name=id value={run.id}><input name=add value=forged><button>Go</button></form>"
    )
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as other:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        tab = page.context.new_page()  # with the cookie
        tab.goto(f"http://127.0.0.1:{other.server_port}/")
        read = "url => fetch(url, {credentials: 'include'}).then(r => r.text(), () => null)"
        assert tab.evaluate(read, f"{own}/runs.csv") is None
        assert run.id not in tab.frames[1].content()
        press(tab, "Go")
        other.shutdown()
    assert "from another page" in tab.content() and "forged" not in remote.client.tags()
    page.context.clear_cookies()
    assert page.reload().status == 403 and "needs its secret" in page.content()


def test_a_server_that_is_away_is_named_and_the_page_recovers(page, remote):
    page.goto("/queue")
    remote.server.kill()
    try:
        assert remote.server.address in page.locator("#away:visible").inner_text()
        assert page.goto("/").status == 503 and "The server is away" in page.inner_text("h1")
    finally:
        remote.server.start()
    page.get_by_role("link", name=remote.run.id).wait_for()


def test_an_empty_local_store_leads_to_its_first_run_and_computes_it(browser, tmp_path):
    data = tmp_path / "data"
    with web("--data", data, "--workers", 1) as url, visiting(browser, url) as page:
        assert "no runs here yet" in page.inner_text("main")
        page.get_by_text("Make the first run").click()
        page.fill("[name='model.U']", "0")
        press(page, "Start")
        reach(page, "CONVERGED")
        assert "0.25" in page.locator("tr", has_text="double occupancy").inner_text()

        with Client(data=data) as other:
            waiting = other.submit(WARM)
        page.goto(f"/jobs/{waiting.id}")
        assert "No server runs on this store" in page.inner_text("#verbs")
        press(page, "Compute it here")
        reach(page, "CONVERGED")
