"""Take members out of a proof by linear algebra alone, until its weights are the only ones that cancel.

The normals of such a proof form a circuit: without any one of them the rest are independent, so that the remaining
inequalities can all hold, even as equations. The conflict is then irreducible.
"""

import numpy as np
import scipy.sparse as sp

from pdcoo._conflict.inequalities import Combination, Inequalities
from pdcoo.linalg import ExtendedLDL, Matrix, Vector, largest

# Singular values below this count as zero. The matrix has rows of size 1, so it is a relative change of the data.
_SINGULAR = 1e-11

# Each pass of a projection multiplies what belongs to a singular value s by (_SINGULAR / s)².
_PASSES = 3

# A weight that a step has cut to this share of itself is zero.
_VANISHED = 1e-9

# A random direction of size 1 that projects to less than this has no part in the null space.
_NO_DIRECTION = 1e-7


class NullSpace:
    """The factors by which a combination's weights can be multiplied, so that its normals cancel."""

    def __init__(self, system: Inequalities, combination: Combination) -> None:
        self._combination = members, weights = combination
        self._gains = system.limits[members] * weights
        terms = sp.csr_array(system.normals[members].T @ sp.diags_array(weights))
        terms = terms[np.diff(terms.indptr).nonzero()[0]]
        terms = sp.diags_array(1 / abs(terms).sum(axis=1)) @ terms
        self._terms, signs = terms, np.r_[np.ones(len(members)), -np.ones(terms.shape[0])]
        saddle = sp.block_array([[None, terms.T], [terms, None]]) + sp.diags_array(_SINGULAR * signs)
        # So small a diagonal needs either more digits or pivoting, and pivoting would fill in around each long row.
        self._factor = ExtendedLDL()
        self._factor.update(Matrix.from_scipy(saddle), signs)

    def cancelling(self) -> Combination:
        """Return the nearest combination whose normals cancel, without the members that have no part in it."""
        return self._times(self._project(np.ones(len(self._gains))))

    def direction(self, random: np.random.Generator) -> Vector | None:
        """Return a random way to shift weight among the members that does not weaken the proof; None in a circuit."""
        change = random.standard_normal(len(self._gains))
        for _ in range(2):  # the second time removes what rounding has left of the weights themselves
            change = self._project(change - change.mean())
        change -= change.mean()
        if largest(change) < _NO_DIRECTION:
            return None
        return change if self._gains @ change >= 0 else -change

    def step(self, direction: Vector) -> Combination:
        """Return the combination where the first weight along a direction reaches zero."""
        return self._times(1 - direction / direction.min())

    def _times(self, factors: Vector) -> Combination:
        members, weights = self._combination
        return Combination(members, weights * factors).only(factors > _VANISHED)

    def _project(self, vector: Vector) -> Vector:
        for _ in range(_PASSES):
            vector = vector - self._factor.solve(np.r_[np.zeros(len(vector)), self._terms @ vector])[: len(vector)]
        return vector
