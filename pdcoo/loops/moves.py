"""Directions, and how far to go along them."""

from typing import NamedTuple

import numpy as np

from pdcoo.core import Iterate, Step
from pdcoo.linalg import Vector
from pdcoo.linalg._quick import maker, smaller
from pdcoo.linalg.jit import Indices, kernel, require, subroutine
from pdcoo.linalg.vectors import plus_multiple
from pdcoo.prepare import StandardForm

__all__ = ["Move"]

# By default a step covers at least this share of the way to the boundary, and always at most that.
_LEAST_SHARE, _MOST_SHARE = 0.9, 0.999999


class Move(NamedTuple):
    """A direction for each part of an iterate, with a length for ``x, s`` and one for ``y, z``."""

    dx: Vector
    dy: Vector
    ds: Vector
    dz: Vector
    primal_length: float = 1.0
    dual_length: float = 1.0

    @classmethod
    def along(cls, form: StandardForm, point: Iterate, step: Step) -> "Move":
        """Return the full Newton step, with the ``ds`` that removes the bound residual."""
        (dx, dy, dz), (bounded, sides), ds = step, form.constraints._sides, np.empty(len(form.bounds))
        _slack_change(bounded, sides, point.bound_residual, dx, len(form.lower), ds)
        return _move((dx, dy, ds, dz, 1.0, 1.0)) if cls is Move else cls(dx, dy, ds, dz)

    @property
    def length(self) -> float:
        """The shorter of the two lengths."""
        return smaller(self.primal_length, self.dual_length)

    def scaled(self, factor: float) -> "Move":
        """Return the move with both lengths multiplied."""
        return Move(*self[:4], factor * self.primal_length, factor * self.dual_length)

    def to_boundary(self, point: Iterate, share: float = 1.0, longest: float = 1.0) -> "Move":
        """Return the move that goes a share of the way to where an ``s`` or a ``z`` is 0, up to a length."""
        lengths = _longest(point.s, self.ds, point.z, self.dz, float(share), float(longest))
        return _move(self[:4] + lengths)

    def short_of_boundary(self, point: Iterate, least_share: float = _LEAST_SHARE) -> "Move":
        """Return the move after which the blocking pairs are not much smaller than the others.

        Mehrotra, *On the implementation of a primal-dual interior point method*, SIAM J. Optim. 2 (1992).
        """
        return _move(self[:4] + _safe_lengths(point.s, self.ds, point.z, self.dz, float(least_share)))

    def pairs(self, point: Iterate) -> tuple[Vector, Vector]:
        """Return ``s`` and ``z`` after this move."""
        return plus_multiple(point.s, self.primal_length, self.ds), plus_multiple(point.z, self.dual_length, self.dz)

    def mu(self, point: Iterate) -> float:
        """Return the mean complementarity after this move."""
        return _mu_after(point.s, self.ds, point.z, self.dz, float(self.primal_length), float(self.dual_length))

    def apply(self, form: StandardForm, point: Iterate) -> Iterate:
        """Return the iterate that this move leads to."""
        (dx, dy, ds, dz, primal, dual), k = self, len(point.s)
        x, y, s, z = np.empty(len(point.x)), np.empty(len(point.y)), np.empty(k), np.empty(k)
        _advance(point.x, point.s, dx, ds, float(primal), x, s)
        _advance(point.y, point.z, dy, dz, float(dual), y, z)
        return form.evaluate(x, y, s, z)


_move = maker(Move)


@kernel
def _advance(x: Vector, s: Vector, dx: Vector, ds: Vector, length: float, new_x: Vector, new_s: Vector) -> None:
    require(len(x) == len(dx) and len(s) == len(ds) == len(new_s))
    for j in range(len(x)):
        new_x[j] = x[j] + length * dx[j]
    for k in range(len(s)):
        new_s[k] = s[k] + length * ds[k]


@kernel
def _slack_change(bounded: Indices, sides: Vector, residual: Vector, dx: Vector, n: int, ds: Vector) -> None:
    require(len(dx) == n and len(residual) == len(ds))
    for k in range(len(ds)):
        ds[k] = sides[k] * dx[bounded[k]] + residual[k]


@subroutine
def _blocking(values: Vector, change: Vector) -> tuple[float, int]:
    """Return the length at which the first value reaches 0, and its index; infinity and -1 if none falls."""
    steepest, index = 0.0, -1
    for i in range(len(values)):
        if change[i] < steepest * values[i]:
            steepest, index = change[i] / values[i], i
    return (-1 / steepest if steepest < 0 else np.inf), index


@subroutine
def _mean_product(s: Vector, ds: Vector, z: Vector, dz: Vector, primal: float, dual: float) -> float:
    total = 0.0
    for k in range(len(s)):
        total += (s[k] + primal * ds[k]) * (z[k] + dual * dz[k])
    return total / max(len(s), 1)


@subroutine
def _share(product: float, wanted: float, least: float) -> float:
    """Return the share of the way to the boundary that leaves the blocking pair with the wanted product."""
    return min(max(1 - wanted / product, least), _MOST_SHARE) if product > 0 else least


@kernel
def _longest(s: Vector, ds: Vector, z: Vector, dz: Vector, share: float, most: float) -> tuple[float, float]:
    require(len(s) == len(ds) == len(z) == len(dz))
    return min(most, share * _blocking(s, ds)[0]), min(most, share * _blocking(z, dz)[0])


@kernel
def _mu_after(s: Vector, ds: Vector, z: Vector, dz: Vector, primal: float, dual: float) -> float:
    require(len(s) == len(ds) == len(z) == len(dz))
    return _mean_product(s, ds, z, dz, primal, dual)


@kernel
def _safe_lengths(s: Vector, ds: Vector, z: Vector, dz: Vector, least: float) -> tuple[float, float]:
    require(len(s) == len(ds) == len(z) == len(dz))
    (primal, i), (dual, j) = _blocking(s, ds), _blocking(z, dz)
    primal_end, dual_end = min(1.0, primal), min(1.0, dual)
    wanted = (1 - least) * _mean_product(s, ds, z, dz, primal_end, dual_end)
    if i >= 0:
        primal *= _share(s[i] * (z[i] + dual_end * dz[i]), wanted, least)
    if j >= 0:
        dual *= _share(z[j] * (s[j] + primal_end * ds[j]), wanted, least)
    return min(1.0, primal), min(1.0, dual)
