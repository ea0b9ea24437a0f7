"""The script that reproduces the paper. Its other parts take too long for a test."""

import re
import subprocess
import sys

import numpy as np
import pytest

from examples.paper import acceleration


@pytest.mark.slow
def test_a_part_draws_its_figures_and_a_second_go_computes_nothing(
    served, client, tmp_path, pytestconfig
):
    def table():
        words = ["-m", "examples.paper", "convergence", "--data", served.data, "--out", tmp_path]
        done = subprocess.run(
            [sys.executable, *words], cwd=pytestconfig.rootpath, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout, len(client.runs())

    first = table()
    assert table() == first
    direct, broyden = re.search(r"fewer with Broyden \| (\d+) and (\d+) \| yes", first[0]).groups()
    assert int(broyden) < int(direct)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fig1.png", "fig3.png"]


def test_the_extrapolation_finds_the_zero_of_a_known_curve_within_its_error():
    weights = np.array([0.1, 0.07, 0.05, 0.03, 0.02])
    value, error, _ = acceleration.extrapolate(1.46 - 2 * weights + 3 * weights**2, weights)
    assert value == pytest.approx(1.46) and 0.001 < error < 0.01
