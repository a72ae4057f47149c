"""The elimination tree of an ordering, and what the factor will cost."""

from typing import NamedTuple

import numpy as np

from pdcoo.linalg.jit import Indices, Integers, kernel
from pdcoo.linalg.pattern import Pattern


class EliminationTree(NamedTuple):
    """Columns in postorder. A root's parent is ``n``, the number of columns."""

    order: Integers  # the matrix row that each column of the factor stands for
    parent: Integers
    counts: Integers  # entries in each column, the diagonal included

    @property
    def flops(self) -> float:
        return float(np.square(self.counts, dtype=float).sum())


def inverse_permutation(order: Integers) -> Integers:
    inverse = np.empty_like(order)
    inverse[order] = np.arange(len(order))
    return inverse


def elimination_tree(pattern: Pattern, order: Integers) -> EliminationTree:
    """Return the tree of a symmetric pattern, in a postorder that has the same fill as `order`."""
    n = len(order)
    parent, size, place = np.full(n, n), np.ones(n + 1, np.int64), np.empty(n + 1, np.int64)
    _find_parents(pattern.indptr, pattern.indices, order, inverse_permutation(order), np.full(n, n), parent)
    _number_in_postorder(parent, size, np.empty_like(place), place)
    source = inverse_permutation(place[:n])
    order, parent, first = order[source], place[parent[source]], np.arange(1, n + 1) - size[source]
    counts, work = np.zeros(n + 1, np.int64), (np.full(n, -1), np.arange(n + 1))
    _count_columns(pattern.indptr, pattern.indices, order, inverse_permutation(order), parent, first, work, counts)
    return EliminationTree(order, parent, counts[:n])


@kernel
def _find_parents(
    indptr: Indices, indices: Indices, order: Integers, rank: Integers, shortcut: Integers, parent: Integers
) -> None:
    """Liu's algorithm, with path compression."""
    n = len(order)
    for k in range(n):
        for p in range(indptr[order[k]], indptr[order[k] + 1]):
            j = rank[indices[p]]
            while j < k:
                above, shortcut[j] = shortcut[j], k
                if above == n:
                    parent[j] = k
                j = above


@kernel
def _number_in_postorder(parent: Integers, size: Integers, free: Integers, place: Integers) -> None:
    """Hand each subtree a range of numbers that ends at its root."""
    n = len(parent)
    for j in range(n):
        size[parent[j]] += size[j]
    place[n], free[n] = n, n - 1
    for j in range(n - 1, -1, -1):
        place[j] = free[parent[j]]
        free[parent[j]] -= size[j]
        free[j] = place[j] - 1


@kernel
def _count_columns(
    indptr: Indices,
    indices: Indices,
    order: Integers,
    rank: Integers,
    parent: Integers,
    first: Integers,
    work: tuple[Integers, Integers],
    counts: Integers,
) -> None:
    """Count without forming the factor (Gilbert, Ng and Peyton, SIAM J. Matrix Anal. Appl. 15, 1994).

    Each row of the factor is a subtree. It adds 1 at its leaves, and takes 1 off where two of its paths meet
    and above its root, so that summing up the tree counts the rows that pass through each column.
    """
    last_leaf, ancestor = work
    for j in range(len(order)):
        counts[j] += first[j] == j
        counts[parent[j]] -= 1
        for p in range(indptr[order[j]], indptr[order[j] + 1]):
            i = rank[indices[p]]
            if i <= j or last_leaf[i] >= first[j]:
                continue
            meeting, last_leaf[i] = last_leaf[i], j
            counts[j] += 1
            if meeting >= 0:
                while ancestor[meeting] != meeting:
                    ancestor[meeting] = ancestor[ancestor[meeting]]
                    meeting = ancestor[meeting]
                counts[meeting] -= 1
        ancestor[j] = parent[j]
    for j in range(len(order)):
        counts[parent[j]] += counts[j]
