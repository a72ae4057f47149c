"""A conflict as users get it, and as they read it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pdcoo._conflict.inequalities import Indices
from pdcoo.convex import Problem
from pdcoo.io.text import printable
from pdcoo.problem import _count

# A long row is broken between its terms, into lines of about this width.
_WIDTH = 100


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Conflict:
    """Rows and bounds of a problem that no point satisfies together. ``print`` shows them as constraints, by name.

    Attributes
    ----------
    problem : QuadraticProgram or ConvexProgram
    rows : ndarray of int
        The indices of the rows, in ascending order.
    lower, upper : ndarray of int
        The variables whose lower bound, and whose upper bound, takes part.
    is_irreducible : bool
        Whether it was shown that the others can hold once any one of them is dropped.
    """

    problem: Problem
    rows: Indices
    lower: Indices
    upper: Indices
    is_irreducible: bool

    def __repr__(self) -> str:
        return f"<Conflict: {self._size()}, {'irreducible' if self.is_irreducible else 'may be reducible'}>"

    def __str__(self) -> str:
        verdict = (
            "Without any one of them, the rest can hold."
            if self.is_irreducible
            else "The search did not finish, so the set may be reducible."
        )
        lines = [f"A conflict of {self._size()}: no point satisfies them all. {verdict}"]
        for title, body in (("Rows:", list(self._row_lines())), ("Bounds:", list(self._bound_lines()))):
            lines += [title, *body] if body else []
        return "\n".join(lines)

    def _size(self) -> str:
        counts = (len(self.rows), "row"), (len(self.lower) + len(self.upper), "bound")
        return " and ".join(_count(number, noun) for number, noun in counts if number)

    def _variable(self, j: int) -> str:
        return printable(self.problem.column_names[j]) if self.problem.column_names else f"x[{j}]"

    def _row_lines(self) -> Iterator[str]:
        problem = self.problem
        A = sp.csr_array(problem.A)[self.rows].sorted_indices()
        for i, start, end in zip(self.rows, A.indptr[:-1], A.indptr[1:], strict=True):
            terms = _sum(zip(A.data[start:end], map(self._variable, A.indices[start:end]), strict=True))
            name = printable(problem.row_names[i]) if problem.row_names else f"row {i}"
            yield from _wrapped(f"  {name}:", _limited(terms, problem.row_lower[i], problem.row_upper[i]))

    def _bound_lines(self) -> Iterator[str]:
        bounds = [(j, ">=", self.problem.lower[j]) for j in self.lower]
        bounds += [(j, "<=", self.problem.upper[j]) for j in self.upper]
        for j, relation, value in sorted(bounds, key=lambda bound: bound[0]):
            yield f"  {self._variable(j)} {relation} {_number(value)}"


def _number(value: float) -> str:
    """Return all the digits: a conflict may lie in the last one."""
    return repr(float(value) + 0.0).removesuffix(".0")


def _sum(terms: Iterable[tuple[float, str]]) -> list[str]:
    words = [f"{'-' if a < 0 else '+'} {'' if abs(a) == 1 else _number(abs(a)) + ' '}{x}" for a, x in terms if a]
    if not words:
        return ["0"]
    return [words[0].removeprefix("+ ") if words[0][0] == "+" else "-" + words[0][2:], *words[1:]]


def _limited(terms: list[str], lower: float, upper: float) -> list[str]:
    if lower == upper:
        return [*terms, f"= {_number(lower)}"]
    if upper == np.inf:
        return [*terms, f">= {_number(lower)}"]
    return [*([f"{_number(lower)} <="] if lower > -np.inf else []), *terms, f"<= {_number(upper)}"]


def _wrapped(line: str, words: list[str]) -> Iterator[str]:
    for count, word in enumerate(words):
        if count and len(line) + len(word) >= _WIDTH:
            yield line
            line = "     "
        line += f" {word}"
    yield line
