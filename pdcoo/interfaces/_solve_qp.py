"""Quadratic programs in the convention of qpsolvers. The package itself is not needed."""

import re
from typing import Any

from numpy.typing import ArrayLike

from pdcoo import _arrays
from pdcoo.interfaces._rows import equations, inequalities, limits, stack
from pdcoo.interfaces._run import run, with_flags
from pdcoo.linalg import Vector
from pdcoo.problem import QuadraticProgram
from pdcoo.result import Status
from pdcoo.variants.solving import make_variant

# QuadraticProgram's messages name its own arguments, at the start or as the measure of a shape.
_NAMES = {"Q": "P", "c": "q"}
_NAME = re.compile(r"\bQ\b|\bc(?= has)")


def solve_qp(
    P: Any,
    q: ArrayLike,
    G: Any = None,
    h: ArrayLike | None = None,
    A: Any = None,
    b: ArrayLike | None = None,
    lb: ArrayLike | None = None,
    ub: ArrayLike | None = None,
    *,
    initvals: ArrayLike | None = None,
    **options: Any,
) -> Vector | None:
    """Minimize ``x'Px/2 + q'x`` subject to ``Gx <= h``, ``Ax = b`` and ``lb <= x <= ub``.

    Parameters
    ----------
    P : array_like or sparse, shape (n, n)
        The full symmetric matrix, positive semidefinite. None for a linear program.
    q : array_like, shape (n,)
    G, h : array_like or sparse, and array_like, optional
        The inequalities.
    A, b : array_like or sparse, and array_like, optional
        The equations.
    lb, ub : float or array_like, shape (n,), optional
        Bounds on ``x``. One that is left out is infinite.
    initvals : array_like, shape (n,), optional
        A point to start from.
    **options
        Any keyword of `pdcoo.solve`, such as ``variant``, ``tol`` or ``verbose``.

    Returns
    -------
    ndarray or None
        The optimal ``x``, or None for any other status. `pdcoo.solve` tells the status and the multipliers.

    Raises
    ------
    ValueError
        If the data or an option is invalid, or `P` is not positive semidefinite.

    Examples
    --------
    >>> solve_qp([[2, 0], [0, 2]], [-2, -4], G=[[1, 1]], h=[2]).round(6)
    array([0.5, 1.5])
    """
    problem = to_problem(P, q, G, h, A, b, lb, ub)
    result = run(make_variant(problem, **with_flags(options)), problem, initvals)
    return result.x if result.status == Status.OPTIMAL else None


def to_problem(P: Any, q: Any, G: Any, h: Any, A: Any, b: Any, lb: Any, ub: Any) -> QuadraticProgram:
    """Return the program, with the rows of `G` above those of `A`."""
    try:
        costs = _arrays.as_vector("q", q)
        rows = stack(inequalities(("G", "h"), G, h, len(costs)), equations(("A", "b"), A, b, len(costs)))
        lower, upper = limits(("lb", "ub"), lb, ub, len(costs), f"q has {len(costs)} entries")
        return QuadraticProgram(costs, Q=P, lower=lower, upper=upper, **rows)
    except ValueError as error:
        error.args = (_NAME.sub(lambda match: _NAMES[match[0]], str(error)),)
        raise
