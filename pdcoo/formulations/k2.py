"""The augmented system."""

from pdcoo.core import Formulation, Kind, NewtonEquations, Residual, SaddlePoint, Step
from pdcoo.linalg import Vector

__all__ = ["K2"]


class K2(Formulation):
    """The augmented system: the bounds' multipliers are eliminated.

    ::

        [ -G  Aᵀ ] [dx]
        [  A  Δ  ] [dy]        G = H + Pᵀ S⁻¹ Z P

    It is as sparse as the problem. Its condition number grows without bound, but harmlessly for a
    factorization.

    References
    ----------
    Ghannad, Orban and Saunders, *A symmetric formulation of the linear system arising in interior methods for
    convex optimization with bounded condition number*, Cahier du GERAD G-2020-37.
    """

    names = ("K2", "augmented system", "augmented")
    kind = Kind.QUASI_DEFINITE

    def build_system(self, equations: NewtonEquations) -> SaddlePoint:
        return SaddlePoint(E=equations.G, B=equations.A, F=equations.delta, barrier=equations.barrier)

    def reduce_rhs(self, equations: NewtonEquations, rhs: Residual) -> Vector:
        return equations.eliminate_bounds(rhs, with_primal=True)

    def recover_step(self, equations: NewtonEquations, rhs: Residual, solution: Vector) -> Step:
        dx, dy, _ = equations.split(solution)
        return equations.complete(rhs, dx, dy)

    def lift_residual(self, equations: NewtonEquations, residual: Vector) -> Residual:
        dual, primal, _ = equations.split(residual)
        return equations.padded(dual, primal)
