"""Lay out the factor as dense panels: the symbolic half of the LDLᵀ.

A *supernode* is a group of columns that are stored with the same rows. Wide ones are cut into *panels*, each
a column-major block whose first rows are its own columns.
"""

from typing import Any, NamedTuple

import numpy as np

from pdcoo.linalg._costs import FLOP, INDEXED_UPDATE
from pdcoo.linalg._ordering.tree import EliminationTree
from pdcoo.linalg.jit import Indices, Integers, kernel, subroutine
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
    width: int  # of the widest panel
    height: int  # of the highest


def lay_out(pattern: Pattern, tree: EliminationTree) -> Layout:
    """Return the layout of the factor of a symmetric pattern."""
    n, matrix = len(tree.order), (pattern.indptr, pattern.indices)
    starts, places, work = np.zeros((5, n + 1), np.int64), np.empty((4, n), np.int64), np.empty((4, n), np.int64)
    order = np.empty(n, np.int64)
    count, width, height = _cut_panels(tree.order, tree.parent, tree.counts, work, starts, places, order)
    starts = starts[:, : count + 1].copy()
    panels = Panels(starts[0], starts[1], starts[2], np.empty(starts[1, -1], np.uint32))
    sizes = (pattern.nnz + n) // 2, len(panels.rows) - n  # the most entries, and the most updates
    entries = Entries(starts[3], np.empty(sizes[0], np.uint32), np.empty(sizes[0], np.uint32))
    updates = Updates(starts[4], np.empty(sizes[1], np.uint32), np.empty(sizes[1], np.uint32))
    _fill_panels(matrix, order, places, work[0], (tuple(panels), tuple(entries), tuple(updates)))
    return Layout(order, panels, updates, entries, width, height)


@kernel
def _cut_panels(
    given: Integers, parent: Integers, counts: Integers, work: Integers, starts: Integers, places: Integers, order: Any
) -> tuple[int, int, int]:
    """Return the number of panels, and their greatest width and height.

    It writes the three starts of `Panels`, and the order. The rows of `places` get each row's rank; each column's
    panel; the first panel of its supernode, where a row enters; and for each panel, where a row goes on to.
    """
    top, width, head = work[0], work[1], work[2]
    first, row_start, value_start = starts[0], starts[1], starts[2]
    rank, panel_of, entrance, onward = places[0], places[1], places[2], places[3]
    _merge_columns(parent, counts, work[3], width, top)
    # A supernode is known by its top column. Sorting by that makes each contiguous, and keeps a postorder.
    s = widest = highest = 0
    for t in range(len(given)):
        head[t], own = first[s], s
        for done in range(0, width[t] if top[t] == t else 0, _PANEL_WIDTH):
            columns, rows = min(width[t] - done, _PANEL_WIDTH), width[t] - done + counts[t] - 1
            first[s + 1], row_start[s + 1] = first[s] + columns, row_start[s] + rows
            value_start[s + 1], onward[s] = value_start[s] + rows * columns, s + 1
            for k in range(first[s], first[s + 1]):
                panel_of[k], entrance[k] = s, own
            s, widest, highest = s + 1, max(widest, columns), max(highest, rows)
    for j in range(len(given)):
        k = head[top[j]]
        order[k], rank[given[j]], head[top[j]] = given[j], k, k + 1
        if top[j] == j:  # the parent comes later, and its head still lies within its own supernode
            onward[panel_of[k]] = entrance[head[top[parent[j]]]] if parent[j] < len(given) else -1
    return s, widest, highest


@kernel
def _fill_panels(
    matrix: tuple[Indices, Indices], order: Integers, places: Integers, spare: Integers, plain: Any
) -> None:
    """Fill in the panels' rows, their entries and their updates."""
    panels, entries, updates = Panels(*plain[0]), Entries(*plain[1]), Updates(*plain[2])
    count, rank, panel_of = len(panels.first) - 1, places[0], places[1]
    for s in range(count):
        spare[s] = panels.row_start[s]
    _fill_rows(matrix, order, rank, (panel_of, places[2], places[3]), spare, panels)
    _place_entries(matrix, order, rank, panels, spare, entries)
    _list_updates(panels, panel_of, updates.start[1:], updates.source[:0], updates.skip)
    for s in range(count):
        spare[s] = updates.start[s]
        updates.start[s + 1] += updates.start[s]
    _list_updates(panels, panel_of, spare, updates.source, updates.skip)


@subroutine
def _merge_columns(parent: Integers, counts: Integers, zeros: Integers, width: Integers, top: Integers) -> None:
    """Merge each supernode into its parent's, if the zeros that this stores cost less than a separate update."""
    n = len(parent)
    for j in range(n):
        top[j], width[j], zeros[j] = j, 1, 0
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


@subroutine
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


@subroutine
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


@subroutine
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
