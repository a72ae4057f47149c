"""Scale rows and columns, so that one regularization and one starting rule suit them all."""

import math
from typing import NamedTuple

import numpy as np

from pdcoo.linalg import Matrix, Vector
from pdcoo.linalg.jit import Indices, kernel, subroutine
from pdcoo.prepare.data import Data

__all__ = ["Scaling", "default_scaling", "equilibrate"]

# Geometric passes narrow the range within each row and column; then Ruiz's bring the largest entries near 1.
_MOST_GEOMETRIC_PASSES, _RUIZ_PASSES = 20, 3

# The geometric passes end once no factor moves by this ratio. Most models take two or three.
_SETTLED = 2.0

# An entry further below the largest of its row may be noise, and must not pull the whole row up.
_WIDEST_RANGE = 1e-6

# Factors stay within this and its inverse, so that scaled bounds and costs cannot overflow.
_LARGEST_FACTOR = 1e12

_EXPONENT_BITS = 0x7FF << 52

_Rows = tuple[Indices, Indices, Vector]


class Scaling(NamedTuple):
    """Factors for a problem: ``A`` becomes ``diag(rows) A diag(columns)``, and the objective is multiplied."""

    rows: Vector
    columns: Vector
    objective: float = 1.0

    @classmethod
    def none(cls, problem: Data) -> "Scaling":
        """Return factors of 1."""
        return cls(np.ones(problem.A.shape[0]), np.ones(problem.A.shape[1]))


def default_scaling(problem: Data) -> Scaling:
    """Return the factors that equilibrate ``A``. An operator is not scaled."""
    return Scaling(*equilibrate(problem.A)) if problem.A.has_entries else Scaling.none(problem)


def equilibrate(A: Matrix) -> tuple[Vector, Vector]:
    """Return factors for the rows and the columns. They are powers of two, so scaling rounds nothing.

    Ruiz, *A scaling algorithm to equilibrate both rows and columns norms in matrices*, RAL-TR-2001-034.
    """
    rows, columns = np.ones(A.shape[0]), np.ones(A.shape[1])
    _equilibrate(A.arrays, A.T.arrays, rows, columns, np.empty(len(rows)))
    return rows, columns


@subroutine
def _extremes(matrix: _Rows, i: int, factors: Vector) -> tuple[float, float]:
    """Return the least and the largest size in a row, once the columns are scaled; 1 for an empty row."""
    indptr, indices, values = matrix
    low, high = np.inf, 0.0
    for p in range(indptr[i], indptr[i + 1]):
        size = abs(values[p]) * factors[indices[p]]
        low, high = min(low, size), max(high, size)
    return (max(low, _WIDEST_RANGE * high), high) if high > 0 else (1.0, 1.0)


@subroutine
def _geometric_pass(matrix: _Rows, others: Vector, factors: Vector) -> float:
    """Return the largest ratio by which a factor has moved."""
    moved = 1.0
    for i in range(len(factors)):
        low, high = _extremes(matrix, i, others)
        previous, factors[i] = factors[i], 1 / (math.sqrt(low) * math.sqrt(high))
        moved = max(moved, factors[i] / previous, previous / factors[i])
    return moved


@subroutine
def _round_to_powers_of_two(factors: Vector) -> None:
    for i in range(len(factors)):
        factor = np.float64(min(max(factors[i], 1 / _LARGEST_FACTOR), _LARGEST_FACTOR) * math.sqrt(2))
        factors[i] = np.int64(factor.view(np.int64) & _EXPONENT_BITS).view(np.float64)


@kernel
def _equilibrate(A: _Rows, At: _Rows, rows: Vector, columns: Vector, new_rows: Vector) -> None:
    for done in range(_MOST_GEOMETRIC_PASSES):
        _geometric_pass(A, columns, rows)
        if _geometric_pass(At, rows, columns) < _SETTLED and done:
            break
    for _ in range(_RUIZ_PASSES):
        for i in range(len(rows)):
            new_rows[i] = math.sqrt(rows[i] / _extremes(A, i, columns)[1])
        for j in range(len(columns)):
            columns[j] = math.sqrt(columns[j] / _extremes(At, j, rows)[1])
        for i in range(len(rows)):
            rows[i] = new_rows[i]
    _round_to_powers_of_two(rows)
    _round_to_powers_of_two(columns)
