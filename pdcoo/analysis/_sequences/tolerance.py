"""A loop's inner stopping rule as plain numbers, so that it can be stored and applied again."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdcoo.core import LinearSystem, NewtonEquations, Residual, StoppingRule
from pdcoo.linalg import Vector
from pdcoo.linalg.vectors import largest_of_each, norm
from pdcoo.loops.levels import TINY, Levels

NORMS = ("max", "2", "scaled 2")

# The numbers stand for a rule if they give its values on all probes to this relative accuracy.
_AGREEMENT = 1e-10


class Tolerance(NamedTuple):
    """What a solve may leave in the dual, primal and complementarity block of the Newton equations.

    With the norm "max", each block has its own bound. With "2", the three are equal and bound the whole residual.
    "scaled 2" first multiplies the dual block by ``√(Xl Xu)``.
    """

    norm: str
    allowed: tuple[float, ...]
    is_exact: bool = True

    def measure(self, equations: NewtonEquations) -> Callable[[Residual], float]:
        """Return the function that gives a residual's size in units of what is allowed."""
        if self.norm == "max":
            return Levels(*self.allowed).share
        if self.norm == "2":
            return lambda residual: norm(*residual) / self.allowed[0]
        factors = np.sqrt(np.multiply(*equations.by_side(equations.s, 1.0)))
        return lambda residual: norm(factors * residual.dual, *residual[1:]) / self.allowed[0]


def identify(
    rule: StoppingRule, lift: Callable[[Vector], Residual], system: LinearSystem, equations: NewtonEquations
) -> Tolerance:
    """Return the numbers behind a rule, which a solver sees only as a function, from its values on a few vectors."""
    kinds, rng = system.layout.kind, np.random.default_rng(0)
    blocks = (kinds == "variable") | (kinds == "slack"), kinds == "multiplier", kinds == "bound"
    probes = [rng.standard_normal(system.size) * block for block in (*blocks, True, True) if np.any(block)]
    values, lifted = np.array([rule(probe) for probe in probes]), [lift(probe) for probe in probes]
    if not ((values > 0) & (values < math.inf)).all():  # nothing to solve, or nothing is allowed
        return Tolerance("2", (TINY,) * 3)
    candidates = [_in_2_norm(name, lifted[-1], values[-1], equations) for name in NORMS[1:]]
    for candidate in (_in_max_norm(lifted, values), *candidates):
        if np.allclose(list(map(candidate.measure(equations), lifted)), values, _AGREEMENT, 0):
            return candidate
    return candidates[0]._replace(is_exact=False)


def _in_max_norm(lifted: list[Residual], values: Vector) -> Tolerance:
    """Each probe bounds a block's allowance from below, and sharply if that block gives the rule its value."""
    allowed = (np.array([largest_of_each(*residual) for residual in lifted]) / values[:, None]).max(axis=0)
    strictest = min(allowed[allowed > 0], default=TINY)  # for a block in which this system leaves nothing
    return Tolerance("max", tuple(float(each or strictest) for each in allowed))


def _in_2_norm(name: str, lifted: Residual, value: float, equations: NewtonEquations) -> Tolerance:
    size = Tolerance(name, (1.0,) * 3).measure(equations)(lifted)
    return Tolerance(name, (max(float(size / value), TINY),) * 3)
