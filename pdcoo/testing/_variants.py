"""The contract of a whole variant, and the list of all variants."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pdcoo.core import Formulation, Solver
from pdcoo.loops import InteriorPoint
from pdcoo.result import Result, Status
from pdcoo.solvers import KrylovSolver
from pdcoo.testing._parts import check_formulation, check_preconditioner, check_solver
from pdcoo.testing._problems import KnownProblem, known_problem
from pdcoo.testing._results import check_result, require
from pdcoo.variants import build_variant

# Loose enough for a weak preconditioner to reach, and tight enough to show a wrong step.
_TOLERANCE = 1e-6

# The objective may miss the planted one by this many tolerances, since multipliers weigh the residuals.
_OBJECTIVE_SLACK = 100

_BAD_SCALING = 3


def check_variant(variant: Any, seed: int = 0, *, parts: bool = True, **options: Any) -> None:
    """Raise AssertionError, naming the property, unless a variant keeps its contract.

    Each part is checked alone. Then the variant must solve small, well scaled problems, and claim nothing false
    of badly scaled, infeasible and unbounded ones.

    Parameters
    ----------
    variant : class or str
        As `build_variant` gives it, or its name.
    seed : int, optional
    parts : bool, optional
        Whether to check the parts too.
    **options
        Options of the variant. Presolve is off by default, since it would leave little of these problems.
    """
    variant = build_variant(variant) if isinstance(variant, str) else variant
    if not (isinstance(variant, type) and issubclass(variant, InteriorPoint)):
        raise ValueError(f"expected a variant's class or name, not {variant!r}")
    method = variant(**{"tol": _TOLERANCE, "presolve": False} | options)
    formulation, solver = method._parts()
    if parts:
        check_formulation(formulation, seed)
        kind = solver.working_kind(formulation.kind)
        if isinstance(solver, KrylovSolver):
            check_preconditioner(solver._new_preconditioner(kind), kind, seed)
        check_solver(solver, kind, seed)

    curved = "diagonal" if formulation.needs_diagonal_hessian else "full"
    for k, hessian in enumerate(("none", curved)):
        known = known_problem(seed + k, hessian=hessian, maximize=bool(k))
        result = _solve(method, known)
        require(result.status == Status.OPTIMAL, "a small, well scaled problem is solved", result.message)
    again = method.solve(known.problem)
    require(again.iterations == result.iterations and np.allclose(again.x, result.x), "a solve leaves no trace")
    _solve(method, known_problem(seed, hessian=curved, spread=_BAD_SCALING))
    for status in (Status.INFEASIBLE, Status.UNBOUNDED):
        _solve(method, known_problem(seed, status, variables=4, rows=3, hessian="none"))


def _solve(method: InteriorPoint[Any], known: KnownProblem) -> Result:
    result = method.solve(known.problem)
    check_result(known.problem, result, method.tol)
    is_true = result.status == known.status or not result.status.is_conclusive
    require(is_true, "no status is false", f"{result.status} for a problem that is {known.status}")
    if result.status == Status.OPTIMAL:
        miss = abs(result.objective - known.objective) / (1 + abs(known.objective))
        require(miss <= _OBJECTIVE_SLACK * method.tol, "the objective is the planted one", f"off by {miss:.1e}")
    return result


def all_variants() -> Iterator[str]:
    """Yield the name of every combination of pdcoo's own parts that fits without a view, and needs no optional extra.

    The loops that repeat a paper are left out, since they do not promise to reach ``tol``.
    """

    def own(parts: list[Any]) -> list[Any]:
        return [part for part in parts if part.__module__.startswith("pdcoo.") and not part.extra]

    for formulation in own(Formulation.available()):
        for solver in (solver for solver in own(Solver.available()) if solver.fits_directly(formulation)):
            names = [solver.label()]
            if issubclass(solver, KrylovSolver):
                names = [f"{solver.label()}+{part.label()}" for part in own(solver.preconditioners(formulation.kind))]
            for loop in (loop for loop in own(InteriorPoint.available()) if not loop.is_baseline):
                yield from (f"{formulation.label()}/{name}/{loop.label()}" for name in names)
