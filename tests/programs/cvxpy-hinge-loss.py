"""The sum is at least (1 - w0)+ + (1 + w1)+ + 0.1 |w|, whose least value is 0.2, at w = (1, -1)."""

import cvxpy as cp
import numpy as np

from pdcoo.interfaces.cvxpy import PDCOO

X, y, w = np.array([[1.0, 0], [0, 1], [2, -1]]), np.array([1.0, -1, 1]), cp.Variable(2)
problem = cp.Problem(cp.Minimize(cp.sum(cp.pos(1 - cp.multiply(y, X @ w))) + 0.1 * cp.norm1(w)))
problem.solve(solver=PDCOO())
assert problem.status == "optimal" and abs(problem.value - 0.2) < 1e-6, (problem.status, problem.value)
