"""Find proofs with few members, as solutions of a linear program over all proofs.

The proofs form the alternative polyhedron ``w >= 0, normals' w = 0, limits' w = 1``, whose vertices are the irreducible
conflicts. Costs that are large where the last solution was small lead to a vertex with few nonzeros.
"""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sp

from pdcoo._conflict.inequalities import Combination, Inequalities
from pdcoo.linalg import Vector
from pdcoo.problem import QuadraticProgram
from pdcoo.result import Result

# Beyond the usual tolerance, since small weights must stand out from the zeros.
_TOLERANCE = 1e-11

# An inequality is a member if its weight exceeds its reduced cost by one of these factors, tried in this order.
_CUTS = (1.0, 1e-3, 1e-6, 1e-9)


def cheapest(system: Inequalities, costs: Vector, solve: Callable[..., Result]) -> Iterator[Combination]:
    """Yield ever larger guesses at the proof of least cost. The costs are for weights in the system's units.

    The program fixes the cost and maximizes ``limits' w``. That gives the same vertex up to a factor, and it is far
    easier to solve where ``limits' w`` is a small difference of large terms.
    """
    sums = sp.csr_array(system.normals.T @ sp.diags_array(system.units))
    A = sp.vstack([sums[np.diff(sums.indptr).nonzero()[0]], costs[None]])
    total = costs.sum()  # so that the weights are near 1
    target, gains = np.r_[np.zeros(A.shape[0] - 1), total], system.limits * system.units
    program = QuadraticProgram(gains, A=A, row_lower=target, row_upper=target, lower=0, maximize=True)
    result = solve(program, tol=_TOLERANCE)
    if not result.objective > 0:
        return
    share, slack, size = costs * result.x / total, np.abs(result.z) / costs * total / result.objective, 0
    for cut in _CUTS:
        keep = share > cut * slack
        if size != (size := int(keep.sum())):
            yield Combination(np.arange(len(costs)), system.units * result.x).only(keep)
