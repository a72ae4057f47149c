"""What a solver is asked to reach, and what it tells of the result."""

from collections.abc import Callable
from typing import NamedTuple

from pdcoo.linalg import Vector

__all__ = ["Report", "StoppingRule", "accept_any"]

StoppingRule = Callable[[Vector], float]
"""Gives a residual's size in units of what is allowed: a solution is good enough at 1 or less.

It may have an attribute ``most_iterations``, at which a Krylov solver stops.
"""


def accept_any(residual: Vector) -> float:
    """Ask a solver that is not iterative for its first solution. It need not compute a residual for this rule."""
    return 0.0


class Report(NamedTuple):
    """How a solve went.

    Attributes
    ----------
    error : float
        The stopping rule's value at the solution.
    refinements : int
        Steps of iterative refinement.
    krylov_iterations : int
        Iterations of a Krylov solver.
    """

    error: float
    refinements: int = 0
    krylov_iterations: int = 0
