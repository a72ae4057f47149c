"""Catch a gradient that is not its function's, by differences along one direction."""

import math
from collections.abc import Callable

import numpy as np

from pdcoo.linalg import Vector, dot
from pdcoo.linalg.vectors import norm

# Steps, as shares of the direction. The first nearly always settles it, with two values of the function. Their ratio
# is irrational: in a whole ratio, rounded differences could keep in proportion.
_STEPS = 1e-6 * math.pi ** np.arange(11)

# An error below this share of the slope's scale passes. So does that share of the value for a variable of size 1,
# which is what a gradient from finite differences is off by.
_NEGLIGIBLE, _DIFFERENCED = 1e-5, 1e-7

# Rounding changes with the step, and a wrong gradient's error does not. So many steps in a row must give the same
# error, to within that share.
_WITNESSES, _AGREEMENT = 4, 0.02

# A difference must be wrong by this many units in its last nonzero place.
# Single precision and cancellation show there.
_ULPS = 8


def wrong_slope(
    value: Callable[[Vector], float], x: Vector, middle: float, gradient: Vector, curvatures: Vector, room: Vector
) -> tuple[float, float] | None:
    """Return the claimed and the measured slope along some direction if they cannot both be right, or else None.

    The slope of a convex function lies between its backward and its forward difference, however long the step and
    however sharp the function. So only rounding can mislead the test, and that is told by its dependence on the step.

    Parameters
    ----------
    value : callable
        The function. It is infinite where it cannot be evaluated.
    x : ndarray
    middle : float
        The value at `x`.
    gradient : ndarray
    curvatures : ndarray
        The Hessian's diagonal, for scale.
    room : ndarray
        Each variable's distance from its bounds.
    """
    rng = np.random.default_rng(0)
    reach = np.sqrt((1 + abs(middle)) / np.maximum(len(x) * curvatures, 1 + abs(middle)))  # for an x that is near 0
    direction = rng.choice([-1.0, 1.0], len(x)) * rng.uniform(0.5, 1, len(x)) * np.maximum(abs(x), reach).clip(max=room)
    allowed = _NEGLIGIBLE * (norm(gradient * direction) + norm(curvatures * direction**2))
    allowed += _DIFFERENCED * abs(middle) * norm(direction / np.maximum(abs(x), 1.0))
    errors: list[float] = []
    for step in _STEPS:
        after, before = x + step * direction, x - step * direction
        rise, fall = value(after) - middle, middle - value(before)
        # The points as they were rounded, since a step may be near the last digit of x.
        claimed_rise, claimed_fall = dot(gradient, after - x), dot(gradient, x - before)
        error = (claimed_rise + claimed_fall - rise - fall) / (2 * step)
        if not math.isfinite(error) or abs(error) <= allowed:
            return None
        is_witness = max(claimed_rise - rise, fall - claimed_fall) > _ULPS * min(_last_place(rise), _last_place(fall))
        agrees = bool(errors) and abs(error - errors[0]) <= _AGREEMENT * abs(error)
        errors = [*errors, error] if agrees else [error] if is_witness else []
        if len(errors) == _WITNESSES:
            return dot(gradient, direction), (rise + fall) / (2 * step)
    return None


def _last_place(number: float) -> float:
    """Return the value of a number's last binary digit that is 1; infinity if it has none."""
    numerator, denominator = number.as_integer_ratio()
    return (numerator & -numerator) / denominator if number else math.inf
