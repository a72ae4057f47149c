"""What a user can do about a solve that found no optimum, where the data shows a cause."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from pdcoo._operators import is_operator
from pdcoo.convex import Problem
from pdcoo.prepare import Original
from pdcoo.prepare.scaling import default_scaling

# Two columns or rows are nearly parallel if the sine of their angle is between these. Below, they are duplicates.
_PARALLEL = 1e-15, 1e-4

# Numbers that still span this ratio after scaling leave too few digits for the small ones.
_WIDE = 1e10

# The message of an infeasible result names at most this many rows, and none below this share of the heaviest one.
_NAMED_ROWS = 3
_LIGHT = 1e-6


def advice(problem: Problem) -> str:
    """Return a sentence for each cause that is found, or nothing."""
    if is_operator(problem.A):
        return ""
    original, found = Original(problem), []
    rows, columns, weight = default_scaling(original)
    A = original.A.scaled(rows, columns).to_scipy()
    if pair := _nearly_parallel(sp.csr_array(A.T)):
        names = _named(pair, problem.column_names)
        found.append(f"Columns {names} are nearly parallel; centre one, or subtract a multiple of the other")
    elif pair := _nearly_parallel(A):
        found.append(f"Rows {_named(pair, problem.row_names)} are nearly parallel; replace one by their difference")
    limits = np.r_[problem.row_lower, problem.row_upper, problem.lower, problem.upper]
    for noun, given, scaled in (
        ("entries of A", original.A.values, A.data),
        ("costs", original.c, weight * columns * original.c),
        ("bounds and right-hand sides", limits, limits * np.r_[rows, rows, 1 / columns, 1 / columns]),
    ):
        if len(sizes := _sizes(scaled)) and sizes.max() > _WIDE * sizes.min():
            found.append(
                f"The {noun} range from {_sizes(given).min():.0e} to {_sizes(given).max():.0e}, which no choice of "
                "units mends; drop the negligible ones, and those that stand for infinity"
            )
    return ". ".join(found)


def where_to_look(problem: Problem, certificate: np.ndarray) -> str:
    """Name the rows that weigh most in a Farkas proof: by multiplier times largest entry, so in any units."""
    A = problem.A
    sizes = np.zeros(len(certificate))
    np.maximum.at(sizes, A.indices, np.abs(A.data))
    limits = np.where(certificate > 0, problem.row_lower, np.where(certificate < 0, problem.row_upper, 0.0))
    weights = np.abs(certificate * np.where(sizes > 0, sizes, limits))  # an empty row has only its limit
    heavy = [i for i in np.argsort(-weights, kind="stable")[:_NAMED_ROWS] if weights[i] >= _LIGHT * weights.max()]
    *others, last = (repr(problem.row_names[i]) if problem.row_names else str(i) for i in heavy)
    subject = f"Rows {', '.join(others)} and {last} weigh" if others else f"Row {last} weighs"
    return f"{subject} most in the proof; pdcoo.conflict or --conflict lists rows and bounds that conflict"


def _sizes(values: np.ndarray) -> np.ndarray:
    return np.abs(values[np.isfinite(values) & (values != 0)])


def _named(pair: tuple[int, int], names: Sequence[str] | None) -> str:
    return " and ".join(repr(names[k]) if names else str(k) for k in sorted(pair))


def _nearly_parallel(matrix: sp.csr_array) -> tuple[int, int] | None:
    """Return the two rows at the least angle, among neighbours in the order of a random projection."""
    (long,) = (np.diff(matrix.indptr) > 1).nonzero()
    matrix = matrix[long]
    unit = sp.csr_array(sp.diags_array(1 / np.sqrt(matrix.power(2).sum(axis=1))) @ matrix)
    projection = unit @ np.random.default_rng(0).standard_normal(unit.shape[1])
    order = np.argsort(np.abs(projection))
    unit = sp.csr_array(sp.diags_array(np.sign(projection)) @ unit)[order]
    angles = np.sqrt((unit[1:] - unit[:-1]).power(2).sum(axis=1)) if len(long) > 1 else np.zeros(0)
    angles[angles < _PARALLEL[0]] = np.inf
    if not angles.min(initial=np.inf) < _PARALLEL[1]:
        return None
    return int(long[order[angles.argmin()]]), int(long[order[angles.argmin() + 1]])
