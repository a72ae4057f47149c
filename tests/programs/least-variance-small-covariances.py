"""Uncorrelated assets are held in inverse proportion to their variances, whatever the unit."""

import numpy as np

import pdcoo

for unit in (1.0, 1e-4, 1e-9):
    problem = pdcoo.QuadraticProgram(
        np.zeros(3), Q=unit * np.diag([1, 4, 16]), A=[[1, 1, 1]], row_lower=1, row_upper=1, lower=0
    )
    result = pdcoo.solve(problem)
    assert result.status == "optimal" and np.allclose(result.x, np.array([16, 4, 1]) / 21, atol=1e-5), (unit, result.x)
