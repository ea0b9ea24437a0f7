"""Tags, dates, `last`, `--like`, tab completion and the progress bar, from the shell."""

import csv
import io
import os
import pty
import re
import subprocess
import sys
import time
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path
from types import SimpleNamespace

import pytest

from dmftd import InvalidInput
from dmftd._dates import moment
from dmftd._progress import iterations_left
from dmftd.cli import bar
from tests.client.serving import COMMAND


def ids(outcome):
    return [run["id"] for run in outcome.json["runs"]]


def test_last_follows_the_commands_and_a_question_passes_over_answers(dmftd):
    run = dmftd("run cheap.toml --json --set model.U=0.31").json["id"]
    flow = dmftd("flow last --json").json
    assert (flow["run_id"], dmftd("show last --json").json["id"]) == (run, flow["id"])
    assert dmftd("broadening LAST --width 0.6 --json").json["run_id"] == run

    assert dmftd("tag last --add from-shell --add", "=fig 1").code == 0
    assert dmftd("label last --", "-\x1b[2J").out.count("\x1b") == 0
    shown = dmftd("show --json", run).json
    assert (shown["tags"], shown["label"]) == (["=fig 1", "from-shell"], "-\x1b[2J")
    (row,) = csv.DictReader(io.StringIO(dmftd("list --csv --tag from-shell").out))
    assert (row["id"], row["tags"], row["solver.z_values"]) == (run, "'=fig 1,from-shell", "1")
    assert dmftd("tags --json").json["tags"]["from-shell"] == 1
    assert dmftd("tag last").code == 2

    tagged = "list --json --tag from-shell"
    assert ids(dmftd(tagged, "--since", "yesterday", "--until", "today", "--quality", "DRAFT")) == [
        run
    ]
    for other in ("--until 2d", "--since 2999-01-01", "--quality paper"):
        assert ids(dmftd(f"{tagged} {other}")) == []

    like = dmftd("run --like last --set model.mu=0.1 --set seed.from=last --json").json
    assert like["seeded_from"] == run and like["spec"]["solver"] == shown["spec"]["solver"]
    assert (like["spec"]["model"]["U"], like["spec"]["model"]["mu"]) == (0.31, 0.1)
    again = dmftd("submit --like last --set model.filling=0.9 --unset label --json").json
    assert (again["spec"]["seed"]["from"], again["label"]) == ("auto", "")
    assert "mu" not in again["spec"]["model"]


def test_a_day_is_a_local_one_and_has_both_its_ends(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "JST-9")
        time.tzset()
        ends = [moment("since", " 2026-12-01 ", end=end) for end in (False, True)]
        others = [
            moment("since", each, end=True) for each in (date(2026, 12, 1), "2026-12-01 09:00")
        ]
    time.tzset()
    assert ends[0] == datetime(2026, 11, 30, 15, tzinfo=UTC)
    assert ends[1] == others[0] == datetime(2026, 12, 1, 14, 59, 59, 999999, tzinfo=UTC)
    assert others[1] == moment("since", "2026-12-01T00:00Z", end=False)
    for unclear in ("01/02/2026", "2026-13-01", "2026", "99999999999d", "", 5):
        with pytest.raises(InvalidInput, match="since: cannot read"):
            moment("since", unclear, end=False)


def test_bash_completes_commands_settings_ids_and_tags(client, served, solved):
    client.tag(solved, "completed")
    script = """
        eval "$(dmftd completion bash)"
        for COMP_LINE in "$@"; do
            COMP_POINT=${#COMP_LINE} COMP_TYPE=9
            _python_argcomplete dmftd 2>/dev/null
            echo "${COMPREPLY[@]}"
        done"""
    lines = ["thermo", "run --set solver.quality=d", f"show {solved.id[:8]}", "list --tag compl"]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-c", script, "bash", *(f"dmftd {line}" for line in lines)],
        env=os.environ | {"PATH": path, "DMFTD_DATA": str(served.data)},
        capture_output=True,
        text=True,
    )
    assert done.stdout.split() == ["thermodynamics", "draft", solved.id, "completed"]


def test_the_iterations_left_follow_from_the_rate_of_convergence():
    def left(residuals, tolerance=3e-7, most=100):
        run = SimpleNamespace(
            spec={"convergence.tolerance": tolerance, "convergence.max_iterations": most}
        )
        steps = [
            SimpleNamespace(number=n, residual=r, spectrum_change=None, filling_error=None)
            for n, r in enumerate(residuals, 1)
        ]
        return iterations_left(run, steps)

    assert left([1e-1, 1e-2, 1e-3]) == 4
    assert left([1e-1, 1e-2, 1e-3], most=5) == left([1, 2, 3], 0, 5) == 2
    assert left([]) is left([0.1]) is left([0.1, 0.2]) is None


def test_a_job_that_was_joined_late_is_timed_by_the_part_watched(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr(bar, "time", clock)
    now = 0
    shown = bar.Bar(False)
    shown.update(0.5)
    assert shown.line().endswith("50%  0 s so far, time left unknown")
    now = 60
    shown.update(0.6)
    now = 120
    assert shown.line().endswith("60%  2 min so far, about 3 min left")


@pytest.mark.slow
def test_only_a_terminal_shows_the_bar_and_it_leaves_no_trace(dmftd, tmp_path):
    words = [*COMMAND, "sweep", "cheap.toml", "--vary", "model.U=0.1:1.2:0.1"]
    ours, theirs = pty.openpty()
    environment, seen = os.environ | {"TERM": "xterm"}, b""
    with subprocess.Popen(words, stderr=theirs, stdout=subprocess.DEVNULL, env=environment):
        os.close(theirs)
        with suppress(OSError):
            while part := os.read(ours, 4096):
                seen += part
    os.close(ours)
    assert re.search(rb"\[#+-+\] +\d+%  \d+ s so far, (about \d+ s left|overdue)", seen)
    left = [line.rpartition(b"\r\x1b[K")[2] for line in seen.split(b"\r\n")]
    assert sum(line.startswith(b"  point") for line in left) == 12
    assert not any(b"so far" in line for line in left)
    assert b"so far" not in subprocess.run(words, capture_output=True, env=environment).stderr
