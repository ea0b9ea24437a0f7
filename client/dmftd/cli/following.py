"""Waiting for a job at the terminal: progress, Ctrl-C, the result and the exit code."""

from __future__ import annotations

import shlex
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeVar

from dmftd_proto.models import OF_ORDERS

from .._errors import Refused
from .._jobs import Analysis, Job, Run, what_to_do
from .._listings import SHORT
from .._progress import iterations_left, share_done
from .._results import Iteration, Result, tidy
from .._sweeps import MARK, Sweep, SweepPoint, gathered, varied
from .._tabular import cell, note_lines, warning_lines
from .bar import Bar
from .options import Options
from .output import say, say_once, show

if TYPE_CHECKING:
    from .._answers.base import Answer
    from .._client import Client
    from .._client.session import Event

_J = TypeVar("_J", bound=Job)
_ESTIMATING = 2  # about so many iterations' time go into the error estimate
_EXIT_CODES = {"CONVERGED": 0, "SUCCEEDED": 0, "NOT_CONVERGED": 3}


def command(options: Options, *words: str) -> str:
    """A command to copy, which finds the same server or store."""
    place = [
        word
        for name in ("server", "data", "ca_file")
        if getattr(options, name)
        for word in ("--" + name.replace("_", "-"), getattr(options, name))
    ]
    place += {None: [], True: ["--tls"], False: ["--insecure"]}[options.tls]
    for name in ("database", "proxy"):  # a URL may hold a password
        place += [f"--{name}", "URL"] if getattr(options, name) else []
    end = words.index("--") if "--" in words else len(words)  # no option may follow it
    return shlex.join(["dmftd", *words[:end], *place, *words[end:]])


def conclude(options: Options, client: Client, job: Job) -> int:
    """Wait for a job unless told not to, and print it."""
    if job.reused:
        say(f"Reusing {_kind(job)} {job.id}, which is {job.state}; nothing new was queued.")
    if getattr(options, "detach", False):
        if client._connection.embedded and not job.finished:
            wait = command(options, "wait", job.id)
            say(f"No server is running on this store, so the job awaits: {wait}")
        if options.json:
            show(options, job)
        else:
            say_once(options, note_lines(job.notes))
            print(job.id)
        return 0
    job = follow(options, client, job)
    present(options, client, job)
    if job.state == "NOT_CONVERGED" and isinstance(job, Run):
        if job.ending is None or job.ending.outcome == "slow":
            say(f"Go on with: {command(options, 'resume', job.id)}")
    elif job.state == "CANCELLED":
        say(f"It was cancelled. Go on with: {command(options, 'resume', job.id)}")
    return exit_code(job)


def exit_code(job: Job) -> int:
    return _EXIT_CODES.get(job.state, 1)


def present(options: Options, client: Client, job: Job) -> None:
    if isinstance(job, Analysis) and job.state == "SUCCEEDED":
        more = {"state": job.state, "kind": job.kind, "arguments": job.arguments}
        show(options, client.answer(job), reused=job.reused, **more)
    else:
        show(options, job)


def follow(options: Options, client: Client, job: _J, about: str = "") -> _J:
    """The job once it has stopped. `about` names it as one of many, which have one bar."""
    if job.finished:
        return job
    progress = _Progress(options)
    try:
        progress.tell(f"{_kind(job).capitalize()} {job.id}  {about or job.label}".rstrip())
        with Bar(not (options.quiet or about)) as bar:
            recent: list[Iteration] = []

            def on(event: Event) -> None:
                progress(event)
                if bar.shown:
                    _estimate(bar, client, job, event, recent)

            on(job)
            return client._finish(job, True, None, on)
    except KeyboardInterrupt:
        if client._connection.embedded:
            resume = command(options, "resume", job.id)
            say(f"Interrupted. Every finished step is stored. Go on with: {resume}")
        else:
            say(f"Detached; the server goes on. Follow it with: {command(options, 'wait', job.id)}")
            say(f"Stop it with: {command(options, 'cancel', job.id)}")
        raise


def _estimate(bar: Bar, client: Client, job: Job, event: Event, recent: list[Iteration]) -> None:
    if isinstance(job, Run) and isinstance(event, Iteration):
        from statistics import median  # slow to import, and only a terminal needs it

        recent.append(event)
        left, usual = iterations_left(job, recent), median(each.seconds for each in recent[-5:])
        more = _ESTIMATING * (job.spec["solver.errors"] and job.spec["solver.method"] == "nrg")
        bar.update(share_done(job, recent), left and (left + more) * usual)
    elif isinstance(job, Sweep) and isinstance(event, SweepPoint):
        bar.update((event.index + 1) / len(job.points))
    elif event is job or isinstance(event, str):
        bar.update(share_done(job if event is job else client.get(job)))


def answers_along(options: Options, client: Client, sweep: Sweep, kind: str) -> list[Answer]:
    """The answers for a sweep's converged points. The others are named and left out."""
    jobs: list[tuple[float, Analysis]] = []
    arguments = vars(options).get("arguments", {}).get(kind, {})
    for point in sweep.points:
        if point.run and point.run.converged:
            priority = getattr(options, "priority", 0)
            job = client.submit_analysis(point.run, kind, priority=priority, **arguments)
            jobs.append((point.value, job))
        else:
            place = f"{varied(sweep)} = {point.value:g}"
            say_once(options, [f"warning: {place} has no converged run, and is left out."])
    if not jobs:
        raise Refused(f"Sweep {sweep.id} has no converged run. {what_to_do(sweep)}")
    answers, warnings = [], list[tuple[float, Sequence[str]]]()
    with Bar(not options.quiet) as bar:
        for value, job in jobs:
            bar.update(len(warnings) / len(jobs))
            ended = follow(options, client, job, f"at {varied(sweep)} = {value:g}")
            lines: tuple[str, ...] = (f"the analysis is {ended.state}. {ended.message}",)
            if ended.state == "SUCCEEDED":
                answers.append(client.answer(ended))
                lines = answers[-1].warnings
            warnings.append((value, warning_lines(lines)))
    say_once(options, gathered(varied(sweep), warnings))
    return answers


def _kind(job: Job) -> str:
    return job.kind if isinstance(job, Analysis) else job._kind


def _point_result(run: Run) -> str:
    if run.result is None:
        return ""
    ordered = run.spec["model.order"] != "paramagnetic"
    return (f"{_order(run.result, 4)}  " if ordered else "") + run.result.phase


def _order(result: Result, digits: int) -> str:
    own = (name for name, *_ in OF_ORDERS.values() if name in result.observables)
    name = next(own, "magnetization")
    return f"{SHORT[name]} {tidy(getattr(result, name)) or 0: .{digits}f}"


class _Progress:
    """One line for each step, which suits a log file as well as a terminal."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._start = time.monotonic()

    def tell(self, line: str) -> None:
        if not self._options.quiet:
            say(line)

    def __call__(self, event: Event) -> None:
        if isinstance(event, Job):
            self._job(event)
            return
        if isinstance(event, Iteration):
            result = event.result
            line = (
                f"iteration {event.number:3}  residual {event.residual:.2e}  "
                f"n {result.filling:.6f}  {_order(result, 6)}  "
                f"d {result.double_occupancy:.6f}"
            )
            extra = "; ".join(event.actions)
        elif isinstance(event, SweepPoint):
            line, extra = f"point {event.index + 1:3}  at {event.value:<8g}", ""
            line += "" if event.along is None else f" {event.along:<8g}"
            if run := event.run:
                line += (
                    f"  {run.state} after {run.iterations:3}  residual {cell(run.residual, 2):7}"
                )
                extra = _point_result(run) + f" {MARK}" * bool(event.discontinuous)
        else:
            *earlier, line = event.split("\n")
            extra = ""
            for each in earlier:
                self(each)
        self.tell(f"  {line}  {time.monotonic() - self._start:6.1f} s  {extra}".rstrip())

    def _job(self, job: Job) -> None:
        lines = note_lines(job.notes)
        if not job.finished:
            lines += [job.message] if job.message else []
            outside = getattr(job, "requested_spec", {}).get("solver.method") == "external"
            if outside or (job.state == "WAITING" and isinstance(job, Run | Analysis)):
                lines.append(
                    "It needs an external solver. Answer it from Python with "
                    f'Client().wait("{job.id}", solver=your_function).'
                )
        say_once(self._options, lines)
