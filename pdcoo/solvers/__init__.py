"""Ways to solve a linear system."""

from pdcoo.core import Solver
from pdcoo.solvers.cpcg import CPCG
from pdcoo.solvers.direct import DirectSolver
from pdcoo.solvers.extended import LDLExtended
from pdcoo.solvers.gmres import GMRES
from pdcoo.solvers.krylov import KrylovSolver
from pdcoo.solvers.ldl import LDL
from pdcoo.solvers.lsmr import LSMR
from pdcoo.solvers.lu import LU
from pdcoo.solvers.minres import MINRES
from pdcoo.solvers.mumps import MUMPS
from pdcoo.solvers.pcg import PCG

__all__ = [
    "CPCG",
    "GMRES",
    "LDL",
    "LSMR",
    "LU",
    "MINRES",
    "MUMPS",
    "PCG",
    "DirectSolver",
    "KrylovSolver",
    "LDLExtended",
    "Solver",
]
