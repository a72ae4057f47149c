"""Read an MPS or QPS file in whichever format it is in."""

import sys
import warnings
from itertools import compress
from typing import Any

import numpy as np

from pdcoo.errors import MPSError, MPSWarning, NotConvexError
from pdcoo.io._faults import Fault, OutsideFields, locate, quote
from pdcoo.io._layout import Reading
from pdcoo.io._limits import read_bounds, read_row_limits
from pdcoo.io._matrices import read_columns, read_quadratic, read_rows, refuse_markers
from pdcoo.io._sections import QUADRATIC_SECTIONS, Outline, read_outline
from pdcoo.io._source import MAX_LINE_LENGTH, MAX_SIZE, Source, load_bytes, name_of
from pdcoo.io._text import check_encoding, find_line, hint_at_spaces, to_text
from pdcoo.problem import QuadraticProgram


def read_mps(
    source: Source, *, encoding: str | None = None, max_size: int = MAX_SIZE, max_line_length: int = MAX_LINE_LENGTH
) -> QuadraticProgram:
    """Read a linear or quadratic program from an MPS or QPS file.

    The content, not the file's name, tells fixed from free format, the text encoding, and whether the
    file is compressed with gzip, bzip2 or xz. Variables lie in ``[0, inf)`` unless the file bounds them.

    Parameters
    ----------
    source : str, path-like or file object
        The file. An open one, binary or text, is read from where it stands and left open.
    encoding : str, optional
        The code page of a file that does not mark its own encoding. By default UTF-8, or else Latin-1.
    max_size : int, optional
        The most bytes to accept, after decompression. By default 2 GiB.
    max_line_length : int, optional
        The most bytes to accept in one line. By default 1 MiB.

    Returns
    -------
    QuadraticProgram
        The model, with its name and those of its columns and constraint rows.

    Raises
    ------
    MPSError
        If the file is malformed, passes a limit, or holds integer variables, quadratic constraints or the
        like. If it cannot be opened, the error is also the matching `OSError`, such as `FileNotFoundError`.
    NotConvexError
        If the objective is not convex, or not concave in a maximization.

    Warns
    -----
    MPSWarning
        Once for each kind of form that other programs read differently.
    """
    file, text = name_of(source), b""
    check_encoding(encoding)
    limits = _as_limit("max_size", max_size), _as_limit("max_line_length", max_line_length)
    try:
        text, guesses = to_text(*load_bytes(source, encoding, *limits))
        outline = read_outline(text)
        refuse_markers(outline.sections["COLUMNS"])
        reading, data = _read_either_format(outline)
    except Fault as fault:
        raise MPSError(_explain(fault, file, text)) from None
    problem = _build(file, outline, data)
    for cause, line in [*guesses, *outline.warnings, *reading.warnings.values()]:
        warnings.warn(f"{locate(file, line)}: {cause}", MPSWarning, stacklevel=2)
    return problem


def _as_limit(name: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer) or not value >= 1:
        raise ValueError(f"{name} must be a number of bytes, 1 or more, not {value!r}")
    return int(min(value, sys.maxsize))


def _read_either_format(outline: Outline) -> tuple[Reading, dict[str, Any]]:
    """Try fixed format first: it is the stricter, so most free-format files fail it at once."""
    fixed, free = Reading(fixed=True), Reading(fixed=False)
    try:
        data = _read_data(fixed, outline)
    except Fault as fixed_fault:
        try:
            return free, _read_data(free, outline)
        except Fault as free_fault:
            # Blame the reading that got further. In a tie, a line that keeps to the columns is fixed.
            in_columns = not isinstance(fixed_fault, OutsideFields)
            if (fixed.progress, fixed_fault.line, in_columns) > (free.progress, free_fault.line, False):
                raise fixed_fault from None
            raise
    if not (fixed.spaced_line or fixed.numbered_line):
        return fixed, data
    try:
        free_data = _read_data(free, outline)
    except Fault:
        return fixed, data
    if fixed.numbered_line:  # sequence numbers would hardly make sense as data by chance
        cause = "read in free format, with data in columns 73-80; in fixed format it is a different model"
        free.warn("format", cause, fixed.numbered_line)
        return free, free_data
    cause = "read in fixed format, with a space inside a name; in free format it is a different model"
    fixed.warn("format", cause, fixed.spaced_line)
    return fixed, data


def _read_data(reading: Reading, outline: Outline) -> dict[str, Any]:
    """Return the arguments of `QuadraticProgram` that depend on the format."""
    sections = outline.sections
    data: dict[str, Any] = {}
    rows = read_rows(reading, sections["ROWS"], sections.get("OBJNAME"))
    columns, data["c"], data["A"] = read_columns(reading, sections["COLUMNS"], rows)
    data["row_lower"], data["row_upper"], data["offset"] = read_row_limits(reading, sections, rows)
    data["lower"], data["upper"] = read_bounds(reading, sections.get("BOUNDS"), columns)
    for keyword in sections.keys() & QUADRATIC_SECTIONS:
        data["Q"] = read_quadratic(reading, sections[keyword], rows, columns)
    for name, value in (("c", 0.0), ("lower", 0.0), ("upper", np.inf)):  # for columns that were declared late
        data[name] = np.pad(data[name], (0, len(columns) - len(data[name])), constant_values=value)
    data["A"].resize((data["A"].shape[0], len(columns)))
    data["row_names"] = list(compress(rows.names.decode(), rows.is_constraint.tolist()))
    data["column_names"] = columns.decode()
    return data


def _build(file: str, outline: Outline, data: dict[str, Any]) -> QuadraticProgram:
    try:
        return QuadraticProgram(**data, name=outline.name, maximize=outline.maximize)
    except NotConvexError as error:
        raise NotConvexError(f"{locate(file)}: {error}") from None


def _explain(fault: Fault, file: str, text: bytes) -> str:
    message = f"{locate(file, fault.line)}: {fault.cause}"
    if not (fault.line and text):
        return message
    line = find_line(text, fault.line).strip()
    return f"{message}{hint_at_spaces(line)}. The line reads {quote(line)}"
