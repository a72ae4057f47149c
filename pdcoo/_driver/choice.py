"""The parts that serve one run."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from pdcoo.core import Formulation, Solver
from pdcoo.loops import InteriorPoint
from pdcoo.prepare import StandardForm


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


def choose_parts(loop: InteriorPoint[Any], form: StandardForm, is_fallback: bool) -> Choice:
    if isinstance(loop, Chooser):
        return loop._choose_parts(form, is_fallback)
    return Choice(*loop._parts(), loop.variant_name)
