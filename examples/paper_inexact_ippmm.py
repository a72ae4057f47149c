"""The experiments of Bergamaschi, Gondzio, Martínez, Pearson and Pougkakiotis (doi:10.1002/nla.2361, section 5)."""

import time
from dataclasses import replace

import numpy as np
import scipy.linalg
from _papers import Experiment, beside, counts, linear_program, run
from _published import IPPMM_1, IPPMM_2, IPPMM_3, IPPMM_4, IPPMM_5

import pdcoo
from pdcoo.analysis import Table
from pdcoo.loops import IPPMMPaper
from pdcoo.preconditioners import SparsifiedPaper

CG, MINRES = "K1/PCG+sparsified-paper", "K2/MINRES+block-diag+sparsified-paper"


class AuthorsRate(IPPMMPaper):
    """Algorithm PEU as in its authors' code: the rate is from the predictor's target, and 2/3 stands for 1/3."""

    target = 0.0

    def centring_target(self, newton, point, parameters, predictor):
        self.target = super().centring_target(newton, point, parameters, predictor)
        return self.target

    def update_regularization(self, newton, previous, move, point, parameters):
        rate = np.clip(abs(self.target - point.mu) / max(self.target, point.mu), 0.1, 0.9) if point.mu else 0.9
        rho = parameters.rho * (1 - rate * (2 / 3 if parameters.x_misses else 1))
        delta = parameters.delta * (1 - rate * (2 / 3 if parameters.y_misses else 1))
        return replace(parameters, rho=max(rho, parameters.floor), delta=max(delta, parameters.floor))


def as_published(problem, loop="IPPMM-paper", solver=None, **options):
    """Run CG where Q is diagonal, and MINRES elsewhere."""
    solver = solver or (CG if problem.has_diagonal_hessian else MINRES)
    return run(problem, f"{solver}/{loop}", **({"tol": 1e-4} | options))


experiment = Experiment(__doc__, "inexact-ippmm")
if experiment.is_full:
    collections = {name: experiment.collection(name, np.inf) for name in ("netlib", "maros-meszaros")}
    medium, quadratic, large = map(experiment.files, (IPPMM_1, IPPMM_2, IPPMM_4))
    showcase, small = large.get("nug20") or medium["dfl001"], collections["netlib"]["scfxm1"]
else:
    medium, quadratic, large = {"LP": linear_program(200, 100)}, {"QP": pdcoo.gallery.rand(200, 80)}, {}
    collections = {"random LPs": medium, "gallery QPs": quadratic}
    showcase, small = linear_program(600, 300, dense_columns=20), medium["LP"]

# Remark 1. The iterates are the paper's; each gets a new preconditioner, with C = 10 and two choices of delta.
systems = []
as_published(small, tol=1e-9, drop_threshold=0, callback=lambda now: systems.append(now.system))
rows = []
for wanted in (1e-1, 1e-3, 1e-5, 1e-7):
    system = min(systems[1:], key=lambda system: abs(np.log(system.barrier.mu / wanted)))
    B, W, mu = system.B.to_scipy().toarray(), system.W, system.barrier.mu
    kept, identity, largest = 10 * min(mu, 1) <= W, np.eye(len(B)), []
    for delta in (mu, mu**1.5):
        factor = np.linalg.qr(np.vstack([(B * np.sqrt(W * kept)).T, np.sqrt(delta) * identity]), mode="r")
        dropped = scipy.linalg.solve_triangular(factor, B * np.sqrt(W * ~kept), trans="T")
        largest.append(1 + np.linalg.norm(dropped, 2) ** 2)
    rows.append([f"{mu:.0e}", int((~kept).sum()), 1 + 10 * np.linalg.norm(B, 2) ** 2, *largest])
columns = ["μ", "Columns dropped", "Theorem 1's bound for δ = μ", "Largest eigenvalue: δ = μ", "δ = μ^1.5"]
experiment.show("remark-1", Table(columns, rows, f"Remark 1: the preconditioned spectrum on {small.name}"))

# Tables 1, 2 and 4
rows = []
for name, problem in medium.items():
    published = IPPMM_1.get(name, [])
    cg, minres = (counts(as_published(problem, "AuthorsRate", solver)) for solver in (CG, MINRES))
    rows.append([name, beside(counts(as_published(problem))), beside(cg, published[:2]), beside(minres, published[2:])])
columns = ["Problem", "CG, PEU as printed", "CG, the code's rate", "MINRES, the code's rate"]
experiment.show("table-1", Table(columns, rows, "Table 1: steps / Krylov iterations"))
for table, problems, published in ((2, quadratic, IPPMM_2), (4, large, IPPMM_4)):
    rows = [[name, beside(counts(as_published(p, "AuthorsRate")), published.get(name))] for name, p in problems.items()]
    experiment.show(f"table-{table}", Table(["Problem", "Steps / Krylov iterations"], rows, f"Table {table}"))

# Table 3
rows = []
for name, problems in collections.items():
    for tol in (1e-4, 1e-6, 1e-8):
        row, published = [name, f"{tol:.0e}"], IPPMM_3.get((name, tol))
        for loop, solvers in (("IPPMM-paper", None), ("AuthorsRate", None), ("IPPMM", ("K1/PCG", "K2/MINRES"))):
            results = (
                as_published(p, loop, solvers and solvers[not p.has_diagonal_hessian], tol=tol, time_limit=10)
                for p in problems.values()
            )
            ended = [counts(result) for result in results if result]
            row.append(beside((f"{len(ended)} of {len(problems)}", *map(sum, zip(*ended, strict=True)))))
        rows.append([*row, beside(published or "-")])
columns = ["Collection", "tol", "PEU as printed", "The code's rate", "pdcoo's defaults", "Published"]
experiment.show("table-3", Table(columns, rows, "Table 3: runs ended / their steps / their Krylov iterations"))

# Table 5, on the twelfth system as in the paper
seen = []


def watch(now):
    """Keep the system and its columns."""
    if now.preconditioner:
        seen[:] = now.system, now.preconditioner.kept.copy()
    return now.record.iteration == 12


as_published(showcase, "AuthorsRate", callback=watch)
system, kept = seen
threshold = 0.999 * system.barrier.weights[kept].min(initial=np.inf) / min(system.barrier.mu, 1)
plain = SparsifiedPaper(drop_threshold=threshold, drop_tuning=False)
rhs = system @ np.random.default_rng(0).standard_normal(system.size)
rows, untuned = [], None
for (rank, tolerance), (iterations, eigenvectors, total) in IPPMM_5.items():
    updated = pdcoo.LowRank(plain, low_rank_size=rank or 1, low_rank_tolerance=tolerance or 1, low_rank_trigger=0)
    solver = pdcoo.PCG(preconditioner=updated if rank else plain)
    solver.prepare(system)
    began = time.perf_counter()
    if rank:
        solver.active_preconditioner.rightmost_eigenvectors(system)
    found = time.perf_counter()
    report = solver.solve_system(rhs, lambda residual: 1e6 * np.linalg.norm(residual) / np.linalg.norm(rhs))[1]
    seconds = found - began + 2 * (time.perf_counter() - found)  # a predictor and a corrector
    untuned = untuned or (seconds, total)
    rows.append(
        [
            f"Rank {rank}, tolerance {tolerance:g}" if rank else "None",
            beside(report.krylov_iterations, iterations),
            beside(round((found - began) / untuned[0], 2), round(eigenvectors / untuned[1], 2)),
            beside(round(seconds / untuned[0], 2), round(total / untuned[1], 2)),
        ]
    )
columns = ["Update", "CG iterations", "Time for eigenvectors", "With two solves"]
experiment.show("table-5", Table(columns, rows, f"Table 5, on {showcase.name}. Times are over that without an update"))
