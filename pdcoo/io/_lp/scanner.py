"""The kernels that split an LP text into tokens and follow a grammar through them."""

import numpy as np
from numpy.typing import NDArray

from pdcoo.linalg.jit import Integers, kernel, signed, subroutine

Bytes = NDArray[np.uint8]

# The kinds of token. The scanner gives those up to STRAY; the others depend on where a token stands.
NAME, NUMBER, OPEN, CLOSE, STAR, CARET, SLASH, COMPARISON, ARROW, LABEL, STRAY, LIMIT, FREE, STOP = range(14)

# A token's marks. Signs are not tokens: they mark the token that follows them.
SIGNED, NEGATIVE, STARTS_LINE = 16, 32, 64

# The classes of character. Those from _LETTER up may stand in a name, and an operator's class is its kind of token.
_SIGN, _COLON, _BLANK, _LINE_END, _LETTER, _LEFT, _RIGHT, _SEPARATOR, _POINT, _DIGIT = range(16, 26)
_MEMBERS = {OPEN: b"[", CLOSE: b"]", STAR: b"*", CARET: b"^", COMPARISON: b"<=>", _SIGN: b"+-", _COLON: b":"}
_MEMBERS |= {_BLANK: b" \t\v\f", _LINE_END: b"\n", _LEFT: b"(", _RIGHT: b")", _SEPARATOR: b",_'", _POINT: b"."}
_MEMBERS |= {_DIGIT: b"0123456789"}
_CLASSES = np.array([next((c for c in _MEMBERS if code in _MEMBERS[c]), _LETTER) for code in range(256)], np.uint8)
_MINUS, _GREATER, _SLASH, _COMMA, _SMALL_E, _CAPITAL_E = b"->/,eE"

# The longest name of CPLEX and Gurobi. Looking no further for a closing bracket keeps the time linear.
_LONGEST_INDEX = 255


@kernel
def scan(text: Bytes, is_spaced: bool, kinds: Bytes, marks: Bytes, starts: Integers, ends: Integers) -> int:
    """Find the tokens of a text that starts and ends with a line end. With empty arrays, only count them.

    If `is_spaced`, only white space ends a name.
    """
    count, at, mark = signed(0), signed(1), signed(STARTS_LINE)
    while at < len(text):
        first = _CLASSES[text[at]]
        if _is_space(first):
            mark |= STARTS_LINE if first == _LINE_END and not mark & SIGNED else 0
            at += 1
            continue
        end = _label_end(text, at, is_spaced) if _is_space(_CLASSES[text[at - 1]]) else at
        kind, after = signed(LABEL), end
        if end > at:
            after = _skip(text, _skip(text, end, _BLANK), _COLON)
        elif first == _SIGN and text[at + 1] != _GREATER:
            mark = (mark | SIGNED) ^ (NEGATIVE if text[at] == _MINUS else 0)
            at += 1
            continue
        else:
            kind, end = _token(text, at, is_spaced)
            after = end
        if len(kinds):
            kinds[count], marks[count], starts[count], ends[count] = kind, mark, at, end
        count, at, mark = count + 1, after, signed(0)
    return count


@kernel
def follow(table: Bytes, kinds: Bytes, marks: Bytes) -> tuple[int, int]:
    """Run an automaton from state 1. Return the first token that leads to state 0, or -1, and the state before it."""
    state = signed(1)
    for k in range(len(kinds)):
        following = signed(table[state, kinds[k] | (marks[k] & SIGNED)])
        if following == 0:
            return k, state
        state = following
    return -1, state


@subroutine
def _is_space(character_class: int) -> bool:
    return _BLANK <= character_class <= _LINE_END


@subroutine
def _label_end(text: Bytes, start: int, is_spaced: bool) -> int:
    """Return where the label ends that a word starts with, or `start`. A label may hold what a name may not."""
    at, depth = start, signed(0)
    while not _is_space(_CLASSES[text[at]]):
        here = _CLASSES[text[at]]
        if here == _COLON and (_is_space(_CLASSES[text[at + 1]]) or (depth <= 0 and not is_spaced)):
            return at
        if here == COMPARISON and depth <= 0 and not is_spaced:
            return start
        depth += _nesting(here)
        at += 1
    return at if _CLASSES[text[_skip(text, at, _BLANK)]] == _COLON else start


@subroutine
def _skip(text: Bytes, at: int, character_class: int) -> int:
    while _CLASSES[text[at]] == character_class:
        at += 1
    return at


@subroutine
def _nesting(character_class: int) -> int:
    opens = (character_class == OPEN) | (character_class == _LEFT)
    return signed(opens) - signed((character_class == CLOSE) | (character_class == _RIGHT))


@subroutine
def _token(text: Bytes, at: int, is_spaced: bool) -> tuple[int, int]:
    """Return the kind and the end of a token that is no label."""
    first, second = _CLASSES[text[at]], _CLASSES[text[at + 1]]
    if first == _DIGIT or (first == _POINT and second == _DIGIT):
        return NUMBER, _number_end(text, at)
    if text[at] == _SLASH:
        return SLASH, at + 1
    if first == _COLON or text[at] == _COMMA:
        return STRAY, at + 1
    if first >= _LETTER:
        return NAME, _name_end(text, at, is_spaced)
    if first == _SIGN:
        return ARROW, at + 2
    if first == second and first == STAR:
        return CARET, at + 2
    return signed(first), at + (2 if first == second and first == COMPARISON else 1)


@subroutine
def _number_end(text: Bytes, at: int) -> int:
    """Take in all that looks like more of a number, so that ``1,5x`` is a bad number and not 1 times ``,5x``."""
    while True:
        here, step = _CLASSES[text[at]], 1
        if text[at] == _SMALL_E or text[at] == _CAPITAL_E:
            step = 2 if _CLASSES[text[at + 1]] == _SIGN else 1
        elif here < _SEPARATOR:
            return at
        if here < _POINT and _CLASSES[text[at + step]] != _DIGIT:
            return at
        at += step


@subroutine
def _name_end(text: Bytes, start: int, is_spaced: bool) -> int:
    """Take in an index such as that of ``x[a-b]``, whatever it holds, if it is closed before any white space."""
    at, depth, end = start + 1, 0, signed(0)  # `end` is the first operator in an index that is still open
    while not _is_space(_CLASSES[text[at]]):
        here = _CLASSES[text[at]]
        if here < _LETTER and not is_spaced:
            if depth == 0 and here != OPEN:
                break
            end = end if end else at
        depth = max(depth + _nesting(here), 0)
        end = end if depth else 0
        at += 1
        if end and at - end > _LONGEST_INDEX:
            break
    return end if end else at
