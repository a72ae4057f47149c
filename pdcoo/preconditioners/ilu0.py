"""The incomplete factorization with no fill."""

import numpy as np

from pdcoo.core import Kind, LinearSystem, Preconditioner, ready
from pdcoo.errors import Breakdown
from pdcoo.linalg import Vector
from pdcoo.linalg.incomplete import TriangularFactor, factor_without_fill

__all__ = ["ILU0"]


class ILU0(Preconditioner):
    """ILU(0): elimination in the given order, on the matrix's own pattern and with no shift.

    Of a symmetric matrix that is ``L D Lᵀ``. A pivot that comes out negative is replaced by its size, so that CG can
    use the factor.

    References
    ----------
    Meijerink and van der Vorst, *An iterative solution method for linear systems of which the coefficient matrix is a
    symmetric M-matrix*, Math. Comp. 31 (1977).
    """

    names = ("ILU0", "ILU(0)")
    accepts = frozenset({Kind.POSITIVE_DEFINITE})

    _factor: TriangularFactor | None = None

    def update(self, system: LinearSystem) -> None:
        self._factor = factor_without_fill(system.assemble())
        if not np.isfinite(self._factor.pivots).all():
            raise Breakdown("the incomplete factorization met a pivot that is not finite")
        self.nonzeros = self._factor.nonzeros

    def apply(self, residual: Vector) -> Vector:
        return ready(self._factor).solve(residual)

    def release(self) -> None:
        self._factor = None
