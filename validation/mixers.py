"""How soon the mixers converge, and that they agree."""

from collections.abc import Iterator

from dmftd_server.physics.library import Run, make_problem, solve

from .rows import Row, at_least, at_most, converged, disagreement, near


def _agree(name: str, one: Run, other: Run) -> Row:
    """Two paths end with different truncations, and the reported uncertainty must cover that."""
    apart = abs(one.result.double_occupancy / other.result.double_occupancy - 1)
    label = f"{name}: difference over uncertainty (d by {apart:.2%})"
    return at_most(label, disagreement(one, other), 1)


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
    yield _agree("U = 2.8", linear, broyden)


def corrector() -> Iterator[Row]:
    totals = {"auto": 0, "broyden": 0}
    for U in 2.0, 2.4, 2.7, 2.85:
        runs = {method: solve(make_problem(U, method=method)) for method in totals}
        for method, run in runs.items():
            yield converged(f"U = {U:g}, {method}", run)
            totals[method] += len(run.iterations)
        yield _agree(f"U = {U:g}", *runs.values())
    yield at_most("full-quality solves, auto over broyden", totals["auto"] / totals["broyden"], 0.5)


def doped_antiferromagnet() -> Iterator[Row]:
    """Holes and electrons must mirror each other."""
    holes, electrons = (
        solve(make_problem(2.5, "draft", filling=n, order="neel")) for n in (0.95, 1.05)
    )
    yield converged("Neel, U = 2.5, n = 0.95", holes)
    yield converged("Neel, U = 2.5, n = 1.05", electrons)
    moment = abs(holes.result.magnetization)
    yield at_least("|m| at n = 0.95", moment, 0.1)
    yield near("|m| at n = 1.05", abs(electrons.result.magnetization), moment, 0.005, "symmetry")
    yield near("sum of both mu", holes.result.mu + electrons.result.mu, 2.5, 0.005, "symmetry")


CHECKS = near_the_mott_transition, corrector, doped_antiferromagnet
