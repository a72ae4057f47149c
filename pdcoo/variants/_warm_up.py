"""Run as a program, this compiles the kernels of a solve other than presolve's, and the latest needed first."""

import numpy as np

from pdcoo.linalg import Matrix, SupernodalLDL
from pdcoo.problem import QuadraticProgram
from pdcoo.variants.solving import solve

if __name__ == "__main__":
    engine = SupernodalLDL()
    engine.update(Matrix.from_scipy([[-1.0, 1.0], [1.0, 1.0]]), np.array([-1.0, 1.0]))
    engine.solve(np.ones(2))
    solve(QuadraticProgram(c=[-3, -5, 1], A=[[1, 2, -1], [3, 1, 1]], row_upper=[8, 9], lower=0), presolve=False)
