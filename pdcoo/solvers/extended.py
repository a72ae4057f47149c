"""The solver for matrices that are too ill-conditioned for the working precision."""

from pdcoo.core import Kind
from pdcoo.linalg import ExtendedLDL
from pdcoo.solvers.direct import DirectSolver

__all__ = ["LDLExtended"]


class LDLExtended(DirectSolver):
    """LDL' in twice the working precision, for nearly dependent rows or columns. Slow where the factor is dense.

    References
    ----------
    Dekker, *A floating-point technique for extending the available precision*, Numer. Math. 18 (1971).
    """

    names = ("LDL-extended",)
    accepts = frozenset({Kind.POSITIVE_DEFINITE, Kind.QUASI_DEFINITE})

    def default_factorization(self) -> ExtendedLDL:
        return ExtendedLDL()
