"""The numbers of an iteration, in the user's unit of energy. Pairs are (up, down)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from dmftd_proto import results
from dmftd_proto.observables import OBSERVABLES, Observable

from ._tabular import Facts, Summarised, Summary, cell, warning_lines

Ending = results.Ending
Uncertainty = results.Uncertainty


class Result(Summarised, results.Result):
    """Observables and quality figures of one iteration. Each of `observables` is an attribute."""

    if not TYPE_CHECKING:  # so that a type checker still finds misspelt names

        def __getattr__(self, name):
            if name not in OBSERVABLES and name not in vars(self).get("observables", ()):
                raise AttributeError(f"a result has no {name!r}")
            return self.observables.get(name)

    def _facts(self) -> Facts:
        facts: Facts = [("phase", self.phase)]
        values = {name: getattr(self, name) for name in OBSERVABLES}
        values["magnetization"] = tidy(self.magnetization)
        errors = vars(self.truncation_uncertainty) if self.truncation_uncertainty else {}
        for name, value in {**values, **self.observables}.items():
            # A newer server may give names that this client does not know.
            observable = OBSERVABLES.get(name, Observable(name, name, name))
            if value is not None or name in self.observables:
                text, error = _text(value, observable.digits), errors.get(name, 0)
                measured = error and error > 1e-12 and text != "none"
                facts.append((observable.label, f"{text} +- {error:.1g}" if measured else text))
        checks = f"sum rule {self.sum_rule_error:.1g}"
        if self.kinetic_energy is not None:
            checks += (
                f", |A - rho| {self.spectral_mismatch:.1g}, lattice - impurity filling "
                f"{self.filling_mismatch:.1g}, clipped weight {self.clipped_weight:.1g}"
            )
        return [*facts, ("errors", checks)]

    def _summary(self) -> Summary:
        return Summary("Result", self._facts(), remarks=warning_lines(self.warnings))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Iteration(Summarised, results.IterationFigures):
    """One pass through the DMFT loop. `Client.spectra` gives its functions."""

    result: Result
    seconds: float
    has_spectra: bool  # False once pruned

    def _summary(self) -> Summary:
        change = cell(self.spectrum_change, 2)
        return Summary(
            f"Iteration {self.number}: residual {self.residual:.2g}, change of A {change}"
            + "".join(f"; {action}" for action in self.actions)
        )


def result_columns(result: Result | None) -> dict[str, float | None]:
    """Every observable as tables hold it, with a column for each spin of a pair."""
    columns = {}
    for name, observable in OBSERVABLES.items():
        value = getattr(result, name, None)
        if observable.per_spin:
            columns[f"{name}_up"], columns[f"{name}_down"] = value or (None, None)
        else:
            columns[name] = value
    return columns


def tidy(magnetization: float | None) -> float | None:
    """Without the rounding noise that makes a zero hard to see."""
    return None if magnetization is None else round(magnetization, 12)


def _text(value: Any, digits: int) -> str:
    pair = value if isinstance(value, tuple) else (value, value)
    up, down = ("none" if part is None else cell(part, digits) for part in pair)
    return up if up == down else f"{up} (up), {down} (down)"
