"""How soon the mixers converge, and that they agree."""

from collections.abc import Iterator

from dmftd_server.physics.library import make_problem, solve

from .rows import Row, at_most, converged, near


def near_the_mott_transition() -> Iterator[Row]:
    runs = {
        method: solve(make_problem(2.8, method=method, max_iterations=200), "free")
        for method in ("linear", "broyden")
    }
    for method, run in runs.items():
        yield converged(f"U = 2.8, {method}", run)
    linear, broyden = runs.values()
    share = len(broyden.iterations) / len(linear.iterations)
    yield at_most("U = 2.8: Broyden's iterations over direct iteration's", share, 1 / 3)
    d = linear.result.double_occupancy
    yield near("U = 2.8: d by Broyden", broyden.result.double_occupancy, d, 0.002 * d, "direct")


def corrector() -> Iterator[Row]:
    totals = {"auto": 0, "broyden": 0}
    for U in 2.0, 2.4, 2.7, 2.85:
        runs = {method: solve(make_problem(U, method=method)) for method in totals}
        for method, run in runs.items():
            yield converged(f"U = {U:g}, {method}", run)
            totals[method] += len(run.iterations)
        auto, plain = (run.result for run in runs.values())
        d = plain.double_occupancy
        yield near(f"U = {U:g}: d by auto", auto.double_occupancy, d, 0.002 * d, "broyden")
    yield at_most("full-quality solves, auto over broyden", totals["auto"] / totals["broyden"], 0.5)


CHECKS = near_the_mott_transition, corrector
