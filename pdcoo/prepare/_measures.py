"""The kernels that measure a point on the user's data."""

import numpy as np

from pdcoo.linalg import Matrix, Vector
from pdcoo.linalg.jit import Indices, Integers, exact_kernel, kernel, require, subroutine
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


def products(At: Matrix, Q: Matrix, x: Vector, y: Vector) -> tuple[Vector, Vector]:
    """Return `product` for ``Ax`` as two rows of one array, and for ``Aᵀy`` and ``Qx`` as four rows of another."""
    if not (At.has_entries and Q.has_entries):
        return np.array(product(At.T, x)), np.array(product(At, y) + product(Q, x))
    n, m = At.pattern.shape
    rows, columns = np.zeros((2, m)), np.empty((4, n))
    _multiply_all(*At.arrays, *Q.arrays, x, y, rows, columns)
    return rows, columns


@exact_kernel
def _multiply_all(
    indptr: Indices,
    indices: Indices,
    values: Vector,
    Q_indptr: Indices,
    Q_indices: Indices,
    Q_values: Vector,
    x: Vector,
    y: Vector,
    rows: Vector,
    columns: Vector,
) -> None:
    """Pass over the entries once, and round as `_multiply` does."""
    require(len(x) == columns.shape[1] and len(y) == rows.shape[1])
    for j in range(len(x)):
        total = size = curved = curved_size = 0.0
        for p in range(indptr[j], indptr[j + 1]):
            i, across, down = indices[p], values[p] * x[j], values[p] * y[indices[p]]
            rows[0, i], rows[1, i] = rows[0, i] + across, rows[1, i] + abs(across)
            total, size = total + down, size + abs(down)
        for p in range(Q_indptr[j], Q_indptr[j + 1]):
            term = Q_values[p] * x[Q_indices[p]]
            curved, curved_size = curved + term, curved_size + abs(term)
        columns[0, j], columns[1, j], columns[2, j], columns[3, j] = total, size, curved, curved_size


@subroutine
def _complementarity(value: float, multiplier: float, lower: float, upper: float) -> float:
    return 0.0 if multiplier == 0 else multiplier * (value - (lower if multiplier > 0 else upper))


@subroutine
def _scale(unit: float, data: float, terms: float) -> float:
    return unit + min(terms, MOST_TERMS * (unit + data) + _FAR_SHARE * terms)


@kernel
def check_rows(
    Ax: Vector, lower: Vector, upper: Vector, y: Vector, units: Vector, largest_scale: float, rounding: float
) -> tuple[float, float]:
    """Return the primal residual, and the rows' share of the gap. The share `rounding` of a row's terms is forgiven."""
    relative = absolute = norm = signed = slack = 0.0
    for i in range(len(y)):
        activity = Ax[0, i]
        violation = max(lower[i] - activity, activity - upper[i])
        bound = lower[i] if activity < lower[i] else upper[i] if activity > upper[i] else 0.0
        excess = violation - rounding * Ax[1, i]
        most = units[i] + _LARGE * min(units[i], 1.0) + Ax[1, i] / _LARGE
        relative = max(relative, excess / min(_scale(units[i], abs(bound), Ax[1, i]), most))
        absolute, norm = max(absolute, excess), max(norm, abs(activity))
        term = _complementarity(activity, y[i], lower[i], upper[i])
        if violation >= 0:
            signed += term
        else:
            slack += term
    return max(relative, absolute / min(1 + norm, largest_scale)), slack + abs(signed)


@kernel
def hold_plainly(Ax: Vector, lower: Vector, upper: Vector, units: Vector, tol: float) -> bool:
    """Tell whether each row has room beyond its rounding error, or is met to `tol` even with that error."""
    for i in range(len(units)):
        activity, rounding = Ax[0, i], _EPSILON * Ax[1, i]
        nearest, room = min(max(activity, lower[i]), upper[i]), min(activity - lower[i], upper[i] - activity)
        if not (room > rounding or abs(activity - nearest) + rounding <= tol * MOST_TERMS * (units[i] + abs(nearest))):
            return False
    return True


@kernel
def check_columns(
    sums: Vector,
    c: Vector,
    slope: Vector,
    lower: Vector,
    upper: Vector,
    x: Vector,
    z: Vector,
    units: Vector,
    largest_scale: float,
    rounding: float,
) -> tuple[float, float, float, float]:
    """Return the dual residual, the columns' share of the gap, the summed sizes of its terms, and ``c'x + x'Qx/2``.

    `slope` is the gradient without ``Qx``.
    """
    require(len(x) == len(z))
    relative = absolute = norm = signed = slack = terms = value = 0.0
    for j in range(len(x)):
        Aty, Aty_terms, Qx, Qx_terms = sums[0, j], sums[1, j], sums[2, j], sums[3, j]
        residual = Qx + slope[j] - Aty - z[j]
        size = abs(slope[j]) + Qx_terms + Aty_terms
        excess = abs(residual) - rounding * size
        relative = max(relative, excess / _scale(units[j], abs(slope[j]) + Qx_terms + abs(z[j]), size))
        terms += abs(x[j]) * size
        absolute, norm = max(absolute, excess), max(norm, max(abs(Qx), abs(slope[j]), abs(Aty)))
        signed += x[j] * residual
        slack += _complementarity(x[j], z[j], lower[j], upper[j])
        value += x[j] * (c[j] + Qx / 2)
    return max(relative, absolute / min(1 + norm, largest_scale)), slack + abs(signed), terms, value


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
