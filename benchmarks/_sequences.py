"""Sequences of small QPs from model-predictive control. Within each, only the vectors change.

The plant follows each plan's first input, so a sequence is as a controller would meet it.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.linalg import expm

import pdcoo

GRAVITY = 9.81


def discrete(rates, inputs, seconds):
    """Return the drift and the push of ``x' = rates x + inputs u`` over one step."""
    n = len(rates)
    motion = expm(seconds * np.block([[rates, inputs], [np.zeros((inputs.shape[1], n + inputs.shape[1]))]]))
    return motion[:n, :n], motion[:n, n:]


def condensed(drift, push, horizon):
    """Return the matrices that give all later states, from the first one and from a single input at each step."""
    powers = [np.linalg.matrix_power(drift, k) for k in range(horizon + 1)]
    forced = [[powers[k - j] @ push * (j <= k) for j in range(horizon)] for k in range(horizon)]
    return np.array(powers[1:]), np.array([np.hstack(row) for row in forced])


def walking(seed=0, steps=30, horizon=16):
    """Sway a biped sideways so that its centre of pressure stays on the foot that stands, which changes."""
    rng = np.random.default_rng(seed)
    drift, push = discrete(np.eye(3, k=1), np.eye(3)[:, 2:], 0.1)
    free, forced = condensed(drift, push, horizon)
    pressure = np.array([1, 0, -rng.uniform(0.7, 0.9) / GRAVITY])
    feet = np.repeat([0, *(rng.uniform(0.07, 0.12, 12) * (-1) ** np.arange(12))], 8)[3:]
    reach = np.where(np.arange(3, 3 + len(feet)) % 8 == 7, 0.2, 0.04)  # both feet stand between two steps
    G, last, state = pressure @ forced, forced[-1], np.zeros(3)
    for k in range(steps):
        foot, room = feet[k : k + horizon] - pressure @ free @ state, reach[k : k + horizon]
        miss = free[-1] @ state - [feet[k + horizon - 1], 0, 0]
        Q, limits = 1e-3 * np.eye(horizon) + last.T @ last, np.r_[foot + room, room - foot]
        yield (plan := pdcoo.QuadraticProgram(last.T @ miss, Q=Q, A=np.vstack([G, -G]), row_upper=limits))
        state = drift @ state + push @ pdcoo.solve(plan).x[:1]


def cart(seed=0, steps=30, horizon=50):
    """Balance a pendulum on a cart whose acceleration saturates, and whose wanted speed jumps."""
    rng, rates = np.random.default_rng(seed), np.eye(4, k=2)
    rates[3, 1] = GRAVITY / 0.6
    drift, push = discrete(rates, np.array([[0], [0], [1], [-1 / 0.6]]), 0.024)
    free, forced = condensed(drift, push, horizon)
    weights = np.outer(np.r_[np.full(horizon - 1, 0.1), 1.0], [1, 1, 1, 1]).ravel()
    G, state = forced.reshape(-1, horizon), np.array([0, rng.uniform(0.03, 0.08), 0, 0])
    Q = 1e-2 * np.eye(horizon) + G.T @ (weights[:, None] * G)
    for speed in rng.uniform(-1, 1, steps).repeat(10)[:steps]:
        wanted = np.outer(np.arange(1, horizon + 1), [0.024 * speed, 0, 0, 0]) + np.array([state[0], 0, speed, 0])
        c = G.T @ (weights * (free @ state - wanted).ravel())
        yield (plan := pdcoo.QuadraticProgram(c, Q=Q, lower=-2, upper=2))
        state = drift @ state + push @ pdcoo.solve(plan).x[:1]


def masses(seed=0, steps=30, horizon=10, count=2):
    """Calm masses on springs with limited forces. The states are variables too, and little changes in a step."""
    rng, zero, one = np.random.default_rng(seed), np.zeros((count, count)), np.eye(count)
    springs = np.eye(count, k=1) + np.eye(count, k=-1) - 2 * one
    drift, push = discrete(np.block([[zero, one], [springs, zero]]), np.vstack([zero, one]), 0.1)
    sizes = [horizon * count, 2 * horizon * count]
    transitions = sp.eye_array(sizes[1]) - sp.kron(sp.eye_array(horizon, k=-1), drift)
    A, limits = sp.hstack([-sp.kron(sp.eye_array(horizon), push), transitions]), np.repeat([0.5, 4.0], sizes)
    Q, state = sp.diags_array(np.repeat([0.1, 1.0], sizes)), np.r_[rng.uniform(-1.5, 1.5, count), np.zeros(count)]
    plan = pdcoo.QuadraticProgram(np.zeros(sum(sizes)), Q=Q, A=A, row_lower=0, row_upper=0, lower=-limits, upper=limits)
    for _ in range(steps):
        rhs = np.r_[drift @ state, np.zeros(sizes[1] - len(state))]
        yield (plan := replace(plan, row_lower=rhs, row_upper=rhs))
        state = drift @ state + push @ pdcoo.solve(plan).x[:count] + rng.normal(0, 0.002, len(state))


SEQUENCES = {"walking": walking, "cart": cart, "masses": masses}
