"""The tokens of an LP text, as arrays."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any, Self

import numpy as np

from pdcoo.io._faults import Fault, quote
from pdcoo.io._lp.scanner import NAME, NEGATIVE, NUMBER, Bytes, scan
from pdcoo.io._values import parse_numbers
from pdcoo.io._words import Indices, Mask, Texts, cut_texts
from pdcoo.linalg import Vector

# Large enough to hide NumPy's cost per call, small enough for a block's words to stay in the cache.
_BLOCK_TOKENS = 1 << 14

# The scanner fills arrays of this size, since the number of tokens is not known beforehand.
_SCAN_TOKENS = 1 << 18


@dataclass(frozen=True)
class Tokens:
    """Some tokens of a text. Each array has one entry per token."""

    text: bytes  # with a line end before its first line
    kinds: Bytes
    marks: Bytes
    starts: Indices
    ends: Indices

    def __len__(self) -> int:
        return len(self.kinds)

    def select(self, which: slice | Mask | Indices) -> Self:
        """Return some of the tokens."""
        return type(self)(self.text, self.kinds[which], self.marks[which], self.starts[which], self.ends[which])

    def find(self, kind: int) -> Indices:
        """Return the positions of the tokens of a kind."""
        return np.flatnonzero(self.kinds == kind)

    def word(self, at: int | np.intp) -> bytes:
        """Return the text of one token."""
        return self.text[self.starts[at] : self.ends[at]]

    def words(self, positions: Indices) -> Iterator[bytes]:
        """Yield the text of tokens, whose positions must rise."""
        return chain.from_iterable(texts.tolist() for texts in self._blocks(positions))

    def spelled(self, positions: Indices, *words: bytes) -> Indices:
        """Return those of some positions that hold one of some lower-case words, in any case."""
        initials = np.frombuffer(self.text, np.uint8)[self.starts[positions]]
        positions = positions[np.isin(initials, list(b"".join(word[:1] + word[:1].upper() for word in words)))]
        positions = positions[np.isin(self.ends[positions] - self.starts[positions], list(map(len, words)))]
        return positions[np.fromiter(map(words.__contains__, map(bytes.lower, self.words(positions))), bool)]

    def signs(self, positions: Indices) -> Vector:
        """Return -1 for tokens that stand after a minus, and else 1."""
        return np.where(self.marks[positions] & NEGATIVE, -1.0, 1.0)

    def values(self) -> Vector:
        """Return the signed value of each token of the kind NUMBER, and 0 for the others."""
        positions, values = self.find(NUMBER), np.zeros(len(self))
        values[positions] = np.concatenate([[], *map(parse_numbers, self._blocks(positions))]) * self.signs(positions)
        for at in np.flatnonzero(np.isnan(values))[:1]:
            hint = "; write a decimal point and no comma" if b"," in self.word(at) else ""
            raise self.fault(f"{quote(self.word(at))} is not a number{hint}", at)
        return values

    def line(self, at: int | np.intp) -> int:
        """Return the line of a token. This reads the text up to there, so it is for messages only."""
        return self.text.count(b"\n", 0, self.starts[at])

    def fault(self, cause: str, at: int | np.intp) -> Fault:
        """Return a fault on the line of a token."""
        return Fault(cause, self.line(at))

    def _blocks(self, positions: Indices) -> Iterator[Texts]:
        for first in range(0, len(positions), _BLOCK_TOKENS):
            block = positions[first : first + _BLOCK_TOKENS]
            starts, ends = self.starts[block], self.ends[block]
            yield cut_texts(self.text[starts[0] : ends[-1]], starts - starts[0], ends - starts[0])


def split_tokens(text: bytes, is_spaced: bool) -> Tokens:
    """Return the tokens of a text without comments that starts and ends with a line end."""
    codes, at = np.frombuffer(text, np.uint8), 0
    blocks: tuple[list[Any], ...] = ([], [], [], [])
    while at < len(text):
        arrays: Any = [np.empty(_SCAN_TOKENS, kind) for kind in (np.uint8, np.uint8, np.int64, np.int64)]
        count, at = scan(codes, at, is_spaced, *arrays)
        for block, array in zip(blocks, arrays, strict=True):
            block.append(array[:count])
    tokens = Tokens(text, *map(_join, blocks))
    tokens.kinds[tokens.spelled(tokens.find(NAME), b"inf", b"infinity", b"nan")] = NUMBER
    return tokens


def _join(blocks: list[Any]) -> Any:
    """Concatenate arrays and let go of them, so that the next array can have their memory."""
    whole = np.concatenate(blocks)
    blocks.clear()
    return whole
