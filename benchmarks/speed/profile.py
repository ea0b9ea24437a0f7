"""Where the CPU time goes, by library, from Linux's perf."""

import shutil
import subprocess
import tempfile
from collections import Counter
from collections.abc import Sequence

from .command import NO_ERRORS, paper, run, settings
from .report import Report
from .versions import STANDARD

_LIBRARIES = {
    "our compiled code": ("[JIT]",),
    "LAPACK and BLAS": ("blas", "lapack", "mkl"),
    "NumPy's own loops": ("_multiarray",),
    "the interpreter": ("python3",),
    "the operating system": ("kernel",),
}
_RECORD = "perf", "record", "--quiet", "-N", "-e", "cpu-clock", "-F", "499", "-o"


def _samples(words: Sequence[str]) -> Counter[str]:
    with tempfile.TemporaryDirectory() as folder:
        file = f"{folder}/samples"
        run(*words, *NO_ERRORS, under=[*_RECORD, file])
        table = subprocess.check_output(
            ["perf", "report", "--quiet", "--stdio", "--fields", "sample,dso", "-i", file],
            text=True,
        )
    samples = Counter[str]()
    for count, library, *_ in (line.split() for line in table.splitlines() if line.strip()):
        names = (name for name, marks in _LIBRARIES.items() if any(m in library for m in marks))
        samples[next(names, "the rest")] += int(count)
    return samples


def profile(report: Report) -> None:
    """where the CPU time goes, by library"""
    with tempfile.TemporaryDirectory() as folder:
        trial = *_RECORD, f"{folder}/samples", "true"
        if not shutil.which("perf") or subprocess.call(trial, stderr=subprocess.DEVNULL):
            report.say("not measured: this needs Linux's perf, and the right to use it")
            return
    # The least run that there is stands for the start-up.
    start = _samples(settings("model.U=0", "solver.quality=draft", "solver.mesh_min=1e-3"))
    whole = sum((_samples(words) for words in STANDARD.values()), Counter[str]())
    solving = whole - Counter({name: len(STANDARD) * count for name, count in start.items()})
    for title, samples in {
        "four runs at `standard`": whole,
        "the same without start-up": solving,
        "U = 2.4 at `paper`": _samples(paper(2.4)),
    }.items():
        shares = (f"{name} {count / samples.total():.0%}" for name, count in samples.most_common())
        report.say(f"{title}: {', '.join(shares)}")
    report.at_most("the interpreter's share", whole["the interpreter"] / whole.total(), 0.15)
