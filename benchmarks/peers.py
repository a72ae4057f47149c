"""Time the default solve beside PIQP, Clarabel and HiGHS's interior-point codes, on a folder of MPS and QPS files.

    python benchmarks/peers.py FOLDER --peers piqp hipo --limit 20

A time runs from arrays in memory to the answer, in a warmed process; a short one is the best of three. pdcoo's optimum
counts if it passes `pdcoo.testing.check_result`. A peer's counts if it meets the constraints within 100 times the
tolerance, and is no worse than that optimum by as much. A ratio is the geometric mean of pdcoo's time over the
peer's, on the problems that both solve, and is also given by size. Needs the `benchmark` extra.
"""

import argparse
import multiprocessing
import os
import time
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from _peer_solvers import SOLVERS

import pdcoo
from pdcoo.testing import check_result

SHORT, ALLOWANCE = 0.2, 100
BANDS = (0, 1_000, 10_000, 100_000, np.inf)  # entries in A and Q
TASKS = ("presolve", "setup", "ordering", "assembly", "factorization", "solves", "rest")


def timed(name, problem, tol, limit):
    """Return the seconds and the answer."""
    runs = []
    while len(runs) < 3 and not (runs and runs[0][0] > SHORT):
        began = time.perf_counter()
        answer = SOLVERS[name](problem, tol, limit)
        runs.append((time.perf_counter() - began, answer))
    return min(runs, key=lambda run: run[0])


def warm_up(name):
    """Silence this process, and load what the solver needs."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    quadratic = pdcoo.gallery.rand(900, 400)
    for problem in (quadratic, replace(quadratic, Q=None, lower=-9, upper=9), pdcoo.gallery.obstacle(16, dimensions=3)):
        SOLVERS[name](problem, 1e-4, 5.0)


class Contestant:
    """A solver in a process of its own, which is replaced if it overruns."""

    def __init__(self, name):
        self.name, self.pool, self.seconds = name, None, {}

    def run(self, problem, tol, limit):
        """Return the seconds and the answer, or None for the answer if there is none in time."""
        if self.pool is None:
            self.pool = multiprocessing.get_context("spawn").Pool(1)
            self.pool.apply(warm_up, (self.name,))
        try:
            return self.pool.apply_async(timed, (self.name, problem, tol, limit)).get(limit + 2)
        except multiprocessing.TimeoutError:
            self.stop()
            return limit, None

    def stop(self):
        """End the process."""
        if self.pool:
            self.pool.terminate()
        self.pool = None


def is_proved(problem, result, tol):
    """Tell whether pdcoo's result is an optimum, by a check of its own."""
    try:
        check_result(problem, result, tol)
    except AssertionError:
        return False
    return result.status == "optimal"


def is_as_good(problem, x, optimum, tol):
    """Tell whether a peer's point is feasible, and no worse than an optimum that is known or infinite."""
    for values, lower, upper in (
        (x, problem.lower, problem.upper),
        (problem.A @ x, problem.row_lower, problem.row_upper),
    ):
        if np.abs(values - values.clip(lower, upper)).max(initial=0) > tol * (1 + np.abs(values).max(initial=0)):
            return False
    value = problem.c @ x + x @ (problem.Q @ x) / 2
    return value + problem.offset <= optimum + tol * (1 + abs(value))


def compared(ours, peer, files):
    """Describe pdcoo's time over a peer's, on those of the files that both solve."""
    ratios = np.array([ours.seconds[f] / peer.seconds[f] for f in files if f in ours.seconds and f in peer.seconds])
    if not len(ratios):
        return "no problem in common"
    return (
        f"pdcoo takes {np.exp(np.log(ratios).mean()):.2f} of its time, and less on {sum(ratios < 1)} of {len(ratios)}"
    )


def race(files, ours, peers, tol, limit):
    """Run every solver on every file, and return the share of each task in pdcoo's times, and each file's size."""
    shares, sizes = [], {}
    for file in files:
        problem, optimum = pdcoo.read_mps(file), np.inf
        sign, sizes[file] = -1 if problem.maximize else 1, problem.A.nnz + problem.Q.nnz
        costs = {"c": sign * problem.c, "Q": sign * problem.Q, "offset": sign * problem.offset}
        problem = replace(problem, **costs, maximize=False, row_names=None, column_names=None)
        seconds, result = ours.run(problem, tol, limit)
        if result and is_proved(problem, result, tol):
            ours.seconds[file], optimum = seconds, result.objective
            shares.append([getattr(result.timings, task) / result.timings.total for task in TASKS])
        for peer in peers:
            seconds, x = peer.run(problem, tol, limit)
            if x is not None and is_as_good(problem, x, optimum, ALLOWANCE * tol):
                peer.seconds[file] = seconds
        print(f"{file.name:24}", *(f"{one.seconds.get(file, np.nan):9.4f}" for one in (ours, *peers)), flush=True)
    return shares, sizes


def plot(points, path):
    """Draw pdcoo's time over each peer's against the size. `points` has pairs of the two for each peer."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(2.6 * len(points) + 0.6, 3), layout="constrained")
    panels = figure.subplots(1, len(points), sharex=True, sharey=True, squeeze=False)[0]
    for axes, (name, pairs) in zip(panels, points.items(), strict=True):
        axes.loglog(*zip(*pairs, strict=True), ".", alpha=0.6)
        axes.axhline(1, color="black", linewidth=0.8)
        axes.set(title=name, xlabel="Entries in A and Q")
    panels[0].set_ylabel("pdcoo's time over the peer's")
    figure.savefig(path, dpi=110)


def main():
    """Print the times, and then the summary."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--peers", nargs="*", choices=list(SOLVERS)[1:], default=list(SOLVERS)[1:])
    parser.add_argument("--tol", type=float, default=1e-8)
    parser.add_argument("--limit", type=float, default=60.0, help="seconds for each solve")
    parser.add_argument("--plot", type=Path, help="draw the ratios against the size into this file")
    arguments = parser.parse_args()
    if not (files := sorted(arguments.folder.glob("*.[mqMQ][pP][sS]*"))):
        parser.error(f"there is no MPS or QPS file in {arguments.folder}")
    ours, *peers = everyone = [Contestant(name) for name in ("pdcoo", *arguments.peers)]
    print(f"{'Seconds, if solved':24}", *(f"{one.name:>9}" for one in everyone))
    try:
        shares, sizes = race(files, ours, peers, arguments.tol, arguments.limit)
    finally:
        for one in everyone:
            one.stop()
    print()
    print(f"{'pdcoo':9} solves {len(ours.seconds)} of {len(files)}")
    for peer in peers:
        print(f"{peer.name:9} solves {len(peer.seconds)} of {len(files)}; {compared(ours, peer, files)}")
        for least, most in pairwise(BANDS):
            if band := [file for file in files if least <= sizes[file] < most]:
                print(f"{'':9} from {least:,} entries: {compared(ours, peer, band)}")
    if arguments.plot:
        both = {peer: ours.seconds.keys() & peer.seconds.keys() for peer in peers}
        points = {p.name: [(sizes[f], ours.seconds[f] / p.seconds[f]) for f in both[p]] for p in peers if both[p]}
        plot(points, arguments.plot)
    if shares:
        split = zip(TASKS, np.mean(shares, axis=0), strict=True)
        print("pdcoo's time, on average:", ", ".join(f"{task} {share:.0%}" for task, share in split))


if __name__ == "__main__":
    main()
