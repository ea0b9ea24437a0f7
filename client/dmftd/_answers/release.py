"""The answer of `release`."""

from dataclasses import dataclass

import numpy as np

from dmftd_proto import analyses

from .._files.text_export import Tables
from .._pictures.base import Axis, Curve, Picture
from .._tabular import Rows, Summary
from .base import Answer

_LABELS = {"magnetization": "$m$", "residual": "residual", "ratio": "ratio of differences"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Release(Answer, analyses.Release):
    """S steps of linear mixing from the solution, after a small push."""

    _panels = _LABELS

    def _summary(self) -> Summary:
        columns = (self.magnetization.tolist(), self.residual.tolist(), [None, *self.ratio])
        rows = [[step, *row] for step, row in enumerate(zip(*columns, strict=False), 1)]
        return self._told([], Rows(("step", "m", "residual", "ratio"), rows))

    def _tables(self) -> Tables:
        steps = {
            "step": np.arange(1, self.residual.size + 1),
            "magnetization": self.magnetization,
            "residual": self.residual,
            "ratio": np.append(np.nan, self.ratio),
        }
        return {"release.dat": (steps, "ratio of successive differences of Gamma, signed")}

    def _picture(self, panel: str, unit: str | None, label: str | None = None) -> Picture:
        values = getattr(self, panel)
        steps = np.arange(values.size) + (2 if panel == "ratio" else 1)
        return Picture(
            Axis("iteration", integer=True),
            Axis(_LABELS[panel], log=panel == "residual" and (values > 0).any()),
            [Curve(steps, values, label, marker="o")],
        )
