"""The problem as the user gave it, and how well a point solves it."""

from typing import NamedTuple

import numpy as np

from pdcoo._operators import transposed
from pdcoo.convex import ConvexProgram, Problem
from pdcoo.linalg import Matrix, Vector, dot
from pdcoo.linalg._quick import larger, maker, smaller
from pdcoo.linalg.lazy import lazy
from pdcoo.linalg.matrix import _vector
from pdcoo.linalg.stopwatch import timed
from pdcoo.objectives import Quadratic
from pdcoo.prepare._measures import _EPSILON, check_columns, check_rows, close_rows, hold_plainly, product, products
from pdcoo.prepare.data import Data, Point
from pdcoo.prepare.scaling import default_scaling
from pdcoo.prepare.smooth import Smooth
from pdcoo.problem import QuadraticProgram

__all__ = ["Accuracy", "Original"]

# A constant that cancels the rest of the objective tightens the gap at most this much; rounding allows no more.
_MOST_CANCELLATION = 1e-4

# The rounding error of a residual, as a share of the sum of its terms' sizes: the point's own, and the sum's.
_ROUNDING = 2 * _EPSILON

# Far out along a ray the objective is all rounding, and any residual may vanish by chance. Rounding beyond this share
# of the objective is therefore added to the gap, and not forgiven.
_MOST_ROUNDING = 1e-5

# In large units, a row or column whose terms all vanish cannot be held to 1: that asks for digits which no linear solve
# has. Where rounding is forgiven, it is held to this share of its natural size.
_LARGE_UNIT = 1e-4

# The terms of a function's gradient are only estimated, and may be many. Their rounding counts this many times.
_UNSEEN_TERMS = 50.0


class Accuracy(NamedTuple):
    """A solution's objective and relative errors."""

    objective: float
    primal_residual: float
    dual_residual: float
    gap: float

    @property
    def error(self) -> float:
        """The largest of the three errors; infinite if one is NaN."""
        _, primal, dual, gap = self
        return larger(larger(primal, dual), gap) if primal + dual + gap >= 0 else np.inf


_accuracy = maker(Accuracy)


class Original(Data):
    """A problem's own data, unscaled, with the objective's constant `offset` and the measures of accuracy.

    Parameters
    ----------
    problem : QuadraticProgram or ConvexProgram
    largest_scale : float
        No error is taken relative to more than this, which is how an absolute tolerance comes in.
    like : tuple of Matrix, optional
        `Q` and `At` of an earlier problem. Equal patterns are taken over, with the symbolic work that hangs on them.
    """

    smooth: Smooth | None

    @timed("setup")
    def __init__(
        self, problem: Problem, largest_scale: float = np.inf, like: tuple[Matrix, Matrix] | None = None
    ) -> None:
        smooth = softness = None
        quadratic: QuadraticProgram | Quadratic
        if isinstance(problem, QuadraticProgram):
            quadratic, self.sense = problem, -1.0 if problem.maximize else 1.0
        else:
            quadratic, self.sense = problem._quadratic or Quadratic(np.zeros(problem.size)), 1.0
            smooth = None if problem._quadratic else Smooth(problem)
            softness = problem.d2**2 if problem.d2.any() else None
        Q = transposed("Q", quadratic.Q, symmetric=True, carry=True)
        if self.sense < 0:
            Q = -Q
        if isinstance(problem, ConvexProgram):
            Q = Q.plus_diagonal(problem.d1**2)
        At = transposed("A", problem.A, carry=True)
        if like:
            Q, At = Q.on_pattern_of(like[0]), At.on_pattern_of(like[1])
        bounds = problem.row_lower.copy(), problem.row_upper.copy(), problem.lower.copy(), problem.upper.copy()
        super().__init__(self.sense * quadratic.c, Q, At, *bounds, smooth, softness)
        self.offset, self._largest_scale = self.sense * quadratic.offset, float(largest_scale)
        is_linear = Q.has_entries and not Q.nnz
        # The sizes that the data gives each row's activity, each column's reduced cost, and the objective.
        rows, columns, weight = default_scaling(self)
        self._natural_objective = np.count_nonzero(self.c if is_linear else np.hypot(self.c, Q.diagonal())) / weight
        self._natural = 1 / rows, 1 / (weight * columns)
        self._units = np.minimum(self._natural[0], 1.0), np.minimum(self._natural[1], 1.0)
        self._objective_unit = min(self._natural_objective, 1.0) if self._natural_objective and not smooth else 1.0

    @lazy
    def _forgiving_units(self) -> tuple[Vector, Vector]:
        rows, columns = (
            np.maximum(unit, _LARGE_UNIT * size) for unit, size in zip(self._units, self._natural, strict=True)
        )
        return rows, columns

    def accuracy(self, point: Point) -> Accuracy:
        """Measure a point whose `x` is within its bounds and whose multipliers are admissible.

        Each row and column is held to the size of its own terms, and to the norms of the whole too. The gap is
        complementarity plus the sizes of what the two residuals contribute, so that they cannot cancel it.
        """
        return self._measured(point, 0.0)

    def _within_rounding(self, point: Point) -> Accuracy:
        """Measure a point with the rounding error of each residual forgiven, unless there is an absolute tolerance."""
        return self._measured(point, _ROUNDING if self._largest_scale == np.inf else 0.0)

    def _with_rows_closed(self, point: Point, tol: float) -> Point:
        """Return a point whose last digits are changed, so that rows with large terms come out on their limits."""
        if not (self.A.has_entries and self.softness is None):
            return point
        (indptr, indices, _), x = self.A.arrays, point.x.copy()
        (rows,) = self.A.pattern.row_counts.nonzero()
        order = rows[indices[indptr[rows + 1] - 1].argsort(kind="stable")]  # so that no row disturbs an earlier one
        close_rows(self.A.arrays, order, (self.row_lower, self.row_upper), (self.lower, self.upper), tol, x)
        return point._replace(x=x)

    def _measured(self, point: Point, rounding: float) -> Accuracy:
        x, y, z = np.asarray(point.x, float), np.asarray(point.y, float), point.z
        (rows, columns), slope, extra = products(self.At, self.Q, x, y), self.c, 0.0
        row_units, units = self._forgiving_units if rounding else self._units
        if self.smooth:
            extra, slope = self.smooth.value(x), slope + self.smooth.gradient(x)
            units = _smooth_units(self, self.smooth.hessian(x))
            if rounding:
                columns[3] += _UNSEEN_TERMS * self.smooth.gradient_terms(x)
        if self.softness is not None:
            extra += dot(y, self.softness * y) / 2
            rows += self.softness * y, self.softness * np.abs(y)
        most = self._largest_scale
        primal, row_gap = check_rows(rows, self.row_lower, self.row_upper, y, row_units, most, rounding)
        dual, column_gap, terms, value = check_columns(
            columns, self.c, slope, self.lower, self.upper, x, z, units, most, rounding
        )
        value += extra
        is_lost = _EPSILON * terms > _MOST_ROUNDING * (larger(self._natural_objective, 1.0) + abs(value))
        gap = larger(row_gap + column_gap + (_EPSILON if is_lost else -rounding) * terms, 0.0) / self.gap_scale(value)
        return _accuracy((self.sense * (value + self.offset), larger(primal, rounding), larger(dual, rounding), gap))

    def primal_residual(self, x: Vector) -> float:
        """Return the relative violation of the rows."""
        y, limits = np.zeros(len(self.row_lower)), (self.row_lower, self.row_upper)
        return check_rows(self._activities(x), *limits, y, self._units[0], self._largest_scale, 0.0)[0]

    def is_plainly_feasible(self, x: Vector, tol: float) -> bool:
        """Tell whether the hard rows hold by the measure of their own data, with no allowance for a huge `x`."""
        units = self._forgiving_units[0]
        if self.softness is not None:
            units = np.where(self.softness > 0, np.inf, units)
        return hold_plainly(self._activities(x), self.row_lower, self.row_upper, units, float(tol))

    def gap_scale(self, value: float) -> float:
        """Return what the gap is relative to, given the objective without its constant."""
        size = abs(value)
        if self.offset:
            size = smaller(size, larger(abs(value + self.offset), _MOST_CANCELLATION * size))
        return smaller(self._objective_unit + size, self._largest_scale)

    def _activities(self, x: Vector) -> Vector:
        """Return ``Ax`` above the summed sizes of each row's terms."""
        if not (self.At.has_entries and self.Q.has_entries):
            return np.array(product(self.A, x))
        return products(self.At, self.Q, _vector(x, len(self.c)), np.zeros(len(self.row_lower)))[0]


def _smooth_units(data: Data, hessian: Matrix) -> Vector:
    """Return a size for each entry of a function's gradient, from its column and its curvature, and at most 1."""
    norms = abs(data.At) @ np.ones(data.At.shape[1]) if data.At.has_entries else 1.0
    curvatures = np.abs(hessian.diagonal() + data.Q.diagonal()) if hessian.has_entries else 1.0
    sizes = np.maximum(norms, np.sqrt(curvatures)) + np.zeros(len(data.c))
    return np.where(sizes > 0, sizes.clip(1e-6, 1.0), 1.0)
