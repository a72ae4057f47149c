"""Find out why a loop gets nowhere, by solving auxiliary linear programs with the same parts."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from pdcoo._driver.run import Run
from pdcoo._operators import is_operator
from pdcoo.convex import Problem
from pdcoo.core import ready
from pdcoo.linalg import Vector
from pdcoo.loops import NewtonSolver, Progress
from pdcoo.prepare import Original, Point, certificates
from pdcoo.prepare.rounding import cleaned, polished
from pdcoo.prepare.scaling import equilibrate
from pdcoo.problem import QuadraticProgram
from pdcoo.result import Status

# The auxiliary problems aim at all the accuracy there is. They end as soon as a proof passes its check.
_PROOF_TOLERANCE = 1e-13

# Before an auxiliary problem is solved this well, looking for a proof in its iterate is a waste.
_PROMISING = 1e-4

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
    function that is known only at points. Without `begin`, which starts an auxiliary run, it finds nothing.
    """

    def __init__(self, problem: Problem, begin: Begin | None, tol: float, patience: float) -> None:
        self._problem, self._begin, self._tol, self._patience = problem, begin, tol, patience
        self._feasible: Vector | None = None  # from the elastic program: a diverging iterate proves nothing
        self._elastic_tries = [] if is_operator(problem.A) or not begin else [True, False]

    def quick(self, main: Run) -> Outcome | None:
        """Look only for what the main run's iterates leave open."""
        if not main.is_primal_feasible and (proof := self.infeasible(main)):
            return proof
        if main.is_dual_feasible or (not main.is_primal_feasible and self._feasible is None) or self._ray is None:
            return None
        return self.thorough(main)

    def thorough(self, main: Run) -> Outcome | None:
        """Look for all the rest: huge iterates can seem feasible by a relative measure."""
        while self._feasible is None and self._elastic_tries:
            if proof := self.infeasible(main):
                return proof
        if self._feasible is None or self._ray is None:
            return None
        return Outcome(Status.UNBOUNDED, "the objective improves without limit along a ray", self._ray, self._feasible)

    def infeasible(self, main: Run) -> Outcome | None:
        """Solve the elastic program: the first time with scaled rows and no huge bounds, and then as it stands."""
        if not (self._elastic_tries and self._begin):
            return None
        is_first = self._elastic_tries.pop(0)
        whole = _hard_constraints(self._problem)
        problem = _without_huge_bounds(whole) if is_first else whole
        original, given = Original(problem), Original(whole)
        weights = equilibrate(original.A)[0] if is_first else np.ones(problem.A.shape[0])
        sides = np.isfinite(problem.upper), np.isfinite(problem.lower)

        def proof_near(point: Point, polish: bool) -> Vector | None:
            candidates = cleaned(original.admissible(point.y), weights)
            if polish:
                candidates = (polished(y, original.At, *sides) for y in candidates)
            return certificates.proof_of_infeasibility(original, given, candidates, point.x[: len(problem.c)])

        # Multipliers that diverge often do so along a proof.
        proof = proof_near(main.latest, polish=False) if main.latest else None

        def is_decided(newton: NewtonSolver, _: Progress, point: Point) -> bool:
            nonlocal proof
            accuracy = ready(newton.accuracy)
            if original.primal_residual(x := point.x[: len(problem.c)]) <= self._tol:
                if ((whole.lower <= x) & (x <= whole.upper)).all():
                    self._feasible = x
                # With no violation left to lower, the multipliers vanish, and no proof can come of them.
                if accuracy.objective <= _PROOF_TOLERANCE or original.is_plainly_feasible(x, self._tol):
                    return True
            proof = proof_near(point, polish=False) if accuracy.error <= _PROMISING else None
            return proof is not None

        if proof is None:
            run = self._begin(Original(certificates.elastic_problem(problem, weights)), _PROOF_TOLERANCE, "feasibility")
            if not run.until(is_decided, self._patience).verdict and run.best:
                proof = proof_near(run.best[0], polish=True)
        return None if proof is None else Outcome(Status.INFEASIBLE, "no point satisfies the constraints", proof)

    @cached_property
    def _ray(self) -> Vector | None:
        if not self._begin or (problem := _as_quadratic(self._problem)) is None:
            return None
        ray, original, (rays, units) = None, Original(problem), certificates.ray_problem(problem)
        auxiliary = Original(rays)

        def is_decided(newton: NewtonSolver, _: Progress, point: Point) -> bool:
            nonlocal ray
            accuracy = ready(newton.accuracy)
            if accuracy.error <= _PROMISING:
                ray = certificates.proof_of_unboundedness(original, (units * d for d in cleaned(point.x)))
            return ray is not None or accuracy.error <= _PROOF_TOLERANCE

        run = self._begin(auxiliary, _PROOF_TOLERANCE, "ray")
        run.until(is_decided, self._patience)
        if ray is None and run.best:
            sides = np.isinf(rays.row_upper), np.isinf(rays.row_lower)
            candidates = (units * polished(d, auxiliary.A, *sides) for d in cleaned(run.best[0].x))
            ray = certificates.proof_of_unboundedness(original, candidates)
        return ray


def _as_quadratic(problem: Problem) -> QuadraticProgram | None:
    """Return a program with the same rays, if the entries of one are known. A soft row bars a ray like any other."""
    if isinstance(problem, QuadraticProgram):
        return None if problem.is_matrix_free else problem
    if (objective := problem._quadratic) is None or problem.is_matrix_free:
        return None
    shared = {name: getattr(problem, name) for name in ("A", "row_lower", "row_upper", "lower", "upper")}
    return QuadraticProgram(objective.c, Q=objective.Q + sp.diags_array(problem.d1**2), **shared)


def _hard_constraints(problem: Problem) -> QuadraticProgram:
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
