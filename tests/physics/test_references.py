"""The references of `make validate`, against each other and against exact limits."""

import numpy as np
import pytest

from validation import free_bands, small_bath
from validation.misses import Miss, judge


@pytest.mark.parametrize("lattice", free_bands.DOS)
def test_the_small_bath_gives_the_free_band(lattice):
    model = {"lattice": lattice, "B": 0.2, "mu": -0.3}
    found = small_bath.solve(0.0, 0.2, most_levels=3, **model)
    for key, value in free_bands.solve(0.0, 0.2, **model).items():
        assert abs(found.values[key] - value) < found.errors[key] < 1e-3


def test_the_small_bath_gives_the_atom_when_the_band_is_negligible():
    U, T, B, mu = 2000.0, 500.0, 400.0, 300.0
    weights = np.exp(np.array([0, mu + B / 2, mu - B / 2, 2 * mu - U]) / T)
    _, up, down, double = weights / weights.sum()
    found = small_bath.solve(U, T, B=B, filling=up + down + 2 * double).values
    assert (found["mu"], found["magnetization"], found["double_occupancy"]) == pytest.approx(
        (mu, up - down, double), rel=1e-5
    )


def test_the_small_bath_keeps_the_maxwell_relation_in_a_doped_metal():
    def at(U, mu):
        return small_bath.solve(U, 0.3, mu=mu, lattice="square", most_levels=3).values

    by_mu = at(2, 0.31)["double_occupancy"] - at(2, 0.29)["double_occupancy"]
    assert at(2.01, 0.3)["filling"] - at(1.99, 0.3)["filling"] == pytest.approx(-by_mu, rel=0.003)


@pytest.mark.parametrize(
    ("bar", "reference_error", "missed"),
    [
        (1.0, 0.0, []),
        (0.1, 0.0, ["share within", "largest miss, in bars"]),
        (10.0, 0.0, ["median"]),
        (None, 0.0, ["share within", "largest miss, in bars"]),
        (1e-3, 1e-3, ["left out", "their largest", "share within", "largest miss, in bars"]),
    ],
)
def test_the_calibration_fails_bars_that_are_narrow_wide_or_absent(bar, reference_error, missed):
    misses = [
        Miss("draft", {}, True, "mu", value, bar, 0.0, reference_error, {})
        for value in np.linspace(-1, 1, 20)
    ]
    failed = [row.name for row in judge(misses) if not row.holds]
    assert len(failed) == len(missed)
    assert all(part in name for part, name in zip(missed, failed, strict=True))
