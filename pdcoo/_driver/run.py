"""Follow a loop on one problem: measure each iterate, keep the best, and tell when to stop."""

import math
from collections.abc import Callable, Iterator
from typing import Self

from pdcoo._driver.log import Log
from pdcoo.core import Iterate
from pdcoo.errors import Breakdown
from pdcoo.loops import NewtonSolver, Progress, Snapshot
from pdcoo.loops.newton_solver import Work
from pdcoo.prepare import Accuracy, Point

Goal = Callable[[NewtonSolver, Progress, Point], bool | str]

# A measure has made progress when it falls below this share of its lowest value so far.
_PROGRESS = 0.9

# After this many iterations that do not halve the error, it may be rounding that holds it up.
_LEVEL_ITERATIONS = 3

# Below the square of the rounding error, a scaled residual can fall for ever and change nothing.
_NEGLIGIBLE = 1e-32

# Products of values beyond this would overflow; the iterates have diverged long before.
_DIVERGED = 1e100


class Run:
    """A loop's iterates on one problem. It can be paused and resumed."""

    def __init__(self, iterates: Iterator[Progress], newton: NewtonSolver, log: Log, phase: str) -> None:
        self._iterates, self._newton, self._log, self._phase = iterates, newton, log, phase
        self.observer: Callable[[Snapshot], None] | None = None
        self.best: tuple[Point, Accuracy] | None = None
        self.latest: Point | None = None
        self.is_primal_feasible = self.is_dual_feasible = False  # at some iterate, by the relative measures
        self.verdict: bool | str = False  # what the goal said of the latest iterate
        self._level = 0  # iterations since the error was halved
        self.failure: str | None = None
        self._lowest, self._idle, self._started = [math.inf] * 4, 0.0, False

    def until(self, goal: Goal, patience: float, last: float = math.inf) -> Self:
        """Iterate until the goal is met, the loop fails, `patience` iterations make no progress, or `last` is done."""
        while not (self.verdict or self.failure) and self._idle < patience and self._log.iterations < last:
            if self._started:
                self._log.check_iterations()
                self._log.check_time()
            try:
                progress = next(self._iterates)
            except Breakdown as breakdown:
                self.failure = f"{breakdown}, however strongly regularized"
                break
            if not progress.point.sizes.x + progress.point.sizes.y + progress.point.mu < _DIVERGED:
                self.failure = "the iterates diverge"
                break
            self.verdict = goal(self._newton, progress, self._take(progress))
        return self

    def _take(self, progress: Progress) -> Point:
        newton, point, original = self._newton, progress.point, self._newton.form.original
        solution, accuracy = self._measure(point)
        self.latest, newton.accuracy = solution, accuracy
        self.is_primal_feasible |= accuracy.primal_residual <= newton.tol
        self.is_dual_feasible |= accuracy.dual_residual <= newton.tol
        self._watch_progress(point, accuracy)

        work, newton.work = newton.work, Work()
        record = self._log.add(self._phase, self._started, accuracy, progress, work, newton.solver.factor_nonzeros)
        self._started, newton.purpose = True, "step" if self._phase == "main" else self._phase
        if self.observer:
            x, y, z = solution.x.copy(), original.sense * solution.y, original.sense * solution.z
            self.observer(Snapshot(record, x, y, z, point, *newton.latest(), newton.solver.active_preconditioner))
        return solution

    def _measure(self, point: Iterate) -> tuple[Point, Accuracy]:
        """Return an iterate in the user's terms; or the best so far, once only rounding keeps that from `tol`."""
        newton, original = self._newton, self._newton.form.original
        solution = newton.form.restore(point)
        measured, least = (solution, original.accuracy(solution)), self.best[1].error if self.best else math.inf
        self._level = 0 if measured[1].error < least / 2 else self._level + 1
        if self.best is None or measured[1].error <= least:
            self.best = measured
        if (
            self._level >= _LEVEL_ITERATIONS
            and self.best[1].error > newton.tol
            and point.mu <= newton.sufficient_mu(point)
        ):
            for candidate in (self.best[0], solution):
                if rounded := original._at_rounding_level(candidate, newton.tol):
                    self.best = measured = rounded
                    break
        return measured

    def _watch_progress(self, point: Iterate, accuracy: Accuracy) -> None:
        """Count the iterations since anything fell that still has to. Relative errors alone can rest for long."""
        primal = max(point.sizes.primal_residual, point.sizes.bound_residual)
        mu = point.mu if point.mu > self._newton.sufficient_mu(point) else math.inf
        measures = primal, point.sizes.dual_residual, mu, accuracy.error
        if not len(point.x):  # nothing can move
            self._idle = math.inf
            return
        self._idle += 1
        for i, error in enumerate((*accuracy[1:], measures[-1])):
            if error > self._newton.tol and _NEGLIGIBLE < measures[i] < _PROGRESS * self._lowest[i]:
                self._lowest[i], self._idle = measures[i], 0
