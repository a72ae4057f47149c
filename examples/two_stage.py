"""A preconditioner that knows the model: one block for each scenario, and Woodbury's formula for the first stage."""

import numpy as np
from scipy.sparse.linalg import splu

import pdcoo


class Scenarios(pdcoo.Preconditioner):
    """For the normal equations of `gallery.two_stage`."""

    needs_model = True

    def setup(self, problem):
        self.first_stage = [j for j, name in enumerate(problem.column_names) if name.startswith("capacity")]

    def update(self, system):
        B, is_first = system.B.to_scipy(), np.isin(system.column_layout.variable, self.first_stage)
        self.blocks = splu(((B * (system.W * ~is_first)) @ B.T + system.C.to_scipy()).tocsc())
        self.U = self.blocks.solve(linking := B[:, is_first].toarray())
        self.core = np.diag(1 / system.W[is_first]) + linking.T @ self.U

    def apply(self, residual):
        return self.blocks.solve(residual) - self.U @ np.linalg.solve(self.core, self.U.T @ residual)


if __name__ == "__main__":
    problems = [pdcoo.gallery.two_stage(count) for count in (10, 100)]
    pdcoo.testing.check_preconditioner(Scenarios, problems=problems[:1])
    print(pdcoo.analysis.compare(problems, ["K1/PCG+Scenarios", "K1/PCG+ICF"], tol=1e-6))
