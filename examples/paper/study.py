"""What the parts share: jobs that are computed once, figures, and the table's rows."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from matplotlib import pyplot
from matplotlib.axes import Axes

import dmftd

W = 2.0
# The paper gives no U for its Figs. 5, 7 and 8. That of Fig. 1 fits the eigenvalue of Fig. 8.
U = 1.2 * W

_J = TypeVar("_J", dmftd.Run, dmftd.Sweep)


class Unconverged(Exception):
    """A part lacks a solution that it needs."""


@dataclass(frozen=True)
class Comparison:
    quantity: str
    paper: str
    ours: str
    agrees: bool | None  # None where the paper gives nothing to compare with


@dataclass(frozen=True)
class Study:
    """Finds earlier jobs by their label, so that a second go computes only what is missing."""

    client: dmftd.Client
    quality: str
    out: Path
    format: str

    def run(self, settings: dict[str, Any]) -> dmftd.Run:
        """A run, by default that of Fig. 1. It may have failed to converge."""
        spec = self._spec(settings, "")
        run = self._earlier(self.client.runs(label=spec["label"])) or self.client.submit(spec)
        run = self.client.wait(run, progress=self.progress)
        print(f"{run.label}: {run.state} after {run.iterations}", file=sys.stderr)
        return run

    def solution(self, settings: dict[str, Any]) -> dmftd.Run:
        run = self.run(settings)
        if not run.converged:
            raise Unconverged(f"run {run.id} is {run.state}. {run.message}")
        return run

    def sweep(
        self, parameter: str, values: Sequence[float], more: dict[str, Any] | None = None
    ) -> dmftd.Sweep:
        settings = {"mixing.method": "auto", "convergence.max_iterations": 50} | (more or {})
        spec = self._spec(settings, f" over {parameter}={list(values)}")
        sweep = self._earlier(self.client.sweeps(label=spec["label"]))
        sweep = sweep or self.client.sweep(spec, parameter, values, wait=False)
        return self.client.wait(sweep, progress=self.progress)

    def _spec(self, settings: dict[str, Any], remark: str) -> dict[str, Any]:
        spec = {
            "model.U": U,
            "solver.quality": self.quality,
            "mixing.method": "broyden",
            "seed.from": "free",
        } | settings
        label = " ".join(f"{key.partition('.')[2]}={value}" for key, value in spec.items())
        return spec | {"label": f"paper: {label}{remark}"}

    def _earlier(self, jobs: Sequence[_J]) -> _J | None:
        numerics = self.client.status().versions["numerics"]
        for job in jobs:
            usable = job.state not in ("FAILED", "CANCELLED")
            if usable and job.versions.get("numerics", numerics) == numerics:
                return job
        return None

    @staticmethod
    def progress(event: object) -> None:
        if isinstance(event, dmftd.SweepPoint) and event.run:
            print(f"  at {event.value:g}: {event.run.state}", file=sys.stderr)
        elif isinstance(event, dmftd.Iteration | str):
            print(f"  {event}", file=sys.stderr)

    @contextmanager
    def figure(self, name: str, layout: str) -> Iterator[list[Axes]]:
        """Axes laid out as in "ab;cd", saved when the block ends."""
        rows = layout.split(";")
        size = 3.4 * len(rows[0]), 2.7 * len(rows)
        figure, axes = pyplot.subplot_mosaic(layout, figsize=size, layout="constrained")
        for letter, ax in axes.items():
            ax.set_title(f"({letter})" if len(axes) > 1 else "", loc="left")
        yield [axes[letter] for letter in sorted(axes)]
        figure.savefig(self.out / f"{name}.{self.format}")
        pyplot.close(figure)


def result_of(run: dmftd.Run) -> dmftd.Result:
    assert run.result is not None
    return run.result
