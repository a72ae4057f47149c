"""Choose the order in which to eliminate."""

from collections.abc import Callable

import numpy as np

from pdcoo.linalg._ordering.minimum_degree import minimum_degree
from pdcoo.linalg._ordering.tree import EliminationTree, elimination_tree
from pdcoo.linalg.jit import Indices, Integers, Mask, Vector, kernel
from pdcoo.linalg.matrix import Matrix
from pdcoo.linalg.pattern import Pattern

ORDERINGS = ("auto", "amd", "metis")

# A row with over this many times √n entries makes minimum degree quadratic, and belongs last in any case.
_DENSE_ROW = 10.0

# METIS takes about as long per node and edge as this many flops in each of a solve's factorizations, and may
# halve them at best. With less work than that in sight, it cannot pay.
_METIS_FLOPS_PER_ENTRY = 1000.0

# The most neighbours that a negative pivot may have and still go early. Up to here its clique adds little to
# the factor; beyond, a few such columns can multiply the work.
_EARLY_NEIGHBOURS = 20


def order_elimination(pattern: Pattern, method: str, signs: Vector | None = None) -> EliminationTree:
    """Return the elimination tree of a symmetric pattern under one of the `ORDERINGS`.

    Two groups go first under every method, for stability. *Leaves* cause no fill, and K3.5 needs them: its
    bound rows are leaves, and must give their variable a pivot before that is used. Then come the sparse
    negative pivots that touch no other. In a saddle point they are the variables, and a row that went before
    its variables would have only a tiny regularization for a pivot, and drown theirs.
    """
    n = pattern.shape[0]
    neighbours = pattern.row_counts
    neighbours[pattern.indices[pattern.diagonal_places]] -= 1
    leaf, dense, early = neighbours <= 1, neighbours > _DENSE_ROW * np.sqrt(n), np.zeros(n, bool)
    if signs is not None:
        alone = Matrix(pattern, np.ones(pattern.nnz)) @ (signs < 0) == 1
        early = (signs < 0) & alone & ~leaf & ~dense & (neighbours <= _EARLY_NEIGHBOURS)
    core = ~(leaf | dense | early)
    graph, nodes = (_remaining_graph(pattern, core, early, int(np.square(neighbours[early]).sum())), core.nonzero()[0])

    def tree_of(ordering: Callable[[Pattern], Integers]) -> EliminationTree:
        order = np.concatenate([leaf.nonzero()[0], early.nonzero()[0], nodes[ordering(graph)], dense.nonzero()[0]])
        return elimination_tree(pattern, order)

    if method == "metis":
        return tree_of(_nested_dissection)
    tree = tree_of(minimum_degree)
    if method == "auto" and graph.nnz and tree.flops > _METIS_FLOPS_PER_ENTRY * (graph.nnz + 10 * len(nodes)):
        return min(tree, tree_of(_nested_dissection), key=lambda candidate: candidate.flops)
    return tree


def _nested_dissection(graph: Pattern) -> Integers:
    if graph.nnz == 0:  # METIS crashes on an empty graph
        return np.arange(graph.shape[0])
    import pymetis  # most solves never need it

    index = pymetis.zero_copy_dtype()
    adjacency = pymetis.CSRAdjacency(graph.indptr.astype(index), graph.indices.astype(index))
    return np.asarray(pymetis.nested_dissection(adjacency)[0], np.int64)


def _remaining_graph(pattern: Pattern, core: Mask, early: Mask, fill: int) -> Pattern:
    """Return the graph of the core nodes once the early ones, which add at most `fill` edges, are eliminated."""
    size = int(np.count_nonzero(core))
    indptr, indices = np.zeros(size + 1, np.int64), np.empty(pattern.nnz + fill, np.uint32)
    number = np.where(core, core.cumsum() - 1, -1)
    _collect_edges(pattern.indptr, pattern.indices, number, early, np.full(size, -1), indptr, indices)
    return Pattern((size, size), indptr, indices[: indptr[-1]])


@kernel
def _collect_edges(
    indptr: Indices, indices: Indices, number: Integers, early: Mask, seen: Integers, starts: Integers, edges: Indices
) -> None:
    size = 0
    for i in range(len(number)):
        if number[i] < 0:
            continue
        seen[number[i]] = i
        for p in range(indptr[i], indptr[i + 1]):
            j = indices[p]
            # An early neighbour stands for its own neighbours.
            for q in range(indptr[j] if early[j] else p, indptr[j + 1] if early[j] else p + 1):
                k = number[indices[q]]
                if k >= 0 and seen[k] != i:
                    seen[k], edges[size] = i, k
                    size += 1
        starts[number[i] + 1] = size
