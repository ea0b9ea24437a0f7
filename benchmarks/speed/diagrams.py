"""Whole lines of a phase diagram, from the shell."""

import tempfile

from .command import command, settings
from .report import Report

_CASES = {
    "one S-curve": (300, "trace", *settings("model.T=0.01"), "--vary", "model.U=2.2:2.7"),
    "one Neel temperature": (60, "boundary", *settings("model.U=2"), "--vary", "model.T=0.02:0.15"),
    "the Mott diagram": (
        *(1800, "trace", "--vary", "model.U=2.2:2.8"),
        *("--along", "model.T=0.004:0.024:0.004"),
    ),
}


def diagrams(report: Report) -> None:
    """Traces and a boundary at `standard` quality, with two workers on a fresh store."""
    for name, (limit, *words) in _CASES.items():
        with tempfile.TemporaryDirectory() as data:
            job, usage = command(data, *words)
        report.say(f"{name}: {len(job['runs'])} runs, {usage.cpu:.0f} CPU s")
        report.at_most(f"seconds for {name}", usage.wall, limit)
