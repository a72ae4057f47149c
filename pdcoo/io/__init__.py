"""Read models from files, and write them."""

from pdcoo.io._read import read, read_lp, read_mps
from pdcoo.io._source import MAX_LINE_LENGTH, MAX_SIZE
from pdcoo.io._write import write_lp, write_mps

__all__ = ["MAX_LINE_LENGTH", "MAX_SIZE", "read", "read_lp", "read_mps", "write_lp", "write_mps"]
