"""How much of a job is done. That is a guess, since no search knows its length beforehand."""

from collections.abc import Sequence
from math import ceil, log

from ._diagrams import Boundary, Sample, Search
from ._jobs import Analysis, Job, Run
from ._results import Iteration
from ._sweeps import Sweep

_RECENT = 3  # steps over which the rate of convergence is taken
_SAMPLES_OF_A_CROSSING = 8


def iterations_left(run: Run, recent: Sequence[Iteration]) -> int | None:
    """If it goes on converging as it has lately. None while it does not."""
    if not recent:
        return None
    most, tolerance = (run.spec[f"convergence.{key}"] for key in ("max_iterations", "tolerance"))
    allowed = max(int(most) - recent[-1].number, 1)
    if tolerance == 0:
        return allowed
    misses = [
        max(each.residual, each.spectrum_change or 0, abs(each.filling_error or 0), tolerance)
        for each in recent[-_RECENT - 1 :]
    ]
    if misses[-1] >= misses[0]:
        return None
    rate = log(misses[0] / misses[-1]) / (len(misses) - 1)
    return min(max(ceil(log(misses[-1] / tolerance) / rate), 1), allowed)


def share_done(job: Job, recent: Sequence[Iteration] = ()) -> float | None:
    """From 0 to 1, or None if there is no telling. A run needs its `recent` iterations."""
    if isinstance(job, Run):
        left = iterations_left(job, recent)
        return None if left is None else recent[-1].number / (recent[-1].number + left)
    if isinstance(job, Sweep):
        return sum(run.finished for run in job.runs) / len(job.points)
    if isinstance(job, Search):
        rows = job.along_values or [None]
        shares = (_of_row(job, row, [s for s in job.samples if s.along == row]) for row in rows)
        return sum(shares) / len(rows)
    assert isinstance(job, Analysis)
    return job.steps / job.arguments["steps"] if "steps" in job.arguments else None


def _of_row(search: Search, along: float | None, samples: Sequence[Sample]) -> float:
    if isinstance(search, Boundary):
        found = any(point.along == along for point in search.points)
        return 1.0 if found else min(len(samples) / _SAMPLES_OF_A_CROSSING, 0.9)
    reached = [(s.value - search.first) / (search.last - search.first) for s in samples]
    # A second piece comes from the far end.
    near = max((x for x, s in zip(reached, samples, strict=True) if not s.piece), default=0)
    far = min((x for x, s in zip(reached, samples, strict=True) if s.piece), default=1)
    return min(near + 1 - far, 1.0)
