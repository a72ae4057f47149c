"""Iterative refinement on the unreduced equations. It mends what the reduction loses, which a solver cannot see."""

import math
from typing import NamedTuple

import numpy as np

from pdcoo.core import NewtonEquations, Residual, Step
from pdcoo.loops._newton.reduced import Demand, ReducedSolver
from pdcoo.loops._newton.work import Work
from pdcoo.loops.inner_rules import Measure

# Most steps of refinement. What two do not mend, more seldom do.
_MOST_STEPS = 2


class Measured(NamedTuple):
    """A step, what it leaves of its right-hand side, and the inner rule's measure of that."""

    step: Step
    residual: Residual
    error: float

    @classmethod
    def of(cls, equations: NewtonEquations, rhs: Residual, step: Step, measure: Measure) -> "Measured":
        residual = equations.residual(rhs, step)
        return cls(step, residual, measure(residual))


def refined(solver: ReducedSolver, rhs: Residual, best: Measured, demand: Demand, work: Work) -> Measured:
    """Add corrections to a step while they lower its error, until that meets the demand."""
    for _ in range(_MOST_STEPS):
        if not 1 < best.error < math.inf:
            break
        work.refinements += 1
        correction = solver.solve(best.residual, solver.reduce(best.residual), demand, None, work).step
        candidate = Measured.of(solver.equations, rhs, Step(*map(np.add, best.step, correction)), demand.measure)
        if not candidate.error < best.error:
            break
        best = candidate
    return best
