"""The parts that serve one run."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from pdcoo.convex import Problem
from pdcoo.core import Formulation, Solver
from pdcoo.loops import InteriorPoint
from pdcoo.prepare import StandardForm
from pdcoo.views._viewed import as_seen_by


class Choice(NamedTuple):
    """A formulation and a solver, for one standard form."""

    formulation: Formulation
    solver: Solver
    name: Callable[[], str]  # a Krylov solver knows its preconditioner only once it has seen a matrix
    reason: str = ""
    has_fallback: bool = False  # whether a more accurate choice exists
    more_precise: "Callable[[int], Choice | None] | None" = None  # to go on with, after so many useless steps


class Chooser(ABC):
    """A loop that picks its formulation and its solver anew for each run."""

    @abstractmethod
    def _choose_parts(self, form: StandardForm, is_fallback: bool) -> Choice:
        """Return the cheapest parts for a form, or as a fallback the most accurate."""


def choose_parts(loop: InteriorPoint[Any], form: StandardForm, is_fallback: bool, problem: Problem) -> Choice:
    if isinstance(loop, Chooser):
        return loop._choose_parts(form, is_fallback)
    formulation, solver = loop._parts()
    is_separable = form.quadratic_part.is_diagonal and (form.is_quadratic or problem.has_diagonal_hessian)
    return Choice(as_seen_by(solver, formulation, len(form.b) > 0, is_separable), solver, loop.variant_name)
