"""What traces and boundary searches find, in the user's unit. The names are their messages'."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Landmark:
    """A fold, or a point of a phase boundary."""

    value: float  # of the varied setting
    error: float | None  # None if solver.errors is false, or if it could not be estimated
    along: float | None = None  # the value of the second setting, if there is one


@dataclass(frozen=True, kw_only=True)
class Transition(Landmark):
    """Where the free energies of two stable branches cross, or where an order vanishes."""

    first_order: bool = True
    # The same by Maxwell's rule, where one curve joins the two branches.
    maxwell: float | None = None
    maxwell_error: float | None = None


@dataclass(frozen=True, kw_only=True)
class Sample:
    """One solution. A run holds it."""

    value: float
    along: float | None = None
    stable: bool
    eigenvalue: float | None  # the largest real part in the job's sector; None if it is infinite
    piece: int = 0  # 1 if a trace reached it from the interval's far end
    fold: bool = False
    # Of a trace: F at fixed filling, and else the grand potential, by the stationary functional.
    potential: float | None = None
