"""This version beside the first release, through the `dmftd` command, start-up included."""

import os
import tempfile
from collections.abc import Sequence
from operator import attrgetter

from .command import NO_ERRORS, Timed, paper, run, settings
from .release import COMMIT, checked_out, release
from .report import Report
from .usage import measure

STANDARD = {
    "a half-filled metal": settings("model.U=2.4"),
    "a doped square lattice": settings(
        "model.U=3", "model.lattice=square", "model.filling=0.85", "model.T=0.02"
    ),
    "Neel order": settings("model.U=2", "model.order=neel"),
    "a field": settings("model.U=2", "model.B=0.1"),
}


def _side_by_side(words: Sequence[str], old: dict[str, str], turns: int) -> list[Timed]:
    """The release, this version, and this version with error bars: the quickest of each."""
    rounds = [[run(*words, env=old), run(*words, *NO_ERRORS), run(*words)] for _ in range(turns)]
    return [min(each, key=attrgetter("usage.cpu")) for each in zip(*rounds, strict=True)]


def _compare(report: Report, name: str, words: Sequence[str], old: dict[str, str]) -> list[float]:
    timed = _side_by_side(words, old, 1)
    for version, each in zip(("the release", "now", "with errors"), timed, strict=True):
        report.say(f"{name}, {version}: {each}")
    return [each.usage.cpu for each in timed]


def standard(report: Report) -> None:
    """four cold starts at `standard` quality, beside the release"""
    with release() as old:
        seconds = [_compare(report, name, words, old) for name, words in STANDARD.items()]
    before, now, with_errors = map(sum, zip(*seconds, strict=True))
    report.at_least("times less CPU time", before / now, 2.5)
    report.say(f"with errors: {before / with_errors:.2f}")


def at_paper(report: Report) -> None:
    """two cold starts at `paper` quality, beside the release"""
    with release() as old:
        for U in 2.4, 2.8:
            before, now, with_errors = _compare(report, f"U = {U}", paper(U), old)
            report.at_least(f"U = {U}, times less CPU time", before / now, 1.5)
            report.say(f"with errors: {before / with_errors:.2f}")


def draft(report: Report) -> None:
    """a `draft` run from the shell, beside the release"""
    with release() as old:
        timed = _side_by_side(settings("model.U=2.4", "solver.quality=draft"), old, 5)
    before, now, with_errors = (each.usage.wall for each in timed)
    report.say(f"the release {before:.2f} s, now {now:.2f} s, with errors {with_errors:.2f} s")
    report.at_most("share of the release's time", now / before, 1)


def first_demo(report: Report) -> None:
    """`make demo` on a fresh copy of the last commit, which installs and compiles"""
    seconds = []
    for commit in COMMIT, "HEAD":
        with checked_out(commit) as folder, tempfile.TemporaryFile() as output:
            fresh = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "MAKEFLAGS")}
            fresh["NUMBA_CACHE_DIR"] = str(folder / "cache")
            usage = measure(["make", "demo"], cwd=folder, env=fresh, stdout=output, stderr=output)
        if usage.code:
            raise SystemExit(f"make demo at {commit} exited with {usage.code}")
        seconds.append(usage.wall)
    report.say("the release {:.0f} s, now {:.0f} s".format(*seconds))
    report.at_most("seconds more", seconds[1] - seconds[0], 40)
