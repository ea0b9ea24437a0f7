"""What is to be solved, fully resolved. Names are the spec's; energies are in the user's unit."""

from dataclasses import dataclass
from typing import Literal

from .work import Real

Order = Literal["paramagnetic", "uniform", "neel"]
Phase = Literal["metal", "insulator"]


@dataclass(frozen=True, eq=False)
class Table:
    """Functions of energy, linear between their points and zero outside them."""

    energy: Real  # (N,), never falling; two equal energies make a jump
    values: Real  # (1, N), or (2, N) for a hybridization that depends on spin; never negative


@dataclass(frozen=True)
class Model:
    """The Hubbard model. Exactly one of `filling` and `mu` is set."""

    U: float
    # bethe, square, cubic, hypercubic, flat; "table" with `dos`; "none" for one impurity problem
    lattice: str
    D: float  # for a table, twice its standard deviation; for "none", any scale of the bath
    filling: float | None
    mu: float | None  # in the table's own energy scale
    B: float
    T: float
    order: Order
    dos: Table | None = None


@dataclass(frozen=True)
class Solver:
    """The impurity solver and the frequency mesh."""

    method: Literal["nrg", "external"]
    discretization: float  # Lambda
    z_values: int
    energy_cutoff: float  # in units of the shell's energy scale
    min_states: int  # multiplets under SU(2), states otherwise
    max_states: int
    broadening: float  # b of the log-Gaussian
    estimator: Literal["symmetric", "ratio"]  # I - F^2/G, or the paper's F/G
    mesh_ratio: float
    mesh_min: float
    mesh_max: float
    taper: bool = True  # at T = 0, keep fewer states at a fixed point, and in crowded shells


@dataclass(frozen=True)
class Mixing:
    """How the next input follows from earlier inputs and outputs."""

    method: Literal["auto", "broyden", "linear"]
    alpha: float
    w0: float
    weights: Literal["unit", "inverse_residual"]  # w_n = 1, or 1/|F/D|
    history: int  # increments kept; 0 keeps all
    restart_every: int  # iterations between restarts; 0 never restarts
    variable: Literal["hybridization", "self_energy"]


@dataclass(frozen=True)
class Convergence:
    """When to stop. `resume` may change these two, and nothing else."""

    tolerance: float
    max_iterations: int


@dataclass(frozen=True)
class Problem:
    """One run."""

    model: Model
    solver: Solver
    mixing: Mixing
    convergence: Convergence
