"""Sparse Newton equations whose system has a given kind and size."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pdcoo.core import Constraints, Formulation, Kind, LinearSystem, NewtonEquations
from pdcoo.formulations import K1, K2, K3
from pdcoo.linalg import Matrix

SOURCES: dict[Kind, Formulation] = {source.kind: source for source in (K1(), K2(), K3())}

# Random entries in each row of A, and in each row of the Hessian's root.
_ROW_ENTRIES, _ROOT_ENTRIES = 4, 2

# Each row also has this entry in a column of its own, which outweighs the others. Those columns are a sound basis.
_PIVOT = 3.0


def random_system(kind: Kind | str, size: int, seed: int = 0, *, spread: float = 0.0) -> LinearSystem:
    """Return a sparse system with so many unknowns: that of K1, K2 or K3, by its kind.

    Parameters
    ----------
    kind : Kind
    size : int
    seed : int, optional
    spread : float, optional
        Distances to the bounds range over this many powers of ten, either way.
    """
    if size < 1:
        raise ValueError(f"size must be at least 1, not {size}")
    equations = sparse_equations(Kind(kind), size, seed)
    return SOURCES[Kind(kind)].build_system(at_another_point(equations, seed, spread, 1.0))


def sparse_equations(
    kind: Kind,
    size: int,
    seed: int,
    *,
    mu: float = 1.0,
    regularization: float = 0.1,
    has_dependent_rows: bool = False,
) -> NewtonEquations:
    """Return equations near the central path of a problem that is not degenerate, unless its rows are dependent."""
    rng, (m, n, k) = np.random.default_rng(seed), _dimensions(kind, size)
    A = sp.lil_array(_sparse(rng, m, n, _ROW_ENTRIES) + _PIVOT * sp.eye_array(m, n))
    if has_dependent_rows and m:  # only the regularization then keeps the matrix from being singular
        A[[m // 2]], A[[m - 1]] = A[[0]], 0.0
    root = _sparse(rng, n // 2 * (kind != Kind.POSITIVE_DEFINITE), n, _ROOT_ENTRIES)
    H = Matrix.from_scipy(root.T @ root + sp.diags_array(rng.random(n) * (rng.random(n) < 0.5) + regularization))
    bounded = np.arange(n - k, n)
    P = Matrix.from_scipy(sp.csr_array((rng.choice([1.0, 1.0, -1.0], k), bounded, np.arange(k + 1)), shape=(k, n)))
    s = np.where(bounded < m, 1.0, mu) * rng.uniform(0.5, 2, k)
    z, delta = mu / s * rng.uniform(0.5, 2, k), regularization * rng.uniform(0.5, 2, m)
    return NewtonEquations(H, Constraints(Matrix.from_scipy(A), P, H.pattern.row_counts == 1), delta, s, z, mu)


def at_another_point(equations: NewtonEquations, seed: int, spread: float, factor: float) -> NewtonEquations:
    """Return the equations with other distances and multipliers, and with ``δ`` multiplied by a factor."""
    rng, mu, k = np.random.default_rng(seed), 10.0**-spread, len(equations.s)
    s = np.sqrt(mu) * 10 ** rng.uniform(-spread - 0.25, spread + 0.25, k)
    return replace(equations, s=s, z=mu / s * rng.uniform(0.5, 2, k), mu=mu, delta=factor * equations.delta)


def _dimensions(kind: Kind, size: int) -> tuple[int, int, int]:
    """Return the numbers of rows, variables and bounds."""
    if kind == Kind.POSITIVE_DEFINITE:
        return size, 2 * size, 2 * size
    if kind == Kind.QUASI_DEFINITE:
        return size // 3, size - size // 3, size - size // 3
    m = size // 5
    return m, (n := (size - m + 1) // 2), size - m - n


def _sparse(rng: np.random.Generator, rows: int, columns: int, entries: int) -> sp.csr_array:
    places = np.arange(rows).repeat(entries), rng.integers(columns, size=rows * entries)
    return sp.csr_array((rng.uniform(-0.7, 0.7, rows * entries), places), shape=(rows, columns))
