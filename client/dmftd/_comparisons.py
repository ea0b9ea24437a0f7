"""Runs side by side, and which of several solutions at one point is the equilibrium."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import hypot, inf, isclose
from typing import Any

from dmftd_proto.models import observables_of, order_parameter
from dmftd_proto.observables import OBSERVABLES

from ._error_bars import columns, with_error
from ._jobs import Run, without_errors
from ._listings import SHORT
from ._results import tidy
from ._tabular import Rows, Summarised, Summary, cell

# Two runs hold one solution if these differ by less than this and three of their errors.
_ALIKE = {"double_occupancy": 5e-4, "filling": 1e-3, "magnetization": 1e-2}
_ORDERED = 1e-2


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solutions(Summarised):
    """The different solutions at one point of a model."""

    potential: str  # what is least in equilibrium: free_energy, or at fixed mu grand_potential
    runs: tuple[Run, ...]  # the most precise of each solution, by rising potential
    lowest: str | None  # the first one's id, unless the errors leave that open

    def _lines(self, own: Run | None = None) -> list[str]:
        label = OBSERVABLES[self.potential].label
        lines = [f"There are {len(self.runs)} solutions at this point, by rising {label}:"]
        for run in self.runs:
            mark = "  <- this solution" if own and _is_same(own, run) else ""
            value = with_error(*_estimate(run, self.potential))
            lines.append(f"  {run.id}  {value}  {_described(run)}{mark}")
        if self.lowest:
            return [*lines, f"Run {self.lowest} has the lowest {label}."]
        return [*lines, f"Which has the lowest {label} is not resolved: see the errors."]

    def _summary(self) -> Summary:
        title, *lines = self._lines()
        return Summary(title, findings=lines)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Summarised):
    """Runs side by side."""

    runs: tuple[Run, ...]
    settings: Mapping[str, tuple[Any, ...]]  # those that differ, with None where a run has none
    solutions: tuple[Solutions, ...]  # for each point at which these runs hold several

    def _summary(self) -> Summary:
        rows = [[key, *map(cell, values)] for key, values in self.settings.items()]
        rows.append(["state", *(run.state for run in self.runs)])
        rows.append(["phase", *(run.result.phase if run.result else "-" for run in self.runs)])
        for observable in observables_of(run.spec for run in self.runs).values():
            for found in zip(*(columns(run.result, observable) for run in self.runs), strict=True):
                clean = tidy if observable.name == "magnetization" else lambda number: number
                texts = (with_error(clean(v), clean(e), observable.digits) for _, v, e in found)
                rows.append([found[0][0], *texts])
        lines = [line for each in self.solutions for line in each._lines()]
        table = Rows(("", *(run.id for run in self.runs)), rows)
        return Summary(
            f"Comparison of {len(self.runs)} runs", (), table, lines + without_errors(self.runs)
        )


def comparison(runs: Sequence[Run]) -> Comparison:
    """The runs must have their tables."""
    keys = dict.fromkeys(key for run in runs for key in run.spec)
    settings = {
        key: tuple(_shown(run.spec.get(key)) for run in runs)
        for key in keys
        if not all(_equal(run.spec.get(key), runs[0].spec.get(key)) for run in runs)
    }
    groups: list[Solutions] = []
    for run in (run for run in runs if run.converged):
        if not any(same_point(run, group.runs[0]) for group in groups):
            groups.append(solutions_among(run, runs))
    several = tuple(group for group in groups if len(group.runs) > 1)
    return Comparison(runs=tuple(runs), settings=settings, solutions=several)


def solutions_among(run: Run, others: Sequence[Run]) -> Solutions:
    """At the point of a converged run."""
    potential = "grand_potential" if "model.mu" in run.spec else "free_energy"
    here = [run, *(other for other in others if other.converged and same_point(run, other))]
    distinct: list[Run] = []
    for each in sorted(here, key=lambda each: _estimate(each, potential)[1] or inf):
        if not any(_is_same(each, known) for known in distinct):
            distinct.append(each)
    estimates = {each: _estimate(each, potential) for each in distinct}
    distinct.sort(key=lambda each: inf if (value := estimates[each][0]) is None else value)
    (least, error), *rest = (estimates[each] for each in distinct)
    is_clear = all(
        None not in (value, size, error) and value - least > hypot(size, error)
        for value, size in rest
    )
    lowest = distinct[0].id if is_clear else None
    return Solutions(potential=potential, runs=tuple(distinct), lowest=lowest)


def same_point(one: Run, other: Run) -> bool:
    """Whether they solve one lattice model in one ensemble, under any order."""
    keys = {key for key in (*one.spec, *other.spec) if key.startswith("model.")} - {"model.order"}
    on_lattice = one.spec["model.lattice"] != "none"
    return on_lattice and all(_equal(one.spec.get(key), other.spec.get(key)) for key in keys)


def _equal(one: Any, other: Any) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return isclose(one, other, rel_tol=1e-9)
    if hasattr(one, "energy") and hasattr(other, "energy"):
        return all(
            getattr(one, part).tobytes() == getattr(other, part).tobytes()
            for part in ("energy", "values")
        )
    return bool(one == other)


def _shown(value: Any) -> Any:
    if hasattr(value, "amplitudes"):
        return f"{len(value.amplitudes)} hoppings"
    return f"a table of {len(value.energy)} points" if hasattr(value, "energy") else value


def _estimate(run: Run, name: str) -> tuple[Any, Any]:
    assert run.result is not None
    return getattr(run.result, name), run.result.errors.get(name)


def _is_same(one: Run, other: Run) -> bool:
    """Spontaneous order has either sign, but in a field the two signs are two solutions."""
    same_order = one.spec["model.order"] == other.spec["model.order"]
    own = {order_parameter(one.spec): _ALIKE["magnetization"]} if same_order else {}
    for name, noise in (_ALIKE | own).items():
        (a, error_a), (b, error_b) = _estimate(one, name), _estimate(other, name)
        apart = abs(a - b) if one.spec["model.B"] and name in _ALIKE else abs(abs(a) - abs(b))
        if apart > noise + 3 * hypot(error_a or 0.0, error_b or 0.0):
            return False
    # In a field, a canted state without its order is the uniform one.
    free = (r for r in (one, other) if not r.spec["model.B"] or r.spec["model.order"] == "canted")
    return same_order or all(abs(_order(run)) <= _ORDERED for run in free)


def _order(run: Run) -> float:
    return float(_estimate(run, order_parameter(run.spec))[0])


def _described(run: Run) -> str:
    assert run.result is not None
    m, order, name = _order(run), run.spec["model.order"], order_parameter(run.spec)
    state = f"{order}, {SHORT[name]} = {m:.3f}" if abs(m) > _ORDERED else "paramagnetic"
    if order == "canted" and abs(m) <= _ORDERED:
        state = f"uniform, m = {run.result.magnetization:.3f}"
    return f"{run.result.phase}, {state}, d = {run.result.double_occupancy:.4f}"
