"""The weight is twice the one at which the fit becomes the least-squares parabola."""

import cvxpy as cp
import numpy as np

from pdcoo.interfaces.cvxpy import PDCOO

t = np.arange(1000)
y, x = 10 * np.sin(0.009 * t) + t % 3, cp.Variable(1000)
rest = y - np.polynomial.Polynomial.fit(t, y, 2)(t)
weight = 2 * abs(rest.cumsum().cumsum().cumsum()).max()
problem = cp.Problem(cp.Minimize(cp.sum_squares(y - x) / 2 + weight * cp.norm1(cp.diff(x, 3))))
problem.solve(solver=PDCOO())
assert problem.status == "optimal" and np.isclose(problem.value, rest @ rest / 2, rtol=1e-5), (
    problem.status,
    problem.value,
)
