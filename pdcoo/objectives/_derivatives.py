"""Compare an objective's derivatives with finite differences."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdcoo import _arrays
from pdcoo.linalg import Vector

# Relative steps for central differences. The best one depends on the function, so all are tried.
_STEPS = 10.0 ** -np.arange(2, 9)

_DIRECTIONS = 3


class DerivativeErrors(NamedTuple):
    """The relative differences between the given derivatives and finite differences."""

    jac: float
    hess: float


def check_derivatives(objective: Any, x: ArrayLike, tolerance: float = 1e-6) -> DerivativeErrors:
    """Compare `jac` and `hess` with central differences along a few random directions.

    Parameters
    ----------
    objective : ConvexProgram, or anything with `fun`, `jac` and `hess`
    x : array_like
        A point strictly inside the bounds. No step leaves them, or changes an entry's sign.
    tolerance : float, optional

    Returns
    -------
    DerivativeErrors

    Raises
    ------
    ValueError
        If a difference exceeds the tolerance. The message names the function.

    Examples
    --------
    >>> from pdcoo.objectives import Entropy
    >>> max(check_derivatives(Entropy(), [0.1, 2.0])) < 1e-8
    True
    """
    point, rng, errors = _arrays.as_vector("x", x), np.random.default_rng(0), []
    room = np.minimum(point - getattr(objective, "lower", -np.inf), getattr(objective, "upper", np.inf) - point)
    if (room < 0).any():
        raise ValueError(f"x[{room.argmin()}] is outside its bounds")
    gradient, hessian = _arrays.as_vector("jac(x)", objective.jac(point.copy())), objective.hess(point.copy())
    if len(gradient) != len(point):
        raise ValueError(f"jac(x) has {len(gradient)} entries, but x has {len(point)}")
    for _ in range(_DIRECTIONS):
        direction = rng.uniform(-1, 1, len(point)) * np.minimum(np.where(point == 0, 1.0, np.abs(point)), room)
        change = np.multiply(hessian, direction) if np.ndim(hessian) < 2 else hessian @ direction
        # Near a stationary point the slope is no scale: the curvature is.
        size = np.abs(direction) @ (np.abs(gradient) + np.abs(change))
        slope_error = _miss(objective.fun, point, direction, gradient @ direction, size)
        errors.append((slope_error, _miss(objective.jac, point, direction, change, np.abs(change).max())))
    worst = DerivativeErrors(*map(float, np.max(errors, axis=0)))
    for name, error, source in zip(worst._fields, worst, ("fun", "jac"), strict=True):
        if not error <= tolerance:
            raise ValueError(f"{name} is not the derivative of {source}: they differ by {error:.1e}, relatively")
    return worst


def _miss(function: Callable[[Vector], Any], x: Vector, direction: Vector, claimed: Any, size: float) -> float:
    differences = [np.subtract(function(x + h * direction), function(x - h * direction)) / (2 * h) for h in _STEPS]
    return min(np.abs(d - claimed).max() / (max(size, np.abs(d).max()) or 1.0) for d in differences)
