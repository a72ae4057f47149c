"""Find a conflict in each infeasible problem of a folder, have HiGHS check it, and compare its size with getIis.

    python benchmarks/conflicts.py FOLDER [--time-limit 60] [--no-peer]

A size counts rows and bounds. Seconds are processor time.
"""

import argparse
import statistics
import time
from pathlib import Path

import highspy
import numpy as np

import pdcoo

Model = highspy.HighsModelStatus

# The default, the primal simplex method and an interior-point method. The first that gives a verdict counts.
METHODS = ({}, {"simplex_strategy": 4}, {"solver": "ipm"})


def load(A, row_lower, row_upper, lower, upper):
    """Return HiGHS with these constraints and no objective."""
    lp, A = highspy.HighsLp(), A.tocsc()
    lp.num_row_, lp.num_col_ = A.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = np.zeros(A.shape[1]), lower, upper
    lp.row_lower_, lp.row_upper_ = row_lower, row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.passModel(lp)
    return highs


def status(problem, rows, lower, upper):
    """Return what HiGHS makes of some rows and bounds alone."""
    low, high = np.full(len(problem.c), -np.inf), np.full(len(problem.c), np.inf)
    low[lower], high[upper] = problem.lower[lower], problem.upper[upper]
    A = problem.A[rows]
    used = (np.diff(A.indptr) > 0) | np.isfinite(low)
    for method in METHODS:
        highs = load(A[:, used], problem.row_lower[rows], problem.row_upper[rows], low[used], high[used])
        for name, value in method.items():
            highs.setOptionValue(name, value)
        highs.run()
        if highs.getModelStatus() in (Model.kOptimal, Model.kInfeasible):
            break
    return highs.getModelStatus()


def unconfirmed(problem, parts):
    """Count the members without which HiGHS does not find the rest feasible."""
    return sum(
        status(problem, *parts[:k], np.delete(part, i), *parts[k + 1 :]) not in (Model.kOptimal, Model.kModelEmpty)
        for k, part in enumerate(parts)
        for i in range(len(part))
    )


def size_by_highs(problem, time_limit):
    """Return the size of HiGHS's irreducible set, or None if it finds none in time."""
    highs = load(problem.A, problem.row_lower, problem.row_upper, problem.lower, problem.upper)
    strategy = highspy.IisStrategy
    highs.setOptionValue("iis_strategy", int(strategy.kIisStrategyFromLp) | int(strategy.kIisStrategyIrreducible))
    highs.setOptionValue("iis_time_limit", time_limit)
    outcome, iis = highs.getIis()
    if outcome != highspy.HighsStatus.kOk or not iis.valid_:
        return None
    kind = highspy.IisBoundStatus
    sides = {int(kind.kIisBoundStatusLower): 1, int(kind.kIisBoundStatusUpper): 1, int(kind.kIisBoundStatusBoxed): 2}
    return len(iis.row_index_) + sum(sides.get(int(bound), 0) for bound in iis.col_bound_) or None


def main():
    """Print a line for each problem, and the totals."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--time-limit", type=float, default=60.0)
    parser.add_argument("--no-peer", action="store_true", help="do not run getIis")
    arguments = parser.parse_args()
    print("| Problem | Rows | Bounds | Seconds | Irreducible | HiGHS: infeasible | HiGHS: irreducible | getIis size |")
    print("|---|--:|--:|--:|---|---|---|--:|")
    verdicts, sizes = [], []
    for path in sorted(arguments.folder.glob("*.[mq]ps*")):
        problem, name, start = pdcoo.read(path), path.name.split(".")[0], time.process_time()
        try:
            found = pdcoo.conflict(problem, time_limit=arguments.time_limit)
        except (ValueError, TimeoutError, RuntimeError) as error:
            print(f"| {name} | | | | {error} | | | |", flush=True)
            continue
        seconds, parts = time.process_time() - start, (found.rows, found.lower, found.upper)
        verdict = found.is_irreducible, status(problem, *parts) == Model.kInfeasible, not unconfirmed(problem, parts)
        peer = None if arguments.no_peer else size_by_highs(problem, arguments.time_limit)
        verdicts.append(verdict)
        sizes += [(sum(map(len, parts)), peer)] if peer else []
        words = " | ".join("yes" if holds else "no" for holds in verdict)
        counts = f"{len(found.rows)} | {len(found.lower) + len(found.upper)}"
        print(f"| {name} | {counts} | {seconds:.1f} | {words} | {peer or ''} |", flush=True)
    claimed, infeasible, irreducible = np.reshape(verdicts, (-1, 3)).sum(axis=0)
    print(f"\n{len(verdicts)} conflicts, {claimed} irreducible.", end=" ")
    print(f"HiGHS finds {infeasible} infeasible and {irreducible} irreducible.")
    if sizes:
        ours, theirs = np.transpose(sizes)
        print(f"On the {len(sizes)} that getIis finishes, the median size is {np.median(ours):g}", end=" ")
        print(f"against {np.median(theirs):g}, and the median ratio {statistics.median(ours / theirs):.2f}.", end=" ")
        print(f"Smaller on {sum(ours < theirs)}, larger on {sum(ours > theirs)}.")


if __name__ == "__main__":
    main()
