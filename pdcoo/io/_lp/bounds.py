"""Read the bounds of an LP text, those of binary variables included."""

from typing import NamedTuple

import numpy as np

from pdcoo.io._faults import quote
from pdcoo.io._lp.scanner import COMPARISON, FREE, NAME, SIGNED, STARTS_LINE
from pdcoo.io._lp.terms import GREATER, LESS, Section, as_limits, read_senses, require_one_direction
from pdcoo.io._lp.tokens import Tokens
from pdcoo.io._values import find_repeats
from pdcoo.io._words import Indices
from pdcoo.linalg import Vector


class _Side(NamedTuple):
    """The lower or the upper bound of each variable, and the position of its name where that is stated, or -1."""

    values: Vector
    positions: Indices


def mark_free(tokens: Tokens) -> None:
    """Give the kind FREE to the word where it follows a name on the same line. Elsewhere it is a name itself."""
    words = tokens.spelled(tokens.find(NAME), b"free")
    tokens.kinds[words[(tokens.kinds[words - 1] == NAME) & (tokens.marks[words] & (STARTS_LINE | SIGNED) == 0)]] = FREE


def read_bounds(section: Section, n: int, binary: Indices, warnings: list[tuple[str, int]]) -> tuple[Vector, Vector]:
    """Return the lower and upper bounds. The variables in `binary` are held to [0, 1] as well."""
    tokens = section.tokens
    names, senses, values = _read_statements(section)
    lower = _read_side(section, names[senses != LESS], values[senses != LESS], np.zeros(n), warnings)
    upper = _read_side(section, names[senses != GREATER], values[senses != GREATER], np.full(n, np.inf), warnings)
    for at in upper.positions[(upper.values < 0) & (lower.positions < 0)][:1]:
        cause = f"{quote(tokens.word(at))} has a negative upper bound and keeps its lower bound of 0, so no value fits"
        warnings.append((cause, tokens.line(at)))
    too_low, too_high = binary[lower.values[binary] < 0], binary[np.isfinite(upper.values[binary])]
    for at in np.append(lower.positions[too_low], upper.positions[too_high[upper.values[too_high] > 1]])[:1]:
        cause = f"{quote(tokens.word(at))} is binary, so its bounds are narrowed to [0, 1]; HiGHS keeps the wider ones"
        warnings.append((cause, tokens.line(at)))
    lower.values[binary] = np.maximum(lower.values[binary], 0)
    upper.values[binary] = np.minimum(upper.values[binary], 1)
    return lower.values, upper.values


def _read_statements(section: Section) -> tuple[Indices, Indices, Vector]:
    """Return every bound as the position of a name, a sense and a value, with the name on the left, in order."""
    tokens, kinds, names = section.tokens, section.tokens.kinds, section.tokens.find(NAME)
    after, before = names[kinds[names - 1] == COMPARISON], names[kinds[names + 1] == COMPARISON]
    left, right = read_senses(tokens, after - 1), read_senses(tokens, before + 1)
    is_double = kinds[after + 1] == COMPARISON
    require_one_direction(tokens, after[is_double], left[is_double], right[kinds[before - 1] == COMPARISON])
    free = np.repeat(tokens.find(FREE) - 1, 2)
    both_sides = np.resize([GREATER, LESS], len(free))
    positions, senses = np.concatenate([after, before, free]), np.concatenate([-left, right, both_sides])
    values = np.concatenate([section.values[after - 2], section.values[before + 2], both_sides * -np.inf])
    order = np.argsort(positions, kind="stable")
    return positions[order], senses[order], as_limits(tokens, positions, values, senses)[order]


def _read_side(
    section: Section, names: Indices, values: Vector, default: Vector, warnings: list[tuple[str, int]]
) -> _Side:
    """Let the last of a variable's bounds hold, as every program does."""
    columns, side = section.columns[names], _Side(default, np.full(len(default), -1))
    later, earlier = find_repeats(columns)
    for at in names[later[np.isfinite(values[earlier]) & (values[earlier] != values[later])]][:1]:
        cause = f"this bound of {quote(section.tokens.word(at))} replaces an earlier one"
        warnings.append((cause, section.tokens.line(at)))
    last = np.delete(np.arange(len(names)), earlier)
    side.values[columns[last]], side.positions[columns[last]] = values[last], names[last]
    return side
