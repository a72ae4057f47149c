"""The parts that must be shown the user's model before they meet its systems."""

from pdcoo.core import Kind, Part, Preconditioner, Solver
from pdcoo.solvers import KrylovSolver


def parts_needing_model(part: Solver | Preconditioner, kind: Kind) -> list[Part]:
    """Return those among a part and the parts inside it that need the model. These very objects serve next."""
    chain: list[Part] = [part]
    if isinstance(part, KrylovSolver):
        chain.append(preconditioner := part._new_preconditioner(kind))
    while isinstance(inner := getattr(chain[-1], "inner", None), Preconditioner):
        chain.append(inner)
    needing = [each for each in chain if each.needs_model]
    if needing and isinstance(part, KrylovSolver):
        part.active_preconditioner = preconditioner
    return needing
