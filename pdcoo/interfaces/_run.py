"""Run a variant on behalf of a library that knows nothing of pdcoo's statuses."""

from dataclasses import replace
from numbers import Integral
from typing import Any

from pdcoo.interfaces._rows import unmet_limit
from pdcoo.loops import InteriorPoint
from pdcoo.problem import QuadraticProgram
from pdcoo.result import Result, Status

# A solve that gets stuck with all errors below this is nearly optimal: six digits serve most models.
_NEARLY_OPTIMAL = 1e-6


def run(variant: InteriorPoint[Any], problem: QuadraticProgram, start: Any) -> Result:
    """Solve a problem, and let Ctrl-C through: a caller's loop would take it for one failure and carry on."""
    result = variant.solve(problem, start=start)
    if result.status == Status.INTERRUPTED and "keyboard" in result.message:
        raise KeyboardInterrupt
    if result.status == Status.INFEASIBLE and (cause := unmet_limit(problem)):
        return replace(result, message=cause)
    return result


def reached_limit(result: Result) -> bool:
    """Whether the solve ended at a limit that the user set, and not from numerical trouble or for lack of memory."""
    return result.status in (Status.ITERATION_LIMIT, Status.TIME_LIMIT, Status.INTERRUPTED)


def is_nearly_optimal(result: Result) -> bool:
    """Whether the best iterate is worth returning as an inaccurate optimum."""
    return all(error <= _NEARLY_OPTIMAL for error in (result.primal_residual, result.dual_residual, result.gap))


def with_flags(options: dict[str, Any]) -> dict[str, Any]:
    """Return options with False and True for the 0 and 1 that other libraries take as switches."""
    switches = {name for name, option in InteriorPoint.options().items() if option.kind is bool}
    return options | {name: bool(options[name]) for name in switches if isinstance(options.get(name), Integral)}
