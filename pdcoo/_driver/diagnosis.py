"""Look for a proof that there is no optimum: in diverging iterates, and by auxiliary programs with the same parts."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from pdcoo._driver.advice import where_to_look
from pdcoo._driver.run import Run
from pdcoo._operators import is_operator
from pdcoo.convex import Problem
from pdcoo.core import Iterate, ready
from pdcoo.linalg import Vector, dot
from pdcoo.loops import NewtonSolver, Progress
from pdcoo.prepare import Original, Point, StandardForm, certificates
from pdcoo.prepare.rounding import cleaned
from pdcoo.prepare.scaling import default_scaling
from pdcoo.problem import QuadraticProgram
from pdcoo.result import Status

# The auxiliary problems aim at all the accuracy there is. They end as soon as a proof passes its check.
_PROOF_TOLERANCE = 1e-13

# Before an auxiliary problem is solved this well, looking for a proof in its iterate is a waste.
_PROMISING = 1e-4

# An iterate is tested for a proof if its bound on the objective is this many times what its other half could be worth.
_DIVERGING = 1e2

# Bounds of this size are left out at first: the iterates would run halfway to them and lose their digits. A proof
# that does without a bound holds with it too.
_HUGE = 1e9

Begin = Callable[[Original, float, str], Run]


class Outcome(NamedTuple):
    status: Status
    message: str
    certificate: Vector | None = None
    x: Vector | None = None


class Diagnosis:
    """Looks for a proof that a problem is infeasible or unbounded.

    A proof is checked on the entries of the data, so an operator gets none. Nor does a ray prove anything of a
    function that is known only at points. Without `begin`, which starts an auxiliary run, only iterates are tested.
    """

    def __init__(self, problem: Problem, original: Original, begin: Begin | None, tol: float, patience: float) -> None:
        self._problem, self._original, self._begin, self._tol, self._patience = problem, original, begin, tol, patience
        self._feasible: Vector | None = None
        self._ray: Vector | None = None
        self._elastic_tries = [] if is_operator(problem.A) or not begin else [True, False]
        self._may_seek_ray = begin is not None

    @cached_property
    def _constraints(self) -> Original:
        """The constraints that can conflict."""
        return self._original if self._original.softness is None else Original(hard_constraints(self._problem))

    @cached_property
    def _quadratic(self) -> tuple[QuadraticProgram, Original] | None:
        if (problem := _as_quadratic(self._problem)) is None:
            return None
        return (problem, self._original if problem is self._problem else Original(problem))

    def in_iterate(self, main: Run, form: StandardForm, point: Iterate) -> Outcome | None:
        """Test the main run's latest iterate, if it is running away: it often does so along a proof."""
        if not (main.latest and main.best and self._original.At.has_entries):
            return None
        if not main.is_primal_feasible and _bound_runs_away(form, point):
            return self._conflict(self._farkas(self._constraints, main.latest.y, main.latest.x))
        if not main.is_dual_feasible and _objective_runs_away(form, point) and self._quadratic:
            self._try_ray(main.latest.x, main.best[0].y)
            return self.thorough(main) if self._ray is not None else None
        return None

    def quick(self, main: Run) -> Outcome | None:
        """Look only for what the main run's iterates leave open."""
        if not main.is_primal_feasible and (proof := self.infeasible(main)):
            return proof
        if main.is_dual_feasible or (not main.is_primal_feasible and self._feasible is None):
            return None
        return None if self._seek_ray(main) is None else self.thorough(main)

    def thorough(self, main: Run) -> Outcome | None:
        """Look for all the rest: huge iterates can seem feasible by a relative measure."""
        first = main.first_feasible
        if self._feasible is None and first is not None and self._original.is_plainly_feasible(first, self._tol):
            self._feasible = first
        while self._feasible is None and self._elastic_tries:
            if proof := self.infeasible(main):
                return proof
        if self._feasible is None or self._seek_ray(main) is None:
            return None
        return Outcome(Status.UNBOUNDED, "the objective improves without limit along a ray", self._ray, self._feasible)

    def _farkas(self, relaxed: Original, y: Vector, x: Vector) -> Vector | None:
        candidates = cleaned(relaxed.admissible(y), default_scaling(relaxed).rows)
        return certificates.proof_of_infeasibility(relaxed, self._constraints, candidates, x)

    def _conflict(self, proof: Vector | None) -> Outcome | None:
        if proof is None:
            return None
        advice = where_to_look(self._problem, proof)
        return Outcome(Status.INFEASIBLE, f"no point satisfies the constraints. {advice}", proof)

    def infeasible(self, main: Run) -> Outcome | None:
        """Solve the elastic program: the first time with scaled rows and no huge bounds, and then as it stands."""
        if not (self._elastic_tries and self._begin):
            return None
        is_first, whole = self._elastic_tries.pop(0), hard_constraints(self._problem)
        problem = _without_huge_bounds(whole) if is_first else whole
        original, n = Original(problem), len(problem.c)
        weights = default_scaling(original).rows if is_first else np.ones(problem.A.shape[0])
        proof = self._farkas(original, main.latest.y, main.latest.x) if main.latest else None

        def is_decided(newton: NewtonSolver, _: Progress, point: Point) -> bool:
            nonlocal proof
            accuracy, x = ready(newton.accuracy), point.x[:n]
            if original.primal_residual(x) <= self._tol:
                if ((whole.lower <= x) & (x <= whole.upper)).all():
                    self._feasible = x
                # With no violation left to lower, the multipliers vanish, and no proof can come of them.
                if accuracy.objective <= _PROOF_TOLERANCE or original.is_plainly_feasible(x, self._tol):
                    return True
            proof = self._farkas(original, point.y, x) if accuracy.error <= _PROMISING else None
            return proof is not None or accuracy.error <= _PROOF_TOLERANCE

        if proof is None:
            run = self._begin(Original(certificates.elastic_problem(problem, weights)), _PROOF_TOLERANCE, "feasibility")
            if not run.until(is_decided, self._patience).verdict and run.best:
                proof = self._farkas(original, run.best[0].y, run.best[0].x[:n])
        return self._conflict(proof)

    def _try_ray(self, direction: Vector, y: Vector | None) -> None:
        original = ready(self._quadratic)[1]
        candidates = cleaned(direction, default_scaling(original).columns)
        self._ray = certificates.proof_of_unboundedness(original, candidates, y)

    def _seek_ray(self, main: Run) -> Vector | None:
        """Return a ray, from the auxiliary program if none is known yet."""
        if self._ray is not None or not (self._may_seek_ray and self._quadratic):
            return self._ray
        self._may_seek_ray, (rays, units) = False, certificates.ray_problem(self._quadratic[0])
        y = main.best[0].y if main.best else None

        def is_decided(newton: NewtonSolver, _: Progress, point: Point) -> bool:
            accuracy = ready(newton.accuracy)
            if accuracy.error <= _PROMISING:
                self._try_ray(units * point.x, y)
            is_flat = max(abs(accuracy.objective), accuracy.error**2) <= _PROOF_TOLERANCE
            return self._ray is not None or is_flat or accuracy.error <= _PROOF_TOLERANCE

        run = ready(self._begin)(Original(rays), _PROOF_TOLERANCE, "ray")
        if not run.until(is_decided, self._patience).verdict and run.best:
            self._try_ray(units * run.best[0].x, y)
        return self._ray


def _bound_runs_away(form: StandardForm, point: Iterate) -> bool:
    """Tell whether the multipliers bound the objective from below by far more than its own terms come to."""
    bound = dot(form.b, point.y) + dot(form.bounds, point.z)
    return bound > _DIVERGING * (abs(point.objective) + point.sizes.dual_residual * point.sizes.x + 1)


def _objective_runs_away(form: StandardForm, point: Iterate) -> bool:
    """Tell whether the objective has fallen far below anything that the multipliers account for."""
    if not -point.objective > _DIVERGING:
        return False
    bound = dot(form.b, point.y) + dot(form.bounds, point.z) - dot(point.x, form.quadratic_part @ point.x)
    return -point.objective > _DIVERGING * (abs(bound) + point.sizes.primal_residual * point.sizes.y)


def _as_quadratic(problem: Problem) -> QuadraticProgram | None:
    """Return a program with the same rays, if the entries of one are known. A soft row bars a ray like any other."""
    if isinstance(problem, QuadraticProgram):
        return None if problem.is_matrix_free else problem
    if (objective := problem._quadratic) is None or problem.is_matrix_free:
        return None
    shared = {name: getattr(problem, name) for name in ("A", "row_lower", "row_upper", "lower", "upper")}
    return QuadraticProgram(objective.c, Q=objective.Q + sp.diags_array(problem.d1**2), **shared)


def hard_constraints(problem: Problem) -> QuadraticProgram:
    """Return the constraints that can conflict, with no objective. Soft rows stay, without their limits."""
    slack = np.where(getattr(problem, "d2", 0.0) > 0, np.inf, 0.0)
    return QuadraticProgram(
        np.zeros(len(problem.lower)),
        A=problem.A,
        row_lower=problem.row_lower - slack,
        row_upper=problem.row_upper + slack,
        lower=problem.lower,
        upper=problem.upper,
    )


def _without_huge_bounds(problem: QuadraticProgram) -> QuadraticProgram:
    lower, upper = problem.lower, problem.upper
    return replace(
        problem, lower=np.where(lower <= -_HUGE, -np.inf, lower), upper=np.where(upper >= _HUGE, np.inf, upper)
    )
