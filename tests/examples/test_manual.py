"""The manual's examples run as they are written, and its links lead somewhere.

A page's `sh` blocks run as one script, and so do its `python` blocks. Other fences are not run.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(f"docs/{page.name}" for page in (ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        pytest.param("docs/tutorial.md", marks=pytest.mark.slow),
        pytest.param("docs/real-bands.md", marks=pytest.mark.slow),
        pytest.param("docs/models.md", marks=pytest.mark.slow),
        pytest.param("docs/orders.md", marks=pytest.mark.slow),
        "docs/python.md",
    ],
)
def test_the_examples_of_a_page_run(page, served, tmp_path):
    text = (ROOT / page).read_text(encoding="utf-8")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "DMFTD_DATA": str(served.data), "MPLBACKEND": "agg"}
    scripts = {
        language: "".join(re.findall(rf"(?ms)^```{language}\n(.*?)^```$", text))
        for language in ("sh", "python")
    }
    assert any(scripts.values())
    for language, interpreter in (("sh", ["sh", "-ec"]), ("python", [sys.executable, "-c"])):
        words = [*interpreter, scripts[language]]
        done = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr


def anchors(path):
    headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_no_link_is_dead(page):
    source = ROOT / page
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)", source.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        path = source.parent / name if name else source
        assert path.exists(), link
        if anchor:
            assert anchor in anchors(path), link
