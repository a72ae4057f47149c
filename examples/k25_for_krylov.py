"""Does the bounded condition number of K2.5 help MINRES? Both K2 and K2.5 are solved at the same iterates."""

from itertools import product

import numpy as np
from _papers import Experiment, linear_program

import pdcoo
from pdcoo.analysis import Profile, Table, record, replay

FORMULATIONS = ("K2", "K2.5")
SOLVERS = {
    "none": "MINRES+none",
    "jacobi": "MINRES+jacobi",
    "block-diag": "MINRES+block-diag:drop_threshold=1,drop_tuning=False",
}
TESTS = {"its own residual": "system", "the Newton equations": "newton"}
MOST_UNKNOWNS = 1500

experiment = Experiment(__doc__, "k25-for-krylov")
if experiment.is_full:
    problems = [p for name in ("netlib", "maros-meszaros") for p in experiment.collection(name, MOST_UNKNOWNS).values()]
else:
    problems = [linear_program(80, 40, seed=seed) for seed in range(3)]
    problems += [pdcoo.gallery.rand(80, 40, seed=seed) for seed in range(3)]

found = {key: [] for key in product(SOLVERS, TESTS, FORMULATIONS)}
for problem in problems:
    recording = record(problem, "K2/LDL", tol=1e-6, presolve=False, assemble=False)
    if (third := (len(recording) - 1) // 3) and len(recording[-1].equations.s):  # without bounds the two are one matrix
        systems = recording[-1 - 2 * third :: third]  # a third and two thirds of the way, and at the end
        for test, label in product(TESTS, FORMULATIONS):
            replayed = replay(systems, SOLVERS, formulation=label, residual=TESTS[test], rhs=0, step_errors=True)
            for name in SOLVERS:
                found[name, test, label] += zip(
                    replayed.values()[name], replayed.values("step_error")[name], strict=True
                )

rows = []
for name, test in product(SOLVERS, TESTS):
    counts, errors = np.array([found[name, test, label] for label in FORMULATIONS]).transpose(2, 0, 1)
    both = np.isfinite(counts).all(axis=0)
    ratio = np.exp(np.log(counts[1, both] / counts[0, both]).mean()) if both.any() else None
    typical = np.median(errors[:, both], axis=1) if both.any() else [None, None]
    rows.append([name, test, *np.isfinite(counts).sum(axis=1), ratio, *typical])
columns = ["Preconditioner", "Stops on", "K2 solves", "K2.5 solves", "Iterations, K2.5 / K2", "K2 error", "K2.5 error"]
caption = f"{len(both)} systems of {len(problems)} problems. Ratio and median error in dx: where both solve"
experiment.show("minres", Table(columns, rows, caption))

costs = {
    f"{f}, {name}": np.array(found[name, "the Newton equations", f])[:, 0] for name in SOLVERS for f in FORMULATIONS
}
Profile(costs, "number of MINRES iterations").plot(experiment.out / "minres-profile.png")
