"""Objectives for a `ConvexProgram` that add up, and a check of one's own derivatives."""

from pdcoo.objectives._algebra import Linear, Objective, Quadratic
from pdcoo.objectives._derivatives import DerivativeErrors, check_derivatives
from pdcoo.objectives._functions import Entropy, Logistic, LogSumExp, NegativeLog, Poisson

__all__ = [
    "DerivativeErrors",
    "Entropy",
    "Linear",
    "LogSumExp",
    "Logistic",
    "NegativeLog",
    "Objective",
    "Poisson",
    "Quadratic",
    "check_derivatives",
]
