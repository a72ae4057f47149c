"""The kernels that measure a point on the user's data."""

import numpy as np

from pdcoo.linalg import Matrix, Vector
from pdcoo.linalg.jit import Indices, Integers, exact_kernel, kernel, subroutine
from pdcoo.linalg.matrix import _vector

# A residual is relative to unit + min(terms, MOST_TERMS (unit + data) + _FAR_SHARE terms). If all terms counted in
# full, a point could pass by moving far enough along a direction in which they cancel.
MOST_TERMS, _FAR_SHARE = 100.0, 1e-5

# A row's terms count in full up to this size, and by its inverse beyond. Large numbers may be dates or coordinates,
# whose differences are what matters: at 1e9, a violation of 1 is no rounding error.
_LARGE = 1e4

_EPSILON = float(np.finfo(float).eps)

# The entries of a product, and for each the sum of its terms' sizes.
Sums = tuple[Vector, Vector]


def product(matrix: Matrix, x: Vector) -> Sums:
    """Return ``matrix @ x``, and the summed sizes of each entry's terms."""
    if not matrix.has_entries:  # any choice of signs gives a lower bound on the sizes, which errs on the safe side
        totals, signs = matrix @ x, np.random.default_rng(0).choice([-1.0, 1.0], len(x))
        return totals, np.maximum(np.abs(totals), np.abs(matrix @ (signs * x)))
    m, n = (pattern := matrix.pattern).shape
    totals, sizes = np.empty(m), np.empty(m)
    _multiply(pattern.indptr, pattern.indices, matrix.values, _vector(x, n), totals, sizes)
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
    return unit + min(terms, MOST_TERMS * (unit + data) + _FAR_SHARE * terms)


@kernel
def check_rows(
    Ax: Sums, lower: Vector, upper: Vector, y: Vector, units: Vector, largest_scale: float, rounding: float
) -> tuple[float, float]:
    """Return the primal residual, and the rows' share of the gap. The share `rounding` of a row's terms is forgiven."""
    relative = absolute = norm = signed = slack = 0.0
    for i in range(len(y)):
        activity = Ax[0][i]
        violation = max(lower[i] - activity, activity - upper[i])
        bound = lower[i] if activity < lower[i] else upper[i] if activity > upper[i] else 0.0
        excess = violation - rounding * Ax[1][i]
        most = units[i] + _LARGE * min(units[i], 1.0) + Ax[1][i] / _LARGE
        relative = max(relative, excess / min(_scale(units[i], abs(bound), Ax[1][i]), most))
        absolute, norm = max(absolute, excess), max(norm, abs(activity))
        term = _complementarity(activity, y[i], lower[i], upper[i])
        if violation >= 0:
            signed += term
        else:
            slack += term
    return max(relative, absolute / min(1 + norm, largest_scale)), slack + abs(signed)


@kernel
def hold_plainly(Ax: Sums, lower: Vector, upper: Vector, units: Vector, tol: float) -> bool:
    """Tell whether each row has room beyond its rounding error, or is met to `tol` even with that error."""
    for i in range(len(units)):
        activity, rounding = Ax[0][i], _EPSILON * Ax[1][i]
        nearest, room = min(max(activity, lower[i]), upper[i]), min(activity - lower[i], upper[i] - activity)
        if not (room > rounding or abs(activity - nearest) + rounding <= tol * MOST_TERMS * (units[i] + abs(nearest))):
            return False
    return True


@kernel
def check_columns(
    Aty: Sums,
    Qx: Sums,
    c: Vector,
    bounds: tuple[Vector, Vector],
    x: Vector,
    z: Vector,
    units: Vector,
    largest_scale: float,
    rounding: float,
) -> tuple[float, float, float]:
    """Return the dual residual, the columns' share of the gap, and the summed sizes of the gap's terms."""
    relative = absolute = norm = signed = slack = terms = 0.0
    for j in range(len(x)):
        residual = Qx[0][j] + c[j] - Aty[0][j] - z[j]
        size = abs(c[j]) + Qx[1][j] + Aty[1][j]
        excess = abs(residual) - rounding * size
        relative = max(relative, excess / _scale(units[j], abs(c[j]) + Qx[1][j] + abs(z[j]), size))
        terms += abs(x[j]) * size
        absolute, norm = max(absolute, excess), max(norm, abs(Qx[0][j]), abs(c[j]), abs(Aty[0][j]))
        signed += x[j] * residual
        slack += _complementarity(x[j], z[j], bounds[0][j], bounds[1][j])
    return max(relative, absolute / min(1 + norm, largest_scale)), slack + abs(signed), terms


@exact_kernel
def close_rows(
    A: tuple[Indices, Indices, Vector], order: Integers, limits: Sums, bounds: Sums, rounding: float, x: Vector
) -> None:
    """Solve each row that is missed only by rounding for its last variable, which ends the sum on the limit."""
    indptr, indices, values = A
    for i in order:
        total = size = 0.0
        last = indptr[i + 1] - 1
        for p in range(indptr[i], last):
            term = values[p] * x[indices[p]]
            total, size = total + term, size + abs(term)
        j = indices[last]
        activity = total + values[last] * x[j]
        limit = min(max(activity, limits[0][i]), limits[1][i])
        if 0 < abs(activity - limit) <= rounding * size:
            x[j] = min(max((limit - total) / values[last], bounds[0][j]), bounds[1][j])
