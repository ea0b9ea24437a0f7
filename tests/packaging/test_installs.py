"""The project as users install it: into a new environment, away from the checkout."""

import json
import math
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

from dmftd_server.local import find_server
from tests.engines.tasks import until
from tests.packaging.environments import CLEAN, ROOT, call, install
from tests.web.page import chromium, plotted, visiting, web

pytestmark = pytest.mark.packaging

PACKAGES = [
    "proto/dmftd_proto",
    "client/dmftd",
    "server/dmftd_server",
    "migrations/dmftd_migrations",
]
HEAVY = {"scipy", "numba", "sqlalchemy", "h5py", "pandas", "plotly"}
RUN = ["run", "--json", "--set", "model.U=1", "--set", "solver.quality=draft"]


def assert_solved(done):
    run = json.loads(done.stdout)
    assert run["state"] == "CONVERGED"
    # NRG Ljubljana gives d = 0.1668 at U = 1, and draft quality promises 10%.
    assert run["result"]["double_occupancy"] == pytest.approx(0.1668, rel=0.1)


def assert_page_works(programs, folder, *options, **variables):
    """In a browser that can look up no name, and whose every request is checked."""
    with (
        web(*options, command=[programs / "dmftd"], cwd=folder, env=CLEAN | variables) as url,
        chromium() as browser,
        visiting(browser, url) as page,
    ):
        page.locator("#map circle").click()
        assert max(plotted(page)[0][0]["y"]) == pytest.approx(2 / math.pi, rel=0.05)  # Friedel


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The source archive, and the wheel that was made from it."""
    folder = tmp_path_factory.mktemp("dist")
    call(sys.executable, "-m", "build", "--outdir", folder, ROOT, cwd=folder)
    return next(folder.glob("*.tar.gz")), next(folder.glob("*.whl"))


def test_wheel_holds_every_file_of_the_four_packages_and_nothing_else(built):
    archive, wheel = built
    expected = {
        file.relative_to((ROOT / package).parent).as_posix()
        for package in PACKAGES
        for file in (ROOT / package).rglob("*")
        if file.is_file() and "__pycache__" not in file.parts
    }
    with zipfile.ZipFile(wheel) as contents:
        assert {name for name in contents.namelist() if ".dist-info/" not in name} == expected
    with tarfile.open(archive) as contents:
        assert not [name for name in contents.getnames() if "/.venv/" in name]


def test_wheel_runs_with_the_server_and_the_page(built, tmp_path):
    programs = install(tmp_path, f"{built[1]}[server,web]")
    assert_solved(call(programs / "dmftd", *RUN, "--data", "data", cwd=tmp_path))
    assert_page_works(programs, tmp_path, "--data", "data")

    serve = "serve", "--data", "data", "--listen", "127.0.0.1:0"
    for extra, option, value in [
        ("dask", "--dask", "tcp://127.0.0.1:1"),
        ("postgres", "--database", "postgresql://127.0.0.1:1/dmftd"),
    ]:
        refusal = call(programs / "dmftd", *serve, option, value, cwd=tmp_path, check=False)
        assert refusal.returncode
        assert f"{extra}]" in refusal.stderr
        assert "Traceback" not in refusal.stderr


def test_git_url_runs_with_the_server_and_the_page(tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    url = ROOT.as_uri().replace("file://", "git+file://localhost")  # older pips insist on a host
    programs = install(tmp_path, f"dmftd[server,web] @ {url}")
    assert_solved(call(programs / "dmftd", *RUN, "--data", "data", cwd=tmp_path))
    assert_page_works(programs, tmp_path, "--data", "data")


def test_plain_install_is_a_light_client(built, tmp_path):
    programs = install(tmp_path, built[1])
    listing = json.loads(call(programs / "pip", "list", "--format=json", cwd=tmp_path).stdout)
    assert not {entry["name"].lower() for entry in listing} & HEAVY

    refusal = call(programs / "dmftd", *RUN, "--data", "local", cwd=tmp_path, check=False)
    assert refusal.returncode
    assert "server]" in refusal.stderr
    assert "Traceback" not in refusal.stderr

    serve = Path(sys.executable).with_name("dmftd"), "serve", "--listen", "127.0.0.1:0"
    with subprocess.Popen([*serve, "--data", tmp_path / "served"], env=CLEAN) as server:
        try:
            endpoint = until(lambda: find_server(tmp_path / "served"))
            remote = {"DMFTD_SERVER": endpoint.address, "DMFTD_TOKEN": endpoint.token}
            done = call(programs / "dmftd", *RUN, cwd=tmp_path, **remote)
            assert_solved(done)
            export = "export", json.loads(done.stdout)["id"], "--format", "text", "--out", "tables"
            call(programs / "dmftd", *export, cwd=tmp_path, **remote)

            assert "web]" in call(programs / "dmftd", "web", cwd=tmp_path, check=False).stderr
            call(programs / "pip", "install", "--no-compile", f"{built[1]}[web]", cwd=tmp_path)
            assert_page_works(programs, tmp_path, **remote)
        finally:
            server.terminate()
    assert (tmp_path / "tables" / "spectral.dat").stat().st_size
