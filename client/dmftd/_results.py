"""The numbers of an iteration, in the user's unit of energy. Pairs are (up, down)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from dmftd_proto import results
from dmftd_proto.models import OF_BCS_BATH, observables_of
from dmftd_proto.observables import OBSERVABLES, Observable

from ._error_bars import advice, columns, described, largest_part
from ._tabular import Facts, Summarised, Summary, cell, warning_lines

Ending = results.Ending
Uncertainty = results.Uncertainty
FIRST_COLUMNS = 10  # of `result_columns`, those that the first release had
_WHY_NONE = {
    ("quasiparticle_weight", "insulator"): "none: an insulator has no quasiparticles",
    ("quasiparticle_weight", "superconductor"): "none: the Fermi level lies in the gap",
    **{(name, "insulator"): "none below the continuum" for name in OF_BCS_BATH[1:]},
}


class Result(Summarised, results.Result):
    """Observables and quality figures of one iteration. Each of `observables` is an attribute."""

    if not TYPE_CHECKING:  # so that a type checker still finds misspelt names

        def __getattr__(self, name):
            if name not in OBSERVABLES and name not in vars(self).get("observables", ()):
                raise AttributeError(f"a result has no {name!r}")
            return self.observables.get(name)

    def _facts(self) -> Facts:
        facts: Facts = [("phase", self.phase)]
        values = {name: getattr(self, name) for name in OBSERVABLES} | dict(self.observables)
        errors: dict[str, Any] = dict(self.errors)
        if not errors and self.truncation_uncertainty:
            errors = {k: e for k, e in vars(self.truncation_uncertainty).items() if tidy(e)}
        values["magnetization"] = tidy(self.magnetization)
        errors["magnetization"] = tidy(errors.get("magnetization"))
        for name, value in values.items():
            # A newer server may give names that this client does not know.
            observable = OBSERVABLES.get(name, Observable(name, name, name))
            if value is not None or name in self.observables or name in self.errors:
                text = described(self, name, value, errors.get(name), observable.digits)
                if text == "none":
                    text = _WHY_NONE.get((name, self.phase), text)
                facts.append((observable.label, text))
        checks = f"sum rule {self.sum_rule_error:.1g}"
        if self.kinetic_energy is not None:
            checks += (
                f", |A - rho| {self.spectral_mismatch:.1g}, lattice - impurity filling "
                f"{self.filling_mismatch:.1g}, clipped weight {self.clipped_weight:.1g}"
            )
        if self.hybridization_error is not None:
            checks += f", sum rule of Delta {self.hybridization_error:.1g}"
        return [*facts, ("checks", checks), *advice(largest_part(self, name) for name in values)]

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


def result_columns(
    result: Result | None, specs: Iterable[Mapping[str, Any]] = ()
) -> dict[str, float | None]:
    """Every observable and its error as tables hold them, with a column for each spin of a pair.

    No column ever moves: the first release's values come first, then their errors, and then each
    later value with its error. Last come the own ones of these specs' models and orders.
    """
    found = [column for each in observables_of(specs).values() for column in columns(result, each)]
    table = {name: value for name, value, _ in found[:FIRST_COLUMNS]}
    for name, value, error in found:
        table |= {name: value, f"error_{name}": error}
    return table


def tidy(magnetization: float | None) -> float | None:
    """Without the rounding noise that makes a zero hard to see."""
    return None if magnetization is None else round(magnetization, 12)
