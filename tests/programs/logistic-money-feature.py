"""Two groups with shares 1/3 and 3/4 are fitted exactly, which gives 6000 ln 2."""

import numpy as np

import pdcoo

amount, labels = np.tile([2e6] * 3 + [7e6] * 4, 1000), np.tile([1, -1, -1, 1, 1, 1, -1], 1000)
result = pdcoo.solve(pdcoo.ConvexProgram(pdcoo.objectives.Logistic(np.c_[np.ones(7000), amount], labels)))
assert result.status == "optimal" and np.isclose(result.objective, 6000 * np.log(2), rtol=1e-7), result.status
