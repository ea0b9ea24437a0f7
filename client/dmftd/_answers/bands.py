"""The answer of `bands`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dmftd_proto import analyses
from dmftd_proto.analyses import ZoneMap

from .._files.text_export import Tables, per_spin
from .._pictures import bands
from .._pictures.base import Picture, spins_differ
from .._tabular import Facts, Summary
from .base import Answer

__all__ = ["Bands", "ZoneMap"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bands(Answer, analyses.Bands):
    """A(k, omega) and n(k), along a path and over a plane of the zone."""

    @property
    def _panels(self) -> tuple[str, ...]:  # type: ignore[override]
        maps = ["map", "occupation_map"] * (self.map is not None)
        down = ["spectral_down", *["map_down"] * bool(maps)] * spins_differ(self.spectral)
        return ("spectral", *maps, "occupation", *down)

    @property
    def _usual_panels(self) -> list[str]:
        usual = "spectral", "spectral_down", "map", "map_down", "occupation"
        return [name for name in usual if name in self._panels]

    def _summary(self) -> Summary:
        omega = f"{self.omega.size} from {self.omega[0]:.4g} to {self.omega[-1]:.4g}"
        facts: Facts = [
            ("path", f"{', '.join(self.labels)}, at {self.distance.size} points"),
            ("frequencies", omega),
            ("bare band on the path", f"{self.bare.min():.6g} to {self.bare.max():.6g}"),
            ("Fermi volume", self._described("fermi_volume", "none")),
        ]
        if self.map is not None:
            size = self.map.x.size
            facts.insert(2, ("map", f"{size} by {size} points at omega = {self.map.omega:g}"))
        return self._told(facts, None, "Draw it with --plot FILE, or write it with --out DIR.")

    def _tables(self) -> Tables:
        about = f"k1, k2 and k3 are in the reciprocal basis, and lengths in {self.k_unit}"
        corners = ", ".join(
            f"{n} at {x!r}" for n, x in zip(self.labels, self.ticks.tolist(), strict=True)
        )
        path = {"distance": self.distance} | _coordinates(self.k) | {"bare": self.bare}
        path |= per_spin("n", self.occupation)
        path |= {} if self.partner is None else {"partner": self.partner}
        distance, omega = np.meshgrid(self.distance, self.omega, indexing="ij")
        spectral = {"distance": distance.ravel(), "omega": omega.ravel()}
        tables: Tables = {
            "path.dat": (path, f"{about}; {corners}; bare_mu = {self.bare_mu!r}"),
            "bands.dat": (
                spectral | per_spin("A", self.spectral.reshape(2, -1)),
                f"{self.distance.size} points of k, with {self.omega.size} frequencies for each",
            ),
        }
        if (plane := self.map) is not None:
            x, y = (each.ravel() for each in np.meshgrid(plane.x, plane.y))
            k = plane.centre + np.column_stack([x, y]) @ plane.axes
            columns = {"x": x, "y": y} | _coordinates(k) | {"bare": plane.bare.ravel()}
            columns |= per_spin("A", plane.spectral.reshape(2, -1))
            columns |= per_spin("n", plane.occupation.reshape(2, -1))
            tables["map.dat"] = columns, f"at omega = {plane.omega!r}; x runs fastest; {about}"
        return tables

    def _picture(self, panel: str, unit: str | None, label: str | None = None) -> Picture:
        spin = int(panel.endswith("_down"))
        if panel.startswith("spectral"):
            return bands.along_path(self, spin, unit)
        if panel == "occupation":
            return bands.occupation(self, label)
        return (
            bands.occupation_map(self)
            if panel == "occupation_map"
            else bands.zone_map(self, spin, unit)
        )


def _coordinates(k: Any) -> dict[str, Any]:
    return {f"k{axis}": values for axis, values in enumerate(k.T, 1)}
