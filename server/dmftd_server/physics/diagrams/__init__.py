"""Lines of solutions: traces through folds, and phase boundaries. `script` says how they run."""

from ..work import Record
from . import boundary, trace
from .plan import Plan
from .script import Diagram, Script


def first_place(plan: Plan) -> float:
    """Where in the interval the first point lies."""
    return plan.interval.hot_end if plan.sector else 0.0


def script_for(plan: Plan, start: Record, diagram: Diagram) -> Script[None]:
    """`start` is checkpoint 0 for the first point."""
    return (boundary.boundary if plan.sector else trace.trace)(plan, start, diagram)
