"""Interior-point methods for linear, convex quadratic and smooth convex programs, built from replaceable parts.

`solve` solves a `QuadraticProgram` or a `ConvexProgram`, and `read` reads the first from a file.
`build_variant` combines a loop, a `Formulation` and a `Solver` into a class.
"""

from importlib import import_module as _import_module
from types import ModuleType as _Module

from pdcoo import objectives
from pdcoo.convex import ConvexProgram
from pdcoo.core import Formulation, Kind, Layout, LinearSystem, NewtonEquations, Option, Preconditioner, Solver
from pdcoo.errors import Breakdown, IncompatibleError, MPSError, MPSWarning, NotConvexError, RelaxationWarning
from pdcoo.formulations import K1, K2, K3, K25, K35, K1x
from pdcoo.interfaces import linprog, solve_qp
from pdcoo.io import read, read_lp, read_mps, write_lp, write_mps
from pdcoo.loops import IPPMM, PDCO, InteriorPoint, PotentialReduction, Snapshot
from pdcoo.objectives import check_derivatives
from pdcoo.preconditioners import (
    AMG,
    ICF,
    ILU,
    ILU0,
    SSOR,
    BlockDiagonal,
    Constraint,
    Factored,
    Identity,
    Implicit,
    Jacobi,
    LowRank,
    Sparsified,
)
from pdcoo.prepare import Point
from pdcoo.problem import QuadraticProgram
from pdcoo.result import Record, Result, Status
from pdcoo.solvers import CPCG, GMRES, LDL, LSMR, LU, MINRES, MUMPS, PCG
from pdcoo.variants import Automatic, build_variant, solve

__version__ = "0.1.0"

__all__ = [
    "AMG",
    "CPCG",
    "GMRES",
    "ICF",
    "ILU",
    "ILU0",
    "IPPMM",
    "K1",
    "K2",
    "K3",
    "K25",
    "K35",
    "LDL",
    "LSMR",
    "LU",
    "MINRES",
    "MUMPS",
    "PCG",
    "PDCO",
    "SSOR",
    "Automatic",
    "BlockDiagonal",
    "Breakdown",
    "Constraint",
    "ConvexProgram",
    "Factored",
    "Formulation",
    "Identity",
    "Implicit",
    "IncompatibleError",
    "InteriorPoint",
    "Jacobi",
    "K1x",
    "Kind",
    "Layout",
    "LinearSystem",
    "LowRank",
    "MPSError",
    "MPSWarning",
    "NewtonEquations",
    "NotConvexError",
    "Option",
    "Point",
    "PotentialReduction",
    "Preconditioner",
    "QuadraticProgram",
    "Record",
    "RelaxationWarning",
    "Result",
    "Snapshot",
    "Solver",
    "Sparsified",
    "Status",
    "build_variant",
    "check_derivatives",
    "linprog",
    "objectives",
    "read",
    "read_lp",
    "read_mps",
    "solve",
    "solve_qp",
    "write_lp",
    "write_mps",
]


def __getattr__(name: str) -> _Module:
    # Subpackages that a plain solve does not need are loaded when they are first named.
    if name in ("analysis", "gallery", "testing"):
        return _import_module(f"pdcoo.{name}")
    raise AttributeError(f"module 'pdcoo' has no attribute {name!r}")
