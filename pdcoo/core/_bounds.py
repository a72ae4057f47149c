"""Formulas in ``P``, each in one pass. Bound ``k`` is on variable ``bounded[k]``, with the sign ``sides[k]``.

The vectors that a formulation gives are checked here; the others have the sizes of ``P``.
"""

from pdcoo.linalg.jit import Indices, Vector, exact_kernel, require

Bounds = tuple[Indices, Vector]
Three = tuple[Vector, Vector, Vector]


@exact_kernel
def add_ratios(bounded: Indices, z: Vector, s: Vector, out: Vector) -> None:
    """Add the diagonal of ``Pᵀ S⁻¹ Z P``."""
    require(len(bounded) == len(z) == len(s))
    for k in range(len(s)):
        out[bounded[k]] += z[k] / s[k]


@exact_kernel
def eliminate(bounded: Indices, sides: Vector, s: Vector, dual: Vector, complementarity: Vector, out: Vector) -> None:
    """Set ``out = dual - Pᵀ S⁻¹ complementarity``."""
    require(len(dual) == len(out) and len(bounded) == len(complementarity) == len(s))
    for j in range(len(out)):
        out[j] = dual[j]
    for k in range(len(s)):
        out[bounded[k]] -= sides[k] * complementarity[k] / s[k]


@exact_kernel
def complete(
    bounded: Indices, sides: Vector, s: Vector, z: Vector, complementarity: Vector, dx: Vector, n: int, dz: Vector
) -> None:
    """Set ``dz = S⁻¹ (complementarity - Z P dx)``."""
    require(len(dx) == n and len(bounded) == len(complementarity) == len(s) == len(z))
    for k in range(len(s)):
        dz[k] = (complementarity[k] - z[k] * sides[k] * dx[bounded[k]]) / s[k]


@exact_kernel
def take_off(
    P: Bounds, s: Vector, z: Vector, delta: Vector, rhs: Three, step: Three, images: Three, out: Three
) -> None:
    """Write what a step leaves of a right-hand side. `images` are ``H dx``, ``Aᵀ dy`` and ``A dx``."""
    (bounded, sides), (dx, dy, dz), (dual, primal, complementarity) = P, step, out
    require(len(rhs[0]) == len(dx) == len(dual) and len(rhs[1]) == len(dy) == len(delta) == len(primal))
    require(len(bounded) == len(rhs[2]) == len(dz) == len(s) == len(z))
    for j in range(len(dual)):
        dual[j] = rhs[0][j] + images[0][j] - images[1][j]
    for i in range(len(primal)):
        primal[i] = rhs[1][i] - images[2][i] - delta[i] * dy[i]
    for k in range(len(s)):
        dual[bounded[k]] -= sides[k] * dz[k]
        complementarity[k] = rhs[2][k] - z[k] * sides[k] * dx[bounded[k]] - s[k] * dz[k]
