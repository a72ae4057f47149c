"""Algebraic multigrid."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import pinvh

from pdcoo.core import Kind, LinearSystem, Option, Preconditioner
from pdcoo.errors import Breakdown
from pdcoo.linalg import Vector

__all__ = ["AMG"]

# The last level is solved densely once it is this small.
_COARSEST = 100

# The usual damping of the Jacobi step that smooths the interpolation.
_DAMPING = 4 / 3

# Two unknowns are aggregated only if their coupling is this share of their diagonals. Those at their bounds
# have huge diagonals, and so drop out of the coarse levels.
_STRONG = 0.02


class _Level(NamedTuple):
    matrix: sp.csr_array
    interpolation: sp.csr_array
    restriction: sp.csr_array


class AMG(Preconditioner):
    """One V-cycle of algebraic multigrid, from pyamg's parts. It suits matrices that come from elliptic equations.

    References
    ----------
    Vaněk, Mandel and Brezina, *Algebraic multigrid by smoothed aggregation for second and fourth order elliptic
    problems*, Computing 56 (1996).
    Bell, Olson and Schroder, *PyAMG: algebraic multigrid solvers in Python*, J. Open Source Softw. 7 (2022).
    """

    accepts = frozenset({Kind.POSITIVE_DEFINITE})

    amg_method = Option("aggregation", "Smoothed aggregation, or Ruge-Stüben.", choices=("aggregation", "classical"))

    _levels: tuple[_Level, ...] = ()

    def update(self, system: LinearSystem) -> None:
        # Constants in the model's own units are what the coarse levels have to represent, so the scaling is undone.
        units = np.abs(system.layout.scale)
        self._units = units = np.where(np.isfinite(units), 1 / units, 1.0)
        self._levels, matrix = (), system.assemble().scaled(units, units).to_scipy()
        if not np.isfinite(matrix.data).all():
            raise Breakdown("the matrix has an entry that is not finite")
        while matrix.shape[0] > _COARSEST:
            interpolation = (_classical if self.amg_method == "classical" else _smoothed_aggregates)(matrix)
            if not 0 < interpolation.shape[1] < matrix.shape[0]:  # nothing is coupled: smoothing alone will do
                interpolation = sp.csr_array((matrix.shape[0], 0))
            self._levels += (level := _Level(matrix, interpolation, interpolation.T.tocsr()),)
            matrix = level.restriction @ (matrix @ interpolation)
        scale = np.outer(*[1 / np.sqrt(matrix.diagonal())] * 2)
        if not np.isfinite(scale).all():
            raise Breakdown("the matrix is not positive definite")
        self._coarsest = scale * pinvh(scale * matrix.toarray())
        self.nonzeros = self._coarsest.size + sum(level.matrix.nnz + level.interpolation.nnz for level in self._levels)

    def apply(self, residual: Vector) -> Vector:
        return self._units * self._cycle(self._levels, self._units * residual)

    def _cycle(self, levels: tuple[_Level, ...], rhs: Vector) -> Vector:
        from pyamg.relaxation.relaxation import gauss_seidel  # slow to import, and most solves never need it

        if not levels:
            return self._coarsest @ rhs
        (matrix, interpolation, restriction), x = levels[0], np.zeros(len(rhs))
        # Forward before and backward after keeps the cycle symmetric at half the cost of symmetric sweeps.
        gauss_seidel(matrix, x, rhs, sweep="forward")
        x += interpolation @ self._cycle(levels[1:], restriction @ (rhs - matrix @ x))
        gauss_seidel(matrix, x, rhs, sweep="backward")
        return x

    def release(self) -> None:
        self._levels = ()


def _smoothed_aggregates(matrix: sp.csr_array) -> sp.csr_array:
    # pyamg's own driver works in block format, whose conversions take three times as long as all of this.
    from pyamg.aggregation import standard_aggregation
    from pyamg.strength import symmetric_strength_of_connection

    aggregates = standard_aggregation(symmetric_strength_of_connection(matrix, _STRONG))[0].astype(float)
    if aggregates.nnz == 0:
        return aggregates[:, :0]
    weights = sp.diags_array(_DAMPING / (abs(matrix) @ np.ones(matrix.shape[0])), format="csr")
    return sp.csr_array(aggregates - weights @ (matrix @ aggregates))


def _classical(matrix: sp.csr_array) -> sp.csr_array:
    from pyamg.classical.interpolate import direct_interpolation
    from pyamg.classical.split import RS
    from pyamg.strength import classical_strength_of_connection

    strength = classical_strength_of_connection(matrix)
    return sp.csr_array(direct_interpolation(matrix, strength, RS(strength)))
