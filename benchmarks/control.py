"""Time small control QPs: cold against Clarabel and PIQP, and solved again in a Workspace against cold.

Each time is the least of several, and includes building the solver's own data. Ratios are geometric means.
"""

import time

import clarabel
import numpy as np
import piqp
import scipy.sparse as sp
from _sequences import SEQUENCES

import pdcoo

TOL, REPEATS, SEEDS = 1e-8, 5, 3
VECTORS = ("c", "row_lower", "row_upper", "lower", "upper")


def by_pdcoo(p):
    """Solve from the arrays."""
    return pdcoo.solve(pdcoo.QuadraticProgram(Q=p.Q, A=p.A, **{name: getattr(p, name) for name in VECTORS}), tol=TOL)


def by_clarabel(p):
    """Write all limits as cones, and solve."""
    M = sp.vstack([p.A, sp.identity(len(p.c))], format="csr")
    lower, upper = np.r_[p.row_lower, p.lower], np.r_[p.row_upper, p.upper]
    equal = lower == upper
    above, below = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    A, b = sp.vstack([M[equal], M[above], -M[below]], format="csc"), np.r_[upper[equal], upper[above], -lower[below]]
    settings, count = clarabel.DefaultSettings(), int(equal.sum())
    settings.verbose, settings.tol_feas, settings.tol_gap_abs, settings.tol_gap_rel = False, TOL, TOL, TOL
    cones = [clarabel.ZeroConeT(count), clarabel.NonnegativeConeT(len(b) - count)]
    return clarabel.DefaultSolver(sp.triu(p.Q, format="csc"), p.c, A, b, cones, settings).solve()


def by_piqp(p):
    """Split off the equations, and solve."""
    equal, A, solver = p.row_lower == p.row_upper, p.A.tocsr(), piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = TOL
    rows = A[equal].tocsc(), p.row_lower[equal], A[~equal].tocsc(), p.row_lower[~equal], p.row_upper[~equal]
    solver.setup(p.Q.copy(), p.c, *rows, p.lower, p.upper)  # it refuses a matrix that cannot be written
    return solver.solve()


def through(plans, solve):
    """Return the seconds and the answer for each plan but the first."""
    runs = []
    for plan in plans:
        began = time.perf_counter()
        answer = solve(plan)
        runs.append((time.perf_counter() - began, answer))
    return zip(*runs[1:], strict=True)


def work(result):
    """Return the factorizations, with those for the starting point, and the iterations."""
    return sum(record.factorizations for record in result.history), result.iterations


def in_a_workspace(first):
    """Return a function that updates the vectors, and solves."""
    workspace = pdcoo.Workspace(first, tol=TOL)

    def solve(plan):
        workspace.update(**{name: getattr(plan, name) for name in VECTORS})
        return workspace.solve()

    return solve


print(
    "| Sequence | Cold, ms | Over Clarabel | Over PIQP | Warm over cold: time | Factorizations | Iterations |\n"
    + "|---" * 7
    + "|"
)
for name, sequence in SEQUENCES.items():
    seconds, counts = [], np.zeros((2, 2))
    for plans in (list(sequence(seed)) for seed in range(SEEDS)):
        rounds = []
        for _ in range(REPEATS):
            solvers = by_pdcoo, in_a_workspace(plans[0]), by_clarabel, by_piqp
            times, answers = zip(*(through(plans, solve) for solve in solvers), strict=True)
            rounds.append(times)
        assert all(result.status == "optimal" for result in answers[0] + answers[1])
        seconds.append(np.min(rounds, axis=0))
        counts += [np.sum([work(result) for result in results], axis=0) for results in answers[:2]]
    cold, warm, by_c, by_p = np.exp(np.log(np.hstack(seconds)).mean(axis=1))
    figures = 1e3 * cold, cold / by_c, cold / by_p, warm / cold, *counts[1] / counts[0]
    print(f"| {name} | {' | '.join(f'{figure:.2f}' for figure in figures)} |")
