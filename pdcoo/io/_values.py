"""Turn fields into numbers, in bulk, and numbers into text."""

import re

import numpy as np

from pdcoo._arrays import INFINITE_BOUND
from pdcoo.io._faults import Fault, quote
from pdcoo.io._words import Indices, Texts
from pdcoo.linalg import Vector

# The usual spelling of infinity as the limit of a row.
NO_LIMIT = 1e30

_FORTRAN_EXPONENTS = bytes.maketrans(b"dD", b"eE")
_WITH_COMMA = re.compile(rb"[-+.\d]*,[-+.,\deEdD]+")


def parse_coefficients(fields: Texts, lines: Indices) -> Vector:
    """Return numbers that must be finite."""
    numbers = _parse(fields, lines)
    if np.isinf(numbers).any():
        at = np.isinf(numbers).argmax()
        raise Fault(f"a coefficient must be finite, not {quote(fields[at])}", lines[at])
    return numbers


def parse_limits(fields: Texts, lines: Indices) -> Vector:
    """Return numbers of which the very large stand for infinity."""
    numbers = _parse(fields, lines)
    return np.where(np.abs(numbers) >= INFINITE_BOUND, np.copysign(np.inf, numbers), numbers)


def find_repeats(keys: Indices) -> tuple[Indices, Indices]:
    """Return the positions of keys that came before, in order, and where each came last."""
    order = np.argsort(keys, kind="stable")
    ties = np.flatnonzero(np.diff(keys[order]) == 0)
    ties = ties[np.argsort(order[ties + 1])]
    return order[ties + 1], order[ties]


def parse_numbers(fields: Texts) -> Vector:
    """Return numbers, with NaN for a field that is none."""
    texts = fields.tolist()
    numbers = _parse_plain(texts)
    return np.fromiter(map(_parse_one, texts), float, len(texts)) if numbers is None else numbers


def spell(number: float) -> str:
    """Return the shortest text that reads back as the same float."""
    return repr(number).removesuffix(".0")


def _parse(fields: Texts, lines: Indices) -> Vector:
    numbers = parse_numbers(fields)
    if np.isnan(numbers).any():
        at = np.isnan(numbers).argmax()
        hint = "; write a decimal point and no comma" if _WITH_COMMA.fullmatch(fields[at]) else ""
        raise Fault(f"{quote(fields[at])} is not a number{hint}", lines[at])
    return numbers


def _parse_plain(texts: list[bytes]) -> Vector | None:
    """Return the numbers at full speed, or None if any needs a closer look."""
    if b"_" in b"".join(texts):
        return None
    try:
        return np.fromiter(map(float, texts), float, len(texts))
    except ValueError:
        return None


def _parse_one(text: bytes) -> float:
    """Return NaN for anything that is not a number, such as the ``1_0`` that ``float`` accepts."""
    try:
        return np.nan if b"_" in text else float(text.translate(_FORTRAN_EXPONENTS))
    except ValueError:
        return np.nan
