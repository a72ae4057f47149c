"""Find proofs with few members, as solutions of a linear program over all proofs.

The proofs form the alternative polyhedron ``w >= 0, normals' w = 0, limits' w = 1``, whose vertices are the irreducible
conflicts. Costs that are large where the last solution was small lead to a vertex with few nonzeros.
"""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sp

from pdcoo._conflict.inequalities import Combination, Indices, Inequalities
from pdcoo.linalg import Vector
from pdcoo.problem import QuadraticProgram
from pdcoo.result import Result

# Beyond the usual tolerance, since small weights must stand out from the zeros.
_TOLERANCE = 1e-11

# An inequality is a member if its weight exceeds its reduced cost by one of these factors, tried in this order.
_CUTS = (1.0, 1e-3, 1e-6, 1e-9)


def cheapest(
    system: Inequalities, among: Indices, costs: Vector, solve: Callable[..., Result]
) -> Iterator[Combination]:
    """Yield ever larger guesses at the proof of least cost. The costs are for weights in the system's units."""
    units = system.units[among]
    sums = sp.csr_array(sp.hstack([system.normals[among], system.limits[among, None]]).T @ sp.diags_array(units))
    (used,) = np.r_[np.diff(sums.indptr)[:-1], 1].nonzero()
    target = np.r_[np.zeros(len(used) - 1), 1.0]
    result = solve(QuadraticProgram(costs, A=sums[used], row_lower=target, row_upper=target, lower=0), tol=_TOLERANCE)
    if not result.objective > 0:
        return
    share, slack, size = costs * result.x / result.objective, np.abs(result.z) / costs, 0
    for cut in _CUTS:
        keep = share > cut * slack
        if size != (size := int(keep.sum())):
            yield Combination(among, units * result.x).only(keep)
