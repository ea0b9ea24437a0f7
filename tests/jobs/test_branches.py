"""The test for a discontinuity, on equations whose folds are known exactly."""

from itertools import pairwise

import numpy as np
import pytest

from dmftd_server.jobs.branches import Sample, left_branch


def landau(a, size=0.3, slope=0.0):
    """x^3 - a x = h: a crossover for a < 0, and folds at |h| = 2 (a/3)^(3/2) for a > 0."""

    def solve(h, seed):
        roots = np.roots([1, 0, -a, -h])
        stable = [x.real for x in roots if abs(x.imag) < 1e-9 and 3 * x.real**2 > a]
        x = min(stable, key=lambda x: abs(x - seed)) if seed * h <= 0 else max(stable, key=abs)
        return x, size * x + slope * h

    return solve


def onset(power):
    """A continuous transition at 0."""
    return lambda value, seed: (value, max(value, 0.0) ** power)


def verdicts(solve, values, labelled=True, converges=lambda value: True):
    """For each step of a sweep, its verdict and the number of trials that it took."""
    states = {}

    def run(value, seed=None):
        state, feature = solve(value, states[seed.id] if seed else value)
        states[name := str(len(states))] = state
        phase = "insulator" if labelled and state > 0 else "metal"
        return Sample(name, value, phase, np.array([feature]), 0.0)

    earlier, start, found = None, run(values[0]), []
    for value in values[1:]:
        end, count = run(value, start), 0
        test = left_branch(earlier, start, end, 1.0)
        try:
            trial = next(test)
            while True:
                count += 1
                trial = test.send(run(*trial) if converges(trial.value) else None)
        except StopIteration as finished:
            found.append((finished.value, count))
        earlier, start = start if found[-1][0] is False else None, end
    return [list(column) for column in zip(*found, strict=True)]


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize("a", [0.2, 1.0])
@pytest.mark.parametrize("step", [0.013, 0.11, 0.7, 2.3])
def test_exactly_the_steps_over_a_fold_are_discontinuous(a, step, labelled):
    fold, out = 2 * (a / 3) ** 1.5, np.arange(-1.05, 1 + step, step)
    found, _ = verdicts(landau(a), [*out, *out[-2::-1]], labelled)
    up = [low < fold < high for low, high in pairwise(out)]
    down = [low < -fold < high for low, high in pairwise(out)]
    assert found == up + down[::-1]


@pytest.mark.parametrize("step", [0.013, 0.11, 0.7, 2.3])
@pytest.mark.parametrize("solve", [landau(-0.05), landau(-1.0), onset(1), onset(0.5)])
def test_crossovers_and_continuous_transitions_are_not(solve, step):
    found, _ = verdicts(solve, np.arange(-1.05, 1 + step, step))
    assert set(found) == {False}


def test_a_small_jump_on_a_steep_slope_is_found_with_fine_steps():
    found, _ = verdicts(landau(1.0, 0.02, 1.0), np.arange(0, 0.6, 0.02) - 0.001, labelled=False)
    assert [index for index, left in enumerate(found) if left] == [19]  # from 0.379 to 0.399


def test_a_smooth_sweep_costs_no_trial():
    assert set(verdicts(landau(-1.0), np.arange(0.1, 3, 0.2))[1]) == {0}


def test_trials_that_fail_leave_the_step_undecided():
    assert verdicts(landau(1.0), [-1, 1], converges=lambda value: False)[0] == [None]
