"""The problem as the user gave it, and how well a point solves it."""

from typing import NamedTuple

import numpy as np

from pdcoo._operators import transposed
from pdcoo.convex import ConvexProgram, Problem
from pdcoo.linalg import Matrix, Vector, dot
from pdcoo.linalg.jit import Indices, exact_kernel, kernel, subroutine
from pdcoo.linalg.matrix import _vector
from pdcoo.linalg.stopwatch import timed
from pdcoo.objectives import Quadratic
from pdcoo.prepare.data import Data, Point
from pdcoo.prepare.smooth import Smooth
from pdcoo.problem import QuadraticProgram

__all__ = ["Accuracy", "Original"]

# A constant that cancels the rest of the objective tightens the gap at most this much; rounding allows no more.
_MOST_CANCELLATION = 1e-4

# Far out along a ray the objective is all rounding, and any residual may vanish by chance. From this share of the
# objective on, its rounding error counts towards the gap.
_MOST_ROUNDING, _EPSILON = 1e-4, np.finfo(float).eps

# Terms count in full up to this many times the data of their row or column, and by that share beyond. Otherwise a
# point could pass any test by moving far enough along a direction in which the terms cancel.
_MOST_TERMS, _FAR_SHARE = 100.0, 1e-5

# A row or column whose numbers are all below 1 is measured in its own unit, down to this.
_LEAST_UNIT = 1e-6

_Sums = tuple[Vector, Vector]


class Accuracy(NamedTuple):
    """A solution's objective and relative errors."""

    objective: float
    primal_residual: float
    dual_residual: float
    gap: float

    @property
    def error(self) -> float:
        """The largest of the three errors; infinite if one is NaN."""
        return max(self[1:]) if sum(self[1:]) >= 0 else np.inf


class Original(Data):
    """A problem's own data, unscaled, with the objective's constant `offset` and the measures of accuracy.

    Parameters
    ----------
    problem : QuadraticProgram or ConvexProgram
    largest_scale : float
        No error is taken relative to more than this, which is how an absolute tolerance comes in.
    """

    smooth: Smooth | None

    @timed("setup")
    def __init__(self, problem: Problem, largest_scale: float = np.inf) -> None:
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
        bounds = problem.row_lower.copy(), problem.row_upper.copy(), problem.lower.copy(), problem.upper.copy()
        super().__init__(self.sense * quadratic.c, Q, At, *bounds, smooth, softness)
        self.offset, self._largest_scale = self.sense * quadratic.offset, float(largest_scale)
        limits = np.abs([self.row_lower, self.row_upper])
        self._row_units = _units(_norms(self.A), np.where(limits < np.inf, limits, 0.0).max(axis=0))
        self._column_norms = np.maximum(_norms(self.At), np.abs(self.c))
        self._flat = (np.zeros(len(self.c)),) * 2 if Q.has_entries and not Q.nnz else None  # Qx in a linear program
        self._column_units = _units(self._column_norms, self._flat[0] if self._flat else _curvatures(Q))

    def accuracy(self, point: Point) -> Accuracy:
        """Measure a point whose `x` is within its bounds and whose multipliers are admissible.

        Each row and column is held to the size of its own terms, and to the norms of the whole too. The gap is
        complementarity plus the sizes of what the two residuals contribute, so that they cannot cancel it.
        """
        x, y, z = point
        curved, slope, units = self._flat or _product(self.Q, x), self.c, self._column_units
        value = dot(x, self.c) + dot(x, curved[0]) / 2
        if self.smooth:
            value, slope = value + self.smooth.value(x), slope + self.smooth.gradient(x)
            units = _units(self._column_norms, np.hypot(_curvatures(self.Q), _curvatures(self.smooth.hessian(x))))
        if self.softness is not None:
            value += dot(y, self.softness * y) / 2
        primal, row_gap = self._check_rows(x, y)
        priced = _product(self.At, y)
        dual, column_gap, terms = _check_columns(
            priced, curved, slope, (self.lower, self.upper), x, z, units, self._largest_scale
        )
        if _EPSILON * terms > _MOST_ROUNDING * (1 + abs(value)):
            column_gap += _EPSILON * terms
        gap = (row_gap + column_gap) / self.gap_scale(value)
        return Accuracy(self.sense * (value + self.offset), primal, dual, gap)

    def primal_residual(self, x: Vector) -> float:
        """Return the relative violation of the rows."""
        return self._check_rows(x, np.zeros(len(self.row_lower)))[0]

    def is_plainly_feasible(self, x: Vector, tol: float) -> bool:
        """Tell whether the hard rows hold by the measure of their own data, with no allowance for a huge `x`."""
        activity, size = _product(self.A, x)
        nearest = activity.clip(self.row_lower, self.row_upper)
        holds = np.abs(activity - nearest) + _EPSILON * size <= tol * _MOST_TERMS * (self._row_units + np.abs(nearest))
        room = np.minimum(activity - self.row_lower, self.row_upper - activity)
        return bool((holds | (room > _EPSILON * size) | (self.softness is not None and self.softness > 0)).all())

    def gap_scale(self, value: float) -> float:
        """Return what the gap is relative to, given the objective without its constant."""
        size = min(abs(value), max(abs(value + self.offset), _MOST_CANCELLATION * abs(value)))
        return min(1 + size, self._largest_scale)

    def _check_rows(self, x: Vector, y: Vector) -> tuple[float, float]:
        activity, size = _product(self.A, x)
        if self.softness is not None:
            activity, size = activity + self.softness * y, size + self.softness * np.abs(y)
        return _check_rows((activity, size), self.row_lower, self.row_upper, y, self._row_units, self._largest_scale)


def _norms(matrix: Matrix) -> Vector:
    return abs(matrix) @ np.ones(matrix.shape[1]) if matrix.has_entries else np.ones(matrix.shape[0])


def _curvatures(hessian: Matrix) -> Vector:
    return np.sqrt(np.abs(hessian.diagonal())) if hessian.has_entries else np.ones(hessian.shape[0])


def _units(norms: Vector, others: Vector) -> Vector:
    sizes = np.maximum(norms, others)
    return np.where(sizes > 0, np.minimum(np.maximum(sizes, _LEAST_UNIT), 1.0), 1.0)


def _product(matrix: Matrix, x: Vector) -> _Sums:
    """Return ``matrix @ x``, and the summed sizes of each entry's terms."""
    if not matrix.has_entries:  # any choice of signs gives a lower bound on the sizes, which errs on the safe side
        totals, signs = matrix @ x, np.random.default_rng(0).choice([-1.0, 1.0], len(x))
        return totals, np.maximum(np.abs(totals), np.abs(matrix @ (signs * x)))
    totals, sizes = np.empty(matrix.shape[0]), np.empty(matrix.shape[0])
    _multiply(*matrix.arrays, _vector(x, matrix.shape[1]), totals, sizes)
    return totals, sizes


@exact_kernel
def _multiply(indptr: Indices, indices: Indices, values: Vector, x: Vector, totals: Vector, sizes: Vector) -> None:
    """Round as SciPy's product does, so that a user's own check sees the same residual, however small."""
    for i in range(len(totals)):
        total = size = 0.0
        for p in range(indptr[i], indptr[i + 1]):
            term = values[p] * x[indices[p]]
            total, size = total + term, size + abs(term)
        totals[i], sizes[i] = total, size


@subroutine
def _complementarity(value: float, multiplier: float, lower: float, upper: float) -> float:
    return 0.0 if multiplier == 0 else multiplier * (value - (lower if multiplier > 0 else upper))


@subroutine
def _scale(unit: float, data: float, terms: float) -> float:
    return unit + min(terms, _MOST_TERMS * (unit + data) + _FAR_SHARE * terms)


@kernel
def _check_rows(
    Ax: _Sums, lower: Vector, upper: Vector, y: Vector, units: Vector, largest_scale: float
) -> tuple[float, float]:
    """Return the primal residual, and the rows' share of the gap."""
    relative = absolute = norm = signed = slack = 0.0
    for i in range(len(y)):
        activity = Ax[0][i]
        violation = max(lower[i] - activity, activity - upper[i])
        bound = lower[i] if activity < lower[i] else upper[i] if activity > upper[i] else 0.0
        relative = max(relative, violation / _scale(units[i], abs(bound), Ax[1][i]))
        absolute = max(absolute, violation)
        norm = max(norm, abs(activity))
        term = _complementarity(activity, y[i], lower[i], upper[i])
        if violation >= 0:
            signed += term
        else:
            slack += term
    return max(relative, absolute / min(1 + norm, largest_scale)), slack + abs(signed)


@kernel
def _check_columns(
    Aty: _Sums,
    Qx: _Sums,
    c: Vector,
    bounds: tuple[Vector, Vector],
    x: Vector,
    z: Vector,
    units: Vector,
    largest_scale: float,
) -> tuple[float, float, float]:
    """Return the dual residual, the columns' share of the gap, and the summed sizes of the gap's terms."""
    relative = absolute = norm = signed = slack = terms = 0.0
    for j in range(len(x)):
        residual = Qx[0][j] + c[j] - Aty[0][j] - z[j]
        size = abs(c[j]) + Qx[1][j] + Aty[1][j]
        relative = max(relative, abs(residual) / _scale(units[j], abs(c[j]) + Qx[1][j] + abs(z[j]), size))
        terms += abs(x[j]) * size
        absolute, norm = max(absolute, abs(residual)), max(norm, abs(Qx[0][j]), abs(c[j]), abs(Aty[0][j]))
        signed += x[j] * residual
        slack += _complementarity(x[j], z[j], bounds[0][j], bounds[1][j])
    return max(relative, absolute / min(1 + norm, largest_scale)), slack + abs(signed), terms
