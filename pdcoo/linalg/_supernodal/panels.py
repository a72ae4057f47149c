"""Lay out the factor as dense panels: the symbolic half of the LDLᵀ.

A *supernode* is a group of columns that are stored with the same rows. Wide ones are cut into *panels*, each
a column-major block whose first rows are its own columns.
"""

from typing import NamedTuple

import numpy as np

from pdcoo.linalg._costs import FLOP, INDEXED_UPDATE
from pdcoo.linalg._ordering.tree import EliminationTree, inverse_permutation
from pdcoo.linalg.jit import Indices, Integers, kernel
from pdcoo.linalg.pattern import Pattern

# Wide enough for dgemm to run near its peak, and narrow enough that the unused upper triangle costs little.
_PANEL_WIDTH = 128

# What merging columns saves and costs in an iteration.
_PANEL_COST = 10 * INDEXED_UPDATE  # visiting a panel at all
_ZERO_COST = 4 * INDEXED_UPDATE  # carrying a stored zero through the triangular solves


class Panels(NamedTuple):
    """Panel ``s`` has columns ``first[s]:first[s + 1]`` and rows ``rows[row_start[s]:row_start[s + 1]]``."""

    first: Integers
    row_start: Integers
    value_start: Integers
    rows: Indices


class Updates(NamedTuple):
    """For each panel, the earlier panels that update it, and the first of their rows that takes part."""

    start: Integers
    source: Indices
    skip: Indices


class Entries(NamedTuple):
    """For each panel, the matrix's entries that it starts from, and their places within it."""

    start: Integers
    source: Indices
    place: Indices


class Layout(NamedTuple):
    order: Integers
    panels: Panels
    updates: Updates
    entries: Entries


def lay_out(pattern: Pattern, tree: EliminationTree) -> Layout:
    """Return the layout of the factor of a symmetric pattern."""
    n = len(tree.order)
    top, width = np.arange(n), np.ones(n, np.int64)
    _merge_columns(tree.parent, tree.counts, np.zeros(n, np.int64), width, top)
    # A supernode is known by its top column. Sorting by that makes each contiguous, and keeps a postorder.
    source = top.argsort(kind="stable")
    order, top = tree.order[source], top[source]
    head = inverse_permutation(source)[top] - width[top] + 1
    within = np.arange(n) - head
    is_first = within % _PANEL_WIDTH == 0
    first, panel_of = np.append(is_first.nonzero()[0], n), is_first.cumsum() - 1
    heights = (width[top] - within + tree.counts[top] - 1)[is_first]
    row_start, value_start = _starts(heights), _starts(heights * (first[1:] - first[:-1]))
    panels = Panels(first, row_start, value_start, np.empty(row_start[-1], np.uint32))

    # A row enters a supernode at its first panel, and leaves from the last for the parent supernode.
    entrance = panel_of[head]
    onward = np.append(entrance, -1)[np.append(inverse_permutation(source), n)[tree.parent[top]]]
    onward = np.where(within + _PANEL_WIDTH < width[top], panel_of + 1, onward)[is_first]
    matrix, rank = (pattern.indptr, pattern.indices), inverse_permutation(order)
    _fill_rows(matrix, order, rank, (panel_of, entrance, onward), row_start.copy(), panels)
    entries = Entries(np.zeros(len(first), np.int64), *np.empty((2, (pattern.nnz + n) // 2), np.uint32))
    _place_entries(matrix, order, rank, panels, np.empty(n, np.int64), entries)
    return Layout(order, panels, _find_updates(panels, panel_of), entries)


def _find_updates(panels: Panels, panel_of: Integers) -> Updates:
    counts, nothing = np.zeros(len(panels.first) - 1, np.int64), np.empty(0, np.uint32)
    _list_updates(panels, panel_of, counts, nothing, nothing)
    start = _starts(counts)
    source, skip = np.empty((2, start[-1]), np.uint32)
    _list_updates(panels, panel_of, start.copy(), source, skip)
    return Updates(start, source, skip)


def _starts(counts: Integers) -> Integers:
    starts = np.zeros(len(counts) + 1, np.int64)
    counts.cumsum(out=starts[1:])
    return starts


@kernel
def _merge_columns(parent: Integers, counts: Integers, zeros: Integers, width: Integers, top: Integers) -> None:
    """Merge each supernode into its parent's, if the zeros that this stores cost less than a separate update."""
    n = len(parent)
    for j in range(n):
        above = parent[j]
        if above == n:
            continue
        below, height = counts[j] - 1, width[above] + counts[above] - 1
        added = width[j] * (height - below)
        cost = (zeros[j] + added) * (_ZERO_COST + 2 * height * FLOP)
        if added == 0 or cost <= _PANEL_COST + below * below / 2:
            top[j] = above
            width[above] += width[j]
            zeros[above] += zeros[j] + added
    for j in range(n - 1, -1, -1):
        top[j] = top[top[j]]


@kernel
def _fill_rows(
    matrix: tuple[Indices, Indices],
    order: Integers,
    rank: Integers,
    route: tuple[Integers, Integers, Integers],
    end: Integers,
    panels: Panels,
) -> None:
    """Append each row to the panels on the way from its entries to its diagonal."""
    indptr, indices = matrix
    panel_of, entrance, onward = route
    rows = panels.rows
    for i in range(len(order)):
        for s in range(entrance[i], panel_of[i] + 1):
            rows[end[s]] = i
            end[s] += 1
        for p in range(indptr[order[i]], indptr[order[i] + 1]):
            j = rank[indices[p]]
            if j > i:
                continue
            s = entrance[j]
            while rows[end[s] - 1] != i:
                rows[end[s]] = i
                end[s] += 1
                s = onward[s]


@kernel
def _place_entries(
    matrix: tuple[Indices, Indices], order: Integers, rank: Integers, panels: Panels, position: Integers, out: Entries
) -> None:
    """List the entries of the permuted lower triangle."""
    indptr, indices = matrix
    first, row_start, _, rows = panels
    size = 0
    for s in range(len(first) - 1):
        height = row_start[s + 1] - row_start[s]
        for i in range(height):
            position[rows[row_start[s] + i]] = i
        for j in range(first[s], first[s + 1]):
            for p in range(indptr[order[j]], indptr[order[j] + 1]):
                if rank[indices[p]] >= j:
                    out.source[size], out.place[size] = p, (j - first[s]) * height + position[rank[indices[p]]]
                    size += 1
        out.start[s + 1] = size


@kernel
def _list_updates(panels: Panels, panel_of: Integers, end: Integers, source: Indices, skip: Indices) -> None:
    """Append each panel to the lists of those that it updates. With empty lists, only count."""
    for s in range(len(panels.first) - 1):
        previous = s
        for p in range(panels.row_start[s], panels.row_start[s + 1]):
            target = panel_of[panels.rows[p]]
            if target != previous:
                if len(source):
                    source[end[target]], skip[end[target]] = s, p - panels.row_start[s]
                end[target] += 1
                previous = target
