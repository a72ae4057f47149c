"""A warm start for a predictor-corrector: predict the new solution from the old one, and then step inside.

The cold start is a least-squares solve that weighs all bounds alike. Here each is weighed by the earlier solution, so
that the solve keeps its active set. Further solves with the same factor let that set change: they are chord steps on
``min(s, z) = 0``, the equation of Hintermüller, Ito and Kunisch, SIAM J. Optim. 13 (2002). The point then moves
inside only as far as it still violates a sign.
"""

import math

import numpy as np

from pdcoo.core import Iterate, Residual
from pdcoo.linalg import Vector, largest
from pdcoo.linalg.jit import kernel
from pdcoo.loops.inner_rules import Fixed
from pdcoo.loops.moves import Move
from pdcoo.loops.newton_solver import NewtonSolver
from pdcoo.loops.warm_start import own_multipliers
from pdcoo.prepare import Point, StandardForm

# The weights are blurred by this share of the guess's error, so that a bound which was barely active can let go.
_BLUR = 0.25

# A guess whose error is this many times the largest cost or limit knows less than the origin does.
_USELESS = 10.0

# Most chord steps. Each costs a sixth of an iteration, and they save about one iteration between them.
_CHORD_STEPS = 4

# Each product becomes at least the square of this share of the worst violation.
_INSIDE = 0.5

# Every value rises by at least this share of that shift. In an LP, a tiny one beside a large one blocks the next step.
_LEAST_RISE = 0.05

# Even an exact solution moves this far inside, or the first matrix would be as bad as the last.
_LEAST_SHIFT = 1e-7

# Enough for a factorization of scaled data, and too little to hold the step back.
_PENALTY = 1e-9

_ACCURACY = Fixed(1e-6)


def predicted_start(form: StandardForm, newton: NewtonSolver, guess: Point) -> Iterate | None:
    """Return an interior point near the new solution, or None if the guess is of no use. May raise `Breakdown`."""
    x = np.minimum(np.maximum(guess.x, form.lower), form.upper)
    old = form.evaluate(x, guess.y, form.P @ x - form.bounds, own_multipliers(form, guess.z))
    error = max(old.sizes.primal_residual, old.sizes.dual_residual)
    if not error <= _USELESS * max(largest(form._c), largest(form.b), 1.0):
        return None
    blur = max(_BLUR * max(error, math.sqrt(old.mu)), _LEAST_SHIFT)
    point = form.evaluate(x, guess.y, old.s + blur, old.z + blur)
    newton.prepare(point, _PENALTY, _PENALTY)
    move, violation = _towards_complementarity(newton, point)
    s, z = point.s + move.ds, point.z + move.dz
    _step_inside(s, z, _INSIDE * violation + _LEAST_SHIFT)
    point = form.evaluate(x + move.dx, guess.y + move.dy, s, z)
    return point if math.isfinite(sum(point.sizes) + point.mu) else None


def _towards_complementarity(newton: NewtonSolver, point: Iterate) -> tuple[Move, float]:
    """Return the full step that comes nearest to ``min(s, z) = 0``, and the most that it makes either negative."""
    best, least, rhs = None, math.inf, point.aiming_at(0.0)
    for _ in range(1 + _CHORD_STEPS):
        move = Move.along(newton.form, point, newton.estimate(rhs, _ACCURACY))
        error, violation = _pair_errors(point.s, point.z, move.ds, move.dz)
        if best and not error < least:
            break
        best, least = (move, violation), error
        if error <= _LEAST_SHIFT:
            break
        left = np.minimum(point.s + move.ds, point.z + move.dz)
        rhs = Residual(rhs.dual, rhs.primal, rhs.complementarity - left * (point.s + point.z))
    assert best
    return best


@kernel
def _pair_errors(s: Vector, z: Vector, ds: Vector, dz: Vector) -> tuple[float, float]:
    """Return the largest size of ``min(s, z)`` after a full step, and that of a negative one."""
    highest = lowest = 0.0
    for k in range(len(s)):
        smaller = min(s[k] + ds[k], z[k] + dz[k])
        highest, lowest = max(highest, smaller), min(lowest, smaller)
    return max(highest, -lowest), -lowest


@kernel
def _step_inside(s: Vector, z: Vector, shift: float) -> None:
    """Reflect negative values, and raise both of a pair alike until its product is at least the square of `shift`."""
    for k in range(len(s)):
        first, second = abs(s[k]) + _LEAST_RISE * shift, abs(z[k]) + _LEAST_RISE * shift
        product, difference = max(first * second, shift * shift), abs(first - second)
        larger = (difference + math.sqrt(difference * difference + 4 * product)) / 2
        s[k], z[k] = (larger, product / larger) if first > second else (product / larger, larger)
