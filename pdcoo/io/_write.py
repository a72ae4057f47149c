"""Write a problem in free MPS format or in LP format."""

import bz2
import gzip
import lzma
import math
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy.sparse as sp

from pdcoo._arrays import INFINITE_BOUND
from pdcoo.errors import MPSWarning
from pdcoo.io._faults import locate
from pdcoo.io._labels import Labels, model_label, mps_column, mps_row
from pdcoo.io._lp.writer import lp_lines, lp_word, require_lp_expressible
from pdcoo.io._ranges import spell_width
from pdcoo.io._values import NO_LIMIT, spell
from pdcoo.io.atomic import replacing
from pdcoo.problem import QuadraticProgram

# The gzip program's own default. Python's level 9 takes several times as long to save a few percent.
_GZIP_LEVEL = 6

# Without a name or a time in the header, the same problem gives the same bytes.
_COMPRESSORS: dict[str, Callable[[BinaryIO], AbstractContextManager[Any]]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", _GZIP_LEVEL, file, mtime=0),
    ".bz2": lambda file: bz2.BZ2File(file, "wb"),
    ".xz": lambda file: lzma.LZMAFile(file, "wb"),  # noqa: SIM115
}

# Enough lines per call to hide its cost, and few enough to take no memory to speak of.
_BATCH_LINES = 10_000


def write_mps(problem: QuadraticProgram, path: str | os.PathLike[str]) -> None:
    """Write a problem to an MPS file, from which `read_mps` gets every number back exactly.

    Rows and columns without names are called ``r0, r1, ...`` and ``x0, x1, ...``.

    Parameters
    ----------
    problem : QuadraticProgram
        The model.
    path : str or path-like
        The file, which is compressed if its name ends in ``.gz``, ``.bz2`` or ``.xz``. A file that exists is
        replaced only once the new one is complete.

    Raises
    ------
    ValueError
        If MPS cannot state the problem: a row's limits cross, or their distance or the offset reaches 1e20.
    OSError
        If the file cannot be written.

    Warns
    -----
    MPSWarning
        If names must change, such as those with spaces.
    """
    _check_arguments("an MPS", problem, path)
    rows, columns = _label(problem, mps_row, mps_column)
    _require_expressible(problem)
    title = {} if model_label(problem.name) == problem.name else {problem.name: model_label(problem.name)}
    _warn_of_changes(path, columns.changed, rows.changed, title)
    _save(Path(path), _lines(problem, rows, columns))


def write_lp(problem: QuadraticProgram, path: str | os.PathLike[str]) -> None:
    """Write a problem in the CPLEX LP format, from which `read_lp` gets every number and name back exactly.

    Rows and columns without names are called ``r0, r1, ...`` and ``x0, x1, ...``. Other programs see a row with two
    limits as two rows, and the objective's constant as the cost of a variable that is fixed at 1.

    Parameters
    ----------
    problem : QuadraticProgram
        The model.
    path : str or path-like
        The file, which is compressed if its name ends in ``.gz``, ``.bz2`` or ``.xz``. A file that exists is
        replaced only once the new one is complete.

    Raises
    ------
    ValueError
        If the problem is matrix-free, or twice an entry of `Q` overflows.
    OSError
        If the file cannot be written.

    Warns
    -----
    MPSWarning
        If other programs will see changed names, such as ``x(1)`` for ``x[1]``. Comments keep the original ones.
    """
    _check_arguments("an LP", problem, path)
    rows, columns = _label(problem, lp_word, lp_word)
    require_lp_expressible(problem)
    _warn_of_changes(path, columns.changed, rows.changed)
    _save(Path(path), lp_lines(problem, rows, columns))


def _check_arguments(kind: str, problem: Any, path: Any) -> None:
    if not isinstance(problem, QuadraticProgram) or problem.is_matrix_free:
        raise ValueError(f"{kind} file holds a QuadraticProgram with explicit matrices, not {problem!r}")
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be a file's name, not {type(path).__name__}")


def _label(
    problem: QuadraticProgram, row_word: Callable[[str], str], column_word: Callable[[str], str]
) -> tuple[Labels, Labels]:
    m, n = problem.A.shape
    rows = Labels(problem.row_names, row_word) if problem.row_names else Labels([f"r{i}" for i in range(m)])
    given = problem.column_names
    return rows, Labels(given, column_word) if given else Labels([f"x{j}" for j in range(n)])


def _save(target: Path, lines: Iterator[str]) -> None:
    with replacing(target) as file, _COMPRESSORS.get(target.suffix.lower(), nullcontext)(file) as stream:
        while batch := list(islice(lines, _BATCH_LINES)):
            stream.write("\n".join([*batch, ""]).encode())


def _require_expressible(problem: QuadraticProgram) -> None:
    if abs(problem.offset) >= INFINITE_BOUND:
        raise ValueError(f"MPS cannot state the offset {problem.offset}: it reads 1e20 and more as infinite")
    widths = problem.row_upper - problem.row_lower
    for row in np.flatnonzero((widths < 0) | ((widths >= INFINITE_BOUND) & np.isfinite(widths))):
        name = repr(problem.row_names[row]) if problem.row_names else row
        limits = f"[{problem.row_lower[row]}, {problem.row_upper[row]}]"
        reason = "they cross" if widths[row] < 0 else "they are 1e20 or more apart"
        raise ValueError(f"MPS cannot state the limits {limits} of row {name}: {reason}; make two rows of it")


def _warn_of_changes(path: str | os.PathLike[str], *changed: dict[str, str]) -> None:
    if changes := [change for names in changed for change in names.items()]:
        others = f" (and {len(changes) - 1:,} more changed)" if len(changes) > 1 else ""
        cause = f"the name {changes[0][0]!r} would be misread, so it is written as {changes[0][1]!r}{others}"
        warnings.warn(f"{locate(str(Path(path)))}: {cause}", MPSWarning, stacklevel=3)


def _lines(problem: QuadraticProgram, rows: Labels, columns: Labels) -> Iterator[str]:
    # HiGHS takes a set that is named like a row or a column for that row or column.
    objective, rhs_set, range_set, bound_set = *map(rows.claim, ("obj", "rhs", "rng")), columns.claim("bnd")
    stated = list(map(_state_row, rows.names, problem.row_lower.tolist(), problem.row_upper.tolist()))
    yield f"NAME {model_label(problem.name)}".rstrip(" ")
    yield from _section("OBJSENSE", ["    MAX"] if problem.maximize else [])
    yield from ("ROWS", f" N {objective}")
    yield from (f" {kind} {row}" for row, kind, _, _ in stated)
    yield "COLUMNS"
    for column, cost, entries in zip(columns.names, problem.c.tolist(), _entries(problem.A, rows), strict=True):
        if cost or not entries:  # only an entry declares a column
            yield f" {column} {objective} {spell(cost)}"
        yield from (f" {column} {entry}" for entry in entries)
    yield "RHS"
    if problem.offset:
        yield f" {rhs_set} {objective} {spell(-problem.offset)}"
    yield from (f" {rhs_set} {row} {spell(rhs)}" for row, _, rhs, _ in stated if rhs)
    yield from _section("RANGES", (f" {range_set} {row} {width}" for row, _, _, width in stated if width))
    yield from _section("BOUNDS", _bound_lines(problem, bound_set, columns))
    triangle = zip(columns.names, _entries(sp.tril(problem.Q, format="csc"), columns), strict=True)
    yield from _section("QUADOBJ", (f" {column} {entry}" for column, entries in triangle for entry in entries))
    yield "ENDATA"


def _section(header: str, lines: Iterable[str]) -> Iterator[str]:
    """Yield a section, or nothing if it is empty."""
    rest = iter(lines)
    for first in rest:
        yield from chain([header, first], rest)


def _state_row(name: str, lower: float, upper: float) -> tuple[str, str, float, str]:
    """Return a row's name, type, right-hand side and range, if it has one."""
    if lower == upper:
        return name, "E", lower, ""
    if lower == -math.inf:
        return name, "L", min(upper, NO_LIMIT), ""  # an N row would not do for a free row, since readers drop those
    width = "" if upper == math.inf else spell_width(lower, upper)
    # The smaller limit is the one to state: a sum with the larger would round its last digits away.
    return (name, "G", lower, width) if abs(lower) <= abs(upper) else (name, "L", upper, width)


def _entries(matrix: sp.csc_array, rows: Labels) -> Iterator[list[str]]:
    """Yield the pairs of row and value of each column."""
    for start, end in pairwise(matrix.indptr.tolist()):
        pairs = zip(matrix.indices[start:end].tolist(), matrix.data[start:end].tolist(), strict=True)
        yield [f"{rows.names[row]} {spell(value)}" for row, value in pairs]


def _bound_lines(problem: QuadraticProgram, bound_set: str, columns: Labels) -> Iterator[str]:
    for column, lower, upper in zip(columns.names, problem.lower.tolist(), problem.upper.tolist(), strict=True):
        if lower == upper:
            yield f" FX {bound_set} {column} {spell(lower)}"
            continue
        if lower == -math.inf:
            yield f" {'FR' if upper == math.inf else 'MI'} {bound_set} {column}"
        elif lower or upper < 0:  # a negative UP alone would free the lower bound
            yield f" LO {bound_set} {column} {spell(lower)}"
        if upper < math.inf:
            yield f" UP {bound_set} {column} {spell(upper)}"
