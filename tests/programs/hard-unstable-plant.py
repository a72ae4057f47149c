"""The state stays above 2, so every input is -1 and x[k] = 2 + 3 * 1.5**k."""

import cvxpy as cp
import numpy as np

from pdcoo.interfaces.cvxpy import PDCOO

x, u = cp.Variable(51), cp.Variable(50)
dynamics = [x[0] == 5, x[1:] == 1.5 * x[:-1] + u, cp.abs(u) <= 1]
problem = cp.Problem(cp.Minimize(cp.sum_squares(x[1:]) + cp.sum_squares(u)), dynamics)
problem.solve(solver=PDCOO())
right = np.sum((2 + 3 * 1.5 ** np.arange(1, 51)) ** 2) + 50
assert problem.status == "optimal" and np.isclose(problem.value, right, rtol=1e-6), (problem.status, problem.value)
