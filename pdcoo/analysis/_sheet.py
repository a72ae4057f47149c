"""A CSV file as a spreadsheet may have saved it: its encoding, its separator and its decimal mark are found out."""

import codecs
import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

_SEPARATORS = ",;\t|"

# A title, or Excel's "sep=;", may stand above the header.
_MOST_LINES_ABOVE = 20

# A note that is typed into one cell may have this many lines.
_MOST_LINES_IN_A_ROW = 100

_MISSING = ("", "na", "n/a", "#n/a", "null", "none", "-")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,][0-9]{3})+")
_ONE_MARK = re.compile(r"[-+]?[0-9]*([.,])[0-9]+([eE][-+]?[0-9]+)?")


class Row(NamedTuple):
    line: int
    text: str
    cells: list[str] | None  # None if a quotation mark is left open


@dataclass
class Sheet:
    """The headings in lower case, the rows that are not blank, and the style in which to add more."""

    names: list[str]
    rows: list[Row] = field(default_factory=list)
    separator: str = ","
    decimal_mark: str = "."
    newline: str = "\n"
    encoding: str = "utf-8"
    ends_its_line: bool = True

    @classmethod
    def read(cls, path: Path, is_header: Callable[[list[str]], bool]) -> "Sheet | None":
        """Return a file's sheet, or None if none of its first lines is the header."""
        lines, encoding = _decoded(path.read_bytes())
        for k, line in enumerate(lines[:_MOST_LINES_ABOVE]):
            for separator in _SEPARATORS:
                headings = _cells(line, separator, is_padded=False) or []
                is_padded = any(heading != heading.strip() for heading in headings)
                if is_header(names := _names(_cells(line, separator, is_padded) or [])):
                    found = _rows(lines, k + 1, separator, is_padded, len(names))
                    rows = [
                        row for row in found if row.cells is None or (any(row.cells) and _names(row.cells) != names)
                    ]
                    newline = line[len(line.rstrip("\r\n")) :] or "\n"
                    style = separator, _decimal_mark(rows), newline, encoding, lines[-1].endswith(("\r", "\n"))
                    return cls(names, rows, *style)
        return None

    def number(self, cell: str) -> float:
        """Return a cell's number, which may have a decimal comma or marks between its thousands; NaN for none."""
        text = re.sub(r"(?<=[0-9])[\s'’](?=[0-9]{3})", "", cell.strip()).replace("−", "-")
        if text.lower() in _MISSING:
            return math.nan
        other = "." if self.decimal_mark == "," else ","
        whole, mark, fraction = text.partition(self.decimal_mark)
        ungrouped = whole.replace(other, "") + mark + fraction if _GROUPED.fullmatch(whole) else text
        try:
            return float(ungrouped.replace(",", "."))
        except ValueError:
            raise ValueError(f"{cell!r} is not a number") from None

    def whole_number(self, cell: str) -> int:
        if not (value := self.number(cell)).is_integer():
            raise ValueError(f"{cell!r} is not a whole number")
        return int(value)

    def line(self, values: Iterable[Any]) -> str:
        """Return a row in this sheet's style."""
        text = io.StringIO()
        cells = (str(value).replace(".", self.decimal_mark) if isinstance(value, float) else value for value in values)
        csv.writer(text, delimiter=self.separator, lineterminator=self.newline).writerow(cells)
        return text.getvalue()


def _decoded(content: bytes) -> tuple[list[str], str]:
    """Return the lines, and the encoding in which to add more."""
    if content.startswith(codecs.BOM_UTF16_LE) or content[1:2] == b"\0":
        encoding = "utf-16-le"
    elif content.startswith((codecs.BOM_UTF16_BE, b"\0")):
        encoding = "utf-16-be"
    else:  # line by line, since pdcoo may have added UTF-8 to a file that was saved in a Windows code page
        return [_guessed(line) for line in content.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)], "utf-8"
    return io.StringIO(content.decode(encoding, "replace").removeprefix("\ufeff"), newline="").readlines(), encoding


def _guessed(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


def _names(headings: list[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", heading.strip().lower()) for heading in headings]


def _cells(text: str, separator: str, is_padded: bool) -> list[str] | None:
    """Return the cells of one row, or None if it ends within quotation marks."""
    try:
        row, *rest = csv.reader([text.rstrip("\r\n") + "\n", "\n"], delimiter=separator, skipinitialspace=is_padded)
    except csv.Error:
        return None
    return None if not rest else [cell.strip() for cell in row] if is_padded or not text.strip() else row


def _rows(lines: list[str], first: int, separator: str, is_padded: bool, width: int) -> Iterator[Row]:
    """Yield the rows. A quotation mark that is never closed spoils its own line, and not those after it."""
    k = first
    while k < len(lines):
        cells, end = _cells(lines[k], separator, is_padded), k + 1
        for last in range(k + 1, min(k + _MOST_LINES_IN_A_ROW, len(lines))) if cells is None else ():
            if (joined := _cells("".join(lines[k : last + 1]), separator, is_padded)) is not None:
                if len(joined) == width and len(_cells(lines[last], separator, is_padded) or ()) != width:
                    cells, end = joined, last + 1
                break
        yield Row(k + 1, "".join(lines[k:end]), cells)
        k = end


def _decimal_mark(rows: list[Row]) -> str:
    """Return the mark that most numbers have, among those in which it cannot stand between thousands."""
    cells = (cell.strip() for row in rows for cell in row.cells or ())
    marks = [match[1] for cell in cells if (match := _ONE_MARK.fullmatch(cell)) and not _GROUPED.fullmatch(cell)]
    return "," if marks.count(",") > marks.count(".") else "."
