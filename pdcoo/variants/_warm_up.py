"""Run as a program, this compiles half of a solve's kernels. It leaves those of scaling, presolve and ordering."""

import numpy as np

from pdcoo.linalg import Matrix, Pattern, SupernodalLDL, Vector
from pdcoo.linalg._ordering.tree import elimination_tree
from pdcoo.problem import QuadraticProgram
from pdcoo.variants.solving import solve

# Enough for a dense matrix to need a panel.
_SIZE = 32


class _Unordered(SupernodalLDL):
    def analyse(self, pattern: Pattern, signs: Vector | None) -> None:
        self._adopt(pattern, elimination_tree(pattern, np.arange(pattern.shape[0])))


def _factorize(size: int) -> None:
    engine = _Unordered()
    engine.update(Matrix.from_scipy(np.eye(size) + 1), np.ones(size))
    engine.solve(np.ones(size))


if __name__ == "__main__":
    _factorize(2)  # meanwhile the other process compiles the scaling, which every solve needs first
    problem = QuadraticProgram(c=[-3, -5, 1], A=[[1, 2, -1], [3, 1, 1]], row_upper=[8, 9], lower=0)
    solve(problem, presolve=False, factorization=_Unordered)
    _factorize(_SIZE)
