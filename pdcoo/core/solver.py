"""What a solver supplies."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, TypeVar

from pdcoo.convex import Problem
from pdcoo.core.formulation import Formulation
from pdcoo.core.part import Part
from pdcoo.core.preconditioner import Preconditioner
from pdcoo.core.report import Report, StoppingRule
from pdcoo.core.systems import Kind, LinearSystem
from pdcoo.errors import IncompatibleError
from pdcoo.linalg import Vector

__all__ = ["Solver"]

T = TypeVar("T")


class Solver(Part):
    """A way to solve linear systems. It never learns which formulation or loop it serves.

    Attributes
    ----------
    accepts : set of Kind
        The kinds of system that it can solve.
    is_iterative : bool
        Whether it gains from a guess, and counts Krylov iterations.
    active_preconditioner : Preconditioner or None
        The one in use during a solve, if the solver has any.
    """

    _role = "solver"

    accepts: ClassVar[frozenset[Kind]] = frozenset(Kind)
    is_iterative: ClassVar[bool] = False
    active_preconditioner: Preconditioner | None = None

    @abstractmethod
    def prepare(self, system: LinearSystem) -> None:
        """Get ready to solve with a new matrix. Raise `Breakdown` to have it regularized more."""

    @abstractmethod
    def solve_system(self, rhs: Vector, rule: StoppingRule, guess: Vector | None = None) -> tuple[Vector, Report]:
        """Solve with the latest matrix.

        Parameters
        ----------
        rhs : ndarray
        rule : StoppingRule
            Work until ``rule(rhs - system @ solution) <= 1``, or until more work is of no use.
        guess : ndarray, optional
            A solution to start from.

        Returns
        -------
        solution : ndarray
            The best that was found. The loop decides whether that is good enough.
        report : Report
        """

    def improve(self) -> bool:
        """Get better at the latest matrix, after a solve fell short. Return whether another try is worthwhile."""
        return False

    def release(self) -> None:
        """Forget the matrix, and whatever was tuned to the problem. The loop calls this when it ends."""

    @property
    def factor_nonzeros(self) -> int:
        """The number of entries in the factor or preconditioner, for the history."""
        return 0

    @property
    def factor_flops(self) -> float | None:
        """The cost of the latest factorization, if further solves with it are cheap; or else None."""
        return None

    def solver_name(self, kind: Kind) -> str:
        """Return the name of this solver as it runs on a kind of system."""
        return self._filling(Solver).label()

    def solve(self, problem: Problem, start: Any = None) -> Any:
        """Solve a problem, as `InteriorPoint.solve` describes. That takes a formulation and a loop as well."""
        if "loop" not in self._roles:
            raise IncompatibleError(f"{type(self).__name__} needs a formulation and a loop too: use build_variant")
        return super().solve(problem, start)  # type: ignore[misc]

    def conduct(self, task: Callable[[], T], data: Callable[[], bytes] = bytes) -> T:
        """Run a task that uses this solver's factorizations. A distributed solver runs it on one of its ranks.

        Parameters
        ----------
        task : callable
        data : callable, optional
            Returns what must be the same on every rank.
        """
        return task()

    def _conductor(self) -> "Solver | None":
        """Return the solver with a `conduct` of its own, if any: among the engines at any depth, or else this one."""
        for maker in self._engine_makers():
            if isinstance(maker, Solver) and (found := maker._conductor()):
                return found
        return None if type(self).conduct is Solver.conduct else self

    def _engine_makers(self) -> Iterable[object]:
        """Return the values of the option ``factorization``, wherever it is declared."""
        return ()

    def _helpers_needing_model(self) -> list[Part]:
        """Return the parts inside this solver that need the model. These very objects serve the next solve."""
        return []

    def working_kind(self, kind: Kind) -> Kind:
        """Return the kind of system that this solver works on, given a formulation's: the same, or a view's."""
        return next(iter(self._reachable(kind)), kind)

    @classmethod
    def _reachable(cls, kind: Kind) -> list[Kind]:
        """Return the accepted kinds that a system can be seen as, the nearest first."""
        kinds = dict.fromkeys([kind, Kind.QUASI_DEFINITE, Kind.POSITIVE_DEFINITE])
        return [each for each in kinds if each in cls.accepts]

    @classmethod
    def fits(cls, formulation: type[Formulation]) -> bool:
        """Tell whether this solver can solve a formulation's systems, as they are or through a view."""
        return bool(cls._reachable(formulation.kind))

    @classmethod
    def fits_directly(cls, formulation: type[Formulation]) -> bool:
        """Tell whether this solver can solve a formulation's systems as they are."""
        return formulation.kind in cls.accepts and cls.fits(formulation)

    @classmethod
    def _check_fit(cls) -> None:
        if not (hasattr(cls, "kind") and issubclass(cls, Formulation)) or cls.fits(cls):
            return
        formulation, solver = cls._filling(Formulation).label(), cls._filling(Solver).label()
        solvers = [other.label() for other in Solver.available() if other.fits(cls)]
        formulations = [other.label() for other in Formulation.available() if cls.fits(other)]
        needs = f"is {' or '.join(sorted(cls.accepts))}" if cls.kind not in cls.accepts else "has a certain structure"
        raise IncompatibleError(
            f"{formulation} does not work with {solver}: its matrix is {cls.kind}, and {solver} needs one that "
            f"{needs}. Solve {formulation} with {' or '.join(solvers)}, or use {solver} with "
            f"{' or '.join(formulations)}."
        )
