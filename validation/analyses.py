"""Stability, response and susceptibility at `standard` quality."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dmftd_proto.analyses import (
    ReleaseQuery,
    ResponseQuery,
    Sector,
    Stability,
    StabilityQuery,
    SusceptibilityQuery,
)
from dmftd_server.physics.impurity import solver
from dmftd_server.physics.library import analyse, make_problem, solve
from dmftd_server.physics.observables.solution import Solution
from dmftd_server.physics.problem import Scaled
from dmftd_server.physics.work import run_here

from .rows import Row, at_least, at_most, converged, near, within

_PUSH = 1e-4


def leading(answer: Stability, sector: Sector) -> float:
    return next(value.real for value in answer.eigenvalues if value.sector == sector)


def _ratio_test(name: str, solution: Solution, value: float, steps: int) -> Row:
    ratio = analyse(solution, ReleaseQuery(steps, False, 1.0, _PUSH)).ratio[-1]
    return within(f"{name}: ratio of differences", ratio, value, 0.05, "Arnoldi")


def _solves(name: str, answer: Stability) -> Row:
    return at_most(f"{name}: most solves in a sector", max(s.solves for s in answer.sectors), 15)


def in_a_field(quality: str = "standard") -> Iterator[Row]:
    run, name = solve(make_problem(2.4, quality, B=0.04)), "U = 2.4, B = 0.04"
    answer = analyse(run.solution, StabilityQuery(()))
    value = leading(answer, "uniform")
    yield converged(name, run)
    yield near(f"{name}: lambda", value, -3.3, 0.35, "the paper, Fig. 8")
    yield _solves(name, answer)
    yield _ratio_test(name, run.solution, value, 5)
    for share in 0.8, 1.2:
        query = ReleaseQuery(10, False, share * answer.max_linear_alpha, _PUSH)
        residual = analyse(run.solution, query).residual
        label = f"{name}: residual's growth at {share} of the bound"
        growth = residual[-1] / residual[1]
        yield at_most(label, growth, 0.5) if share < 1 else at_least(label, growth, 2)


def paramagnet() -> Iterator[Row]:
    for T in 0.0, 0.3:
        solution, name = solve(make_problem(2.4, T=T)).solution, f"U = 2.4, T = {T:g}"
        answer = analyse(solution, StabilityQuery(("symmetric", "staggered")))
        symmetric, staggered = leading(answer, "symmetric"), leading(answer, "staggered")
        yield at_most(f"{name}: symmetric lambda", symmetric, 1)
        yield (at_most if T else at_least)(f"{name}: staggered lambda", staggered, 1)
        yield _solves(name, answer)
        if T:
            # The differences would show the symmetric sector, which decays more slowly.
            m = analyse(solution, ReleaseQuery(6, True, 1.0, _PUSH)).magnetization
            yield within(f"{name}: ratio of moments", m[-1] / m[-2], staggered, 0.01, "Arnoldi")
        else:
            yield _ratio_test(f"{name}, symmetric", solution, symmetric, 10)


def response(quality: str = "standard") -> Iterator[Row]:
    query = ResponseQuery((0.4, -0.4), 0.001, 0.05)
    free = analyse(solve(make_problem(0.0, quality)).solution, query)
    yield at_most("U = 0: largest |R|", np.abs(free.response).max(), 1e-9)
    answer = analyse(solve(make_problem(2.4, quality)).solution, query)
    size, name = np.abs(answer.response), "U = 2.4, |E| = 0.4"
    yield at_most(f"{name}: change of R when a is halved", answer.nonlinearity.max(), 0.05)
    low = size[..., np.abs(answer.omega) < 1e-4].max()
    yield at_most(f"{name}: |R| below omega = 1e-4, over its largest", low / size.max(), 0.01)


def susceptibility(quality: str = "standard") -> Iterator[Row]:
    for T in 0.0, 0.05:
        solution = solve(make_problem(2.0, quality, T=T)).solution
        static = analyse(solution, SusceptibilityQuery()).static_spin
        weiss, field = solution.weiss_field(), 1e-4
        model = replace(solution.problem.model, B=field, order="uniform")
        scaled = Scaled(model, make_problem(2.0, quality, T=T, B=field).solver)
        up, down = run_here(solver.solve(scaled, weiss.gamma, weiss.mu, None)).occupancy
        slope = (up - down) / field
        yield near(f"U = 2, T = {T:g}: 2 chi_zz", 2 * static, slope, 0.02 * slope, "dm/dB")


CHECKS = in_a_field, paramagnet, response, susceptibility
