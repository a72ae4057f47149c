"""Scale a problem with a smooth objective, by its derivatives at a point where it is tame."""

import math
from collections.abc import Callable

import numpy as np

from pdcoo.linalg import Vector
from pdcoo.prepare._log_scaling import find_factors
from pdcoo.prepare.data import Data
from pdcoo.prepare.scaling import Scaling, default_scaling
from pdcoo.prepare.smooth import unless_outside

# A search for a tame point divides a length by 10 at most this often: a float's digits, and a loose bound's.
_MOST_CUTS = 24

# Newton's step in variable j alone predicts a decrease of g²/h, in any units. Below this share of the objective, the
# objective is flat in that variable at this point, and neither derivative tells its unit.
_LEAST_DECREASE = 1e-8

# Above this share the curvature has all but vanished here, and only the slope tells the unit.
_MOST_DECREASE = 1e4

# A distance from a bound is at least this share of the bound, so that x can show it.
_LEAST_DISTANCE = 1e-12


def smooth_scaling(problem: Data) -> Scaling:
    """Return the factors of the objective's quadratic model at a tame point, as `default_scaling` finds a QP's.

    Limits tell the units only if the objective is still tame at their size. If not, they are loose, and only
    those count that keep a row or a variable away from 0.
    """
    if not (problem.smooth and problem.At.has_entries):
        return default_scaling(problem)
    smooth, (m, n) = problem.smooth, problem.A.shape
    lower, upper = np.append(problem.row_lower, problem.lower), np.append(problem.row_upper, problem.upper)
    units = find_factors(problem.At.arrays, lower, upper, np.zeros(n), np.zeros(n))[m:-1]
    nearest, signs = np.clip(0.0, lower, upper), np.random.default_rng(0).choice([-1.0, 1.0], n)

    def probe(share: float) -> Vector:
        room = distances(nearest[m:], share * units, problem.lower, problem.upper)
        return np.clip(nearest[m:] + signs * room, problem.lower + room, problem.upper - room)

    share, value = tame_share(lambda share: unless_outside(lambda: smooth.value(probe(share)), math.inf), 1.0)
    derivatives = unless_outside(lambda: _derivatives(problem, probe(share), value), None) if value < math.inf else None
    if derivatives is None:
        return default_scaling(problem)
    if share < 1:
        lower = upper = nearest
    factors = find_factors(problem.At.arrays, lower, upper, *derivatives)
    return Scaling(factors[:m], factors[m:-1], factors[-1])


def tame_share(value_at: Callable[[float], float], unit: float, growth: float = 1.0) -> tuple[float, float]:
    """Return the first of 1, 0.1, 0.01, ... whose value is not far above the next one's, and that value.

    Far is `growth` times the next value's size, to which `unit` is added. The value is infinite only if all are.
    """
    share, value = 1.0, value_at(1.0)
    for _ in range(_MOST_CUTS):
        following = value_at(share / 10)
        if value < math.inf and value <= following + growth * (unit + abs(following)):
            break
        share, value = share / 10, following
    return share, value


def distances(x: Vector, wanted: Vector | float, lower: Vector, upper: Vector) -> Vector:
    """Return how far to keep from each variable's bounds: as wanted, where the digits and the other bound allow."""
    return np.maximum(wanted, _LEAST_DISTANCE * np.abs(x)).clip(max=(upper - lower) / 4)


def _derivatives(problem: Data, x: Vector, value: float) -> tuple[Vector, Vector]:
    """Return the gradient and the Hessian's diagonal, with 0 where one tells nothing of its variable's unit."""
    assert problem.smooth
    slopes, curvatures = problem.gradient(x), np.abs(problem.smooth.hessian(x).diagonal() + problem.Q.diagonal())
    size = curvatures * (1 + abs(value))
    is_sloped = slopes**2 > _LEAST_DECREASE * size
    return slopes * is_sloped, curvatures * (is_sloped & (slopes**2 < _MOST_DECREASE * size))
