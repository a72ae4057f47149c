"""What the reader of either format makes of a text."""

from typing import Any, NamedTuple

from pdcoo.io._faults import Fault


class Model(NamedTuple):
    """The arguments of `QuadraticProgram`, warnings with their lines, and how many integer variables were relaxed."""

    data: dict[str, Any]
    warnings: list[tuple[str, int]]
    relaxed: int


def discrete_fault(feature: str, line: int) -> Fault:
    """Return the refusal of variables that `relax` would take as continuous."""
    cause = "pdcoo solves continuous problems only; to solve the relaxation, give relax=True (--relax)"
    return Fault(f"{feature} are not supported: {cause}", line)
