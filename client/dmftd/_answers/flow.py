"""The answer of `flow`."""

from dataclasses import dataclass

import numpy as np

from dmftd_proto import analyses

from .._files.text_export import Tables
from .._pictures.base import Axis, Curve, Picture
from .._tabular import Facts, Rows, Summary
from .base import Answer


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Flow(Answer, analyses.Flow):
    """The lowest NRG levels of each shell at z = 1, with one entry of each array per level."""

    _panels = ("even", "odd")

    def _summary(self) -> Summary:
        last = self.shell == self.shell.max()
        rows = zip(*(c[last].tolist() for c in (self.energy, self.charge, self.spin)), strict=True)
        facts: Facts = [("last shell", int(self.shell.max())), ("its scale", self.scale[last][0])]
        return self._told(facts, Rows(("energy / scale", "charge", "spin"), sorted(rows)[:10]))

    def _tables(self) -> Tables:
        names = ("shell", "scale", "energy", "charge", "spin")
        levels = {name: getattr(self, name) for name in names}
        return {"flow.dat": (levels, "energy is in units of scale")}

    def _picture(self, panel: str, unit: str | None, label: str | None = None) -> Picture:
        shells = np.unique(self.shell[self.shell % 2 == (panel == "odd")])
        numbers = np.column_stack([self.charge, self.spin])
        curves, coloured = [], list[str]()
        for pair in sorted(np.unique(numbers, axis=0).tolist(), key=lambda s: np.abs(s).sum()):
            own, kind = (numbers == pair).all(axis=1), "{:g}, {:g}".format(*np.abs(pair))
            levels = [np.sort(self.energy[own & (self.shell == shell)]) for shell in shells]
            for rank in range(max(map(len, levels), default=0)):
                line = [energies[rank] if rank < len(energies) else np.nan for energies in levels]
                label = kind if kind not in coloured and len(coloured) < 6 else None
                coloured += [label] if label else []
                grey = None if kind in coloured else 0.75
                curves.append(Curve(shells, line, label, group=kind, grey=grey, size=0.9))
        x = Axis(f"{panel} shell $N$", integer=True)
        return Picture(x, Axis(r"$E_N\,/\,\omega_N$"), curves, legend_title="$|Q|$, spin")
