"""Number the variables of an LP text, and question names that look like mistyped formulas."""

import re
from collections import defaultdict
from itertools import count

import numpy as np

from pdcoo.io._faults import quote
from pdcoo.io._lp.scanner import NAME
from pdcoo.io._lp.tokens import Tokens
from pdcoo.io._words import Indices

# Signs that are letters to the format, and operators to a person.
FALSE_OPERATORS = "\N{EN DASH}\N{EM DASH}\N{HYPHEN}\N{NON-BREAKING HYPHEN}\N{MULTIPLICATION SIGN}·⋅÷²³"

_FORMULA = re.compile(rb"/[\d.]+$|;$|^#$|%b" % "|".join(FALSE_OPERATORS).encode())
_OPERATORS = re.compile(rb"[-+*^<=>]+[\d.]*")
_INDEX = re.compile(rb"\([^()\n]*+\)|\[[^][\n]*+\]")

# A name that lacks all of these, once its indices are gone, needs no closer look.
_ODD_LINE = re.compile(rb"[-+*^<=>/;,()\x80-\xff].*|\n#(?=\n)")


class Columns:
    """The variables, numbered in the order in which they are first named."""

    def __init__(self) -> None:
        self.index: dict[bytes, int] = defaultdict(count().__next__)
        self._read: list[tuple[Tokens, Indices]] = []

    def __len__(self) -> int:
        return len(self.index)

    def number(self, tokens: Tokens) -> Indices:
        """Return the variable of each token of the kind NAME, and -1 for the others."""
        positions, numbers = tokens.find(NAME), np.full(len(tokens), -1)
        numbers[positions] = np.fromiter(map(self.index.__getitem__, tokens.words(positions)), int, len(positions))
        self._read.append((tokens, numbers))
        return numbers

    def check(self) -> list[tuple[str, int]]:
        """Refuse names that are surely formulas or lists, and return a warning about one that may be."""
        odd = self._odd_names()
        opening = next((name for name in odd if name.startswith(b"(") and name.count(b"(") > name.count(b")")), None)
        if opening and any(name.count(b")") > name.count(b"(") or name == opening == b"(" for name in odd):
            tokens, at = self._first_use(opening)
            raise tokens.fault("parentheses do not group terms in this format; multiply them out", at)
        for name in odd:
            if b"," in name and self._are_variables(name.split(b",")):
                tokens, at = self._first_use(name)
                raise tokens.fault(f"{quote(name)} would be one name; commas do not make a list in this format", at)
        for name in odd:
            if _FORMULA.search(name) or (len(pieces := _OPERATORS.split(name)) > 1 and self._are_variables(pieces)):
                tokens, at = self._first_use(name)
                return [(f"{quote(name)} is read as the name of one variable", tokens.line(at))]
        return []

    def _odd_names(self) -> list[bytes]:
        names, odd = list(self.index), []
        listing = _INDEX.sub(b"_", b"\n".join([b"", *names, b""]))
        number = position = 0
        for match in _ODD_LINE.finditer(listing):
            number += listing.count(b"\n", position, match.end())
            position = match.end()
            odd.append(names[number - 1])
        return odd

    def _are_variables(self, pieces: list[bytes]) -> bool:
        return all(piece in self.index for piece in pieces if piece)

    def _first_use(self, name: bytes) -> tuple[Tokens, np.intp]:
        uses = ((tokens, np.flatnonzero(numbers == self.index[name])) for tokens, numbers in self._read)
        return next((tokens, positions[0]) for tokens, positions in uses if len(positions))
