"""Choose the names that a written file uses."""

import re
from collections.abc import Callable, Sequence
from itertools import count

from pdcoo.io._text import FALSE_SPACES, normalize

# White space and control characters end a word, and UTF-8 has no lone surrogates.
_BREAKS_WORD = rf"[\0- \x7f\ud800-\udfff{FALSE_SPACES}]"

# A first $ or * can start a comment, and 'MARKER' starts a block of integer variables.
_UNWRITABLE = re.compile(rf"{_BREAKS_WORD}|\A[$*]|'(?=MARKER')|\A\Z", re.IGNORECASE)

# HiGHS takes a line that starts with one of these for a header, however it is indented.
_HEADERS = frozenset(["NAME", "OBJSENSE", "QSECTION", "QCMATRIX", "CSECTION"])


class Labels:
    """Distinct names, each a single word, for the rows or the columns. `changed` maps old names to new."""

    def __init__(self, given: Sequence[str], to_word: Callable[[str], str] = str) -> None:
        self.names = list(given)
        self.changed: dict[str, str] = {}
        self._taken = set(self.names)
        self._suffixes = count(2)  # shared, so that many clashes still take linear time
        for k, name in enumerate(given):
            word = to_word(name)
            if word != name:
                self.names[k] = self.changed[name] = self.claim(word)

    def claim(self, wish: str) -> str:
        """Return a name like `wish` that is not in use, and reserve it."""
        name = wish
        while name in self._taken:
            name = f"{wish}_{next(self._suffixes)}"
        self._taken.add(name)
        return name


def mps_row(name: str) -> str:
    """Return a name like the given one that MPS can hold."""
    return normalize(_UNWRITABLE.sub("_", name))


def mps_column(name: str) -> str:
    """Return a name like the given one that can also start a line of MPS."""
    word = mps_row(name)
    return f"{word}_" if word.upper() in _HEADERS else word


def model_label(name: str) -> str:
    """Return a model's name as NAME can hold it, with single spaces between its words."""
    return normalize(re.sub(f"{_BREAKS_WORD}+", " ", name).strip(" "))
