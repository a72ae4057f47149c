"""Run each of five formulations with each of four solvers, on a folder of MPS and QPS files, and print the table.

A cell gives how many problems the pair solves, and its Krylov iterations on those. An optimum counts if it passes
`pdcoo.testing.check_result`. The problems must have optima, so that any other claim is wrong. The limit is in
processor time on one thread, which other work on the machine hardly changes. Needs a POSIX system.
"""

import argparse
import signal
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

import pdcoo
from pdcoo.testing import check_result

FORMULATIONS = ("K1", "K2", "K2.5", "K3", "K3.5")
SOLVERS = ("LDL", "PCG+ICF", "CPCG", "MINRES+block-diag")


class OutOfTime(BaseException):
    """The processor time is used up."""


def interrupt(*_):
    """End the solve that is running."""
    raise OutOfTime


def outcome(problem, variant, tol, limit):
    """Return "solved", "WRONG" or why the solve stopped short, and its Krylov iterations."""
    try:
        signal.setitimer(signal.ITIMER_PROF, limit)
        result = pdcoo.solve(problem, variant=variant, tol=tol, threads=1)
        signal.setitimer(signal.ITIMER_PROF, 0)
    except OutOfTime:
        return "time_limit", 0
    if result.status != "optimal":
        return "WRONG" if result.status in ("infeasible", "unbounded") else str(result.status), 0
    try:
        check_result(problem, result, tol)
    except AssertionError:
        return "WRONG", 0
    return "solved", result.krylov_iterations


def cell(problems, variant, tol, limit):
    """Run one pair on all problems, and name those that it does not solve on standard error."""
    pdcoo.solve(pdcoo.gallery.rand(900, 400), variant=variant, tol=1e-2)  # loads its kernels
    outcomes = {name: outcome(problem, variant, tol, limit) for name, problem in problems.items()}
    verdicts, krylov = zip(*outcomes.values(), strict=True)
    text = f"{verdicts.count('solved')}" + (f" ({sum(krylov):,})" if sum(krylov) else "")
    text += f", {verdicts.count('WRONG')} WRONG" if "WRONG" in verdicts else ""
    left = [f"{name} ({verdict})" for name, (verdict, _) in outcomes.items() if verdict != "solved"]
    print(variant, text, *left, file=sys.stderr, flush=True)
    return text


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path)
parser.add_argument("--tol", type=float, default=1e-6)
parser.add_argument("--limit", type=float, default=10.0, help="seconds of processor time for each solve")
parser.add_argument("--formulations", nargs="+", default=FORMULATIONS)
parser.add_argument("--solvers", nargs="+", default=SOLVERS)
arguments = parser.parse_args()

problems = {path.name.split(".")[0]: pdcoo.read_mps(path) for path in sorted(arguments.folder.glob("*.[mq]ps*"))}
signal.signal(signal.SIGPROF, interrupt)
print(f"| Of {len(problems)} | {' | '.join(arguments.solvers)} |\n{'|---' * (1 + len(arguments.solvers))}|")
with threadpool_limits(1):
    for formulation in arguments.formulations:
        cells = [cell(problems, f"{formulation}/{name}", arguments.tol, arguments.limit) for name in arguments.solvers]
        print(f"| {formulation} | {' | '.join(cells)} |", flush=True)
