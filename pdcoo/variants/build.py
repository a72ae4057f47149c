"""Assemble a variant from its parts."""

import copyreg
import inspect
import re
import threading
from typing import Any

from pdcoo.core import Formulation, Part, Solver
from pdcoo.core.part import PartType
from pdcoo.core.preconditioner import as_preconditioner, chain_of
from pdcoo.errors import IncompatibleError
from pdcoo.loops import IPPMM, InteriorPoint
from pdcoo.solvers import CPCG, GMRES, LDL, LU, MINRES, PCG, KrylovSolver

__all__ = ["build_variant"]


class _Built(PartType):
    """The type of classes that exist only in memory, and so must pickle as the request that makes them."""


def _reduce(variant: type) -> Any:
    parts = vars(variant).get("_request")
    return (build_variant, parts) if parts else variant.__qualname__  # a subclass has a name to be found by


copyreg.pickle(_Built, _reduce)

_built: dict[tuple[Any, ...], Any] = {}
_lock = threading.RLock()


def build_variant(
    formulation: str | type[Formulation],
    solver: str | type[Solver] | None = None,
    loop: str | type[InteriorPoint[Any]] | None = None,
    preconditioner: Any = None,
) -> type[InteriorPoint[Any]]:
    """Return the class that inherits from a solver, a formulation and a loop.

    The same request gives the same class, and both the class and its instances can be pickled.

    Parameters
    ----------
    formulation : str or class
        A name or a subclass of `Formulation`. A name may also be a whole variant, "formulation/solver[/loop]".
        Case, dots, dashes and spaces do not count.
    solver : str or class, optional
        A name may bring a preconditioner, as in "PCG+ICF". By default, the first of `LDL` and `LU` that fits;
        or, with a preconditioner, the first of `PCG`, `CPCG`, `MINRES` and `GMRES`.
    loop : str or class, optional
        By default, `IPPMM`.
    preconditioner : str, class or Preconditioner, optional
        For a Krylov solver. In a name such as "block-diag+low-rank+ICF", each wraps the next.

    Raises
    ------
    ValueError
        If a name is unknown.
    IncompatibleError
        If the parts cannot work together. The message says what would.

    Examples
    --------
    >>> Variant = build_variant("K2.5", "LDL")
    >>> Variant(tol=1e-6)
    K25_LDL_IPPMM(tol=1e-06)
    >>> Variant is build_variant("k25/ldl")
    True
    """
    if isinstance(formulation, str) and "/" in formulation:
        names = formulation.split("/")
        if len(names) > 3 or solver is not None or (len(names) == 3 and loop is not None):
            raise ValueError(f"name a variant once, as 'formulation/solver[/loop]' or in parts; got {formulation!r}")
        return build_variant(names[0], names[1], names[2] if len(names) == 3 else loop, preconditioner)
    first = resolve(Formulation, formulation)
    second, chain = resolve_solver(solver, preconditioner)
    second = second or _default_solver(first, chain)
    parts = (first, second, resolve(InteriorPoint, IPPMM if loop is None else loop))
    with _lock:
        if (request := (*parts, chain)) not in _built:
            name = "_".join(re.sub(r"\W", "", part.label()) for part in parts)
            summary = f"The variant {'/'.join(part.label() for part in parts)}."
            namespace = {"_request": request, "__module__": "pdcoo.variants", "__doc__": summary}
            namespace |= {"preconditioner": chain} if chain else {}
            _built[request] = _Built(name, (second, first, parts[2]), namespace)
        return _built[request]


def resolve_solver(solver: object, preconditioner: object) -> tuple[Any, tuple[Any, ...] | None]:
    """Return the solver's class and the chain of preconditioners, with None for what is not given."""
    if isinstance(solver, str) and "+" in solver:
        if preconditioner is not None:
            raise ValueError(f"{solver!r} names a preconditioner already, so leave out preconditioner=")
        solver, preconditioner = solver.split("+", 1)
    part = None if solver is None else resolve(Solver, solver)
    if preconditioner is None:
        return part, None
    if part is not None and not issubclass(part, KrylovSolver):
        others = " or ".join(other.label() for other in KrylovSolver.available())
        raise IncompatibleError(f"{part.label()} takes no preconditioner. Use {others}.")
    as_preconditioner(preconditioner)  # raises unless it is one
    return part, chain_of(preconditioner)


def resolve(role: Any, part: object) -> Any:
    """Return the class that a name or a class stands for in a role."""
    if isinstance(part, str):
        return role.named(part)
    if not (isinstance(part, type) and issubclass(part, role) and issubclass(part, Part)):
        raise ValueError(f"the {role._role} must be a name or a subclass of {role.__name__}, not {part!r}")
    if len(part._roles) > 1:
        raise ValueError(f"{part.__name__} fills more than one role, so it cannot serve as just the {role._role}")
    if inspect.isabstract(part):
        raise ValueError(f"the {role._role} {part.__name__} lacks {', '.join(sorted(part.__abstractmethods__))}")
    if role is Formulation and not hasattr(part, "kind"):
        raise ValueError(f"the formulation {part.__name__} must declare the kind of its systems, as kind = Kind...")
    return part


def _default_solver(formulation: type[Formulation], chain: tuple[Any, ...] | None) -> type[Solver]:
    if chain is None:
        return LDL if LDL.fits_directly(formulation) else LU
    given = as_preconditioner(chain)
    fitting = (s for s in (PCG, CPCG, MINRES) if s.fits_directly(formulation) and not s.misfit(given, formulation.kind))
    return next(fitting, GMRES)
