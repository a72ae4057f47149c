"""A two-stage stochastic linear program."""

import numpy as np
import scipy.sparse as sp

from pdcoo.gallery._arguments import integer
from pdcoo.problem import QuadraticProgram

# Unmet demand costs this much for each unit: more than any capacity and shipment together.
_SHORTAGE_COST = 10.0


def two_stage(scenarios: int, *, plants: int = 8, markets: int = 12, seed: int = 0) -> QuadraticProgram:
    """Return a capacity planning problem: build plants first, and ship once the demands are known.

    ::

        minimize    cost'capacity + mean over the scenarios of (freight'shipment + 10 sum(shortage))
        subject to  a plant's shipments <= its capacity,  a market's shipments + its shortage = its demand

    Parameters
    ----------
    scenarios, plants, markets : int
    seed : int, optional

    Returns
    -------
    QuadraticProgram
        The capacities are the first variables, and are called "capacity:i". The name of every other variable, and of
        every row, starts with its scenario's number and a colon.
    """
    scenarios, rng = integer("scenarios", scenarios, 1), np.random.default_rng(integer("seed", seed, 0))
    plants, markets = integer("plants", plants, 1), integer("markets", markets, 1)
    leaving, arriving = sp.kron(sp.eye(plants), np.ones(markets)), sp.kron(np.ones(plants), sp.eye(markets))
    recourse, technology = (
        sp.block_array([[leaving, None], [arriving, sp.eye(markets)]]),
        -sp.eye(plants + markets, plants),
    )
    second = np.r_[rng.uniform(0.5, 3, plants * markets), np.full(markets, _SHORTAGE_COST)]
    demands = rng.lognormal(0, 0.5, (scenarios, markets))
    rows = [*(f"plant{i}" for i in range(plants)), *(f"market{j}" for j in range(markets))]
    columns = [*(f"ship{i}-{j}" for i in range(plants) for j in range(markets)), *(f"short{j}" for j in range(markets))]
    return QuadraticProgram(
        np.r_[rng.uniform(1, 2, plants), np.tile(second / scenarios, scenarios)],
        A=sp.hstack([sp.vstack([technology] * scenarios), sp.kron(sp.eye(scenarios), recourse)]),
        row_lower=np.c_[np.full((scenarios, plants), -np.inf), demands].ravel(),
        row_upper=np.c_[np.zeros((scenarios, plants)), demands].ravel(),
        lower=0,
        name=f"two-stage-{scenarios}",
        row_names=[f"{k}:{name}" for k in range(scenarios) for name in rows],
        column_names=[f"capacity:{i}" for i in range(plants)] + [f"{k}:{c}" for k in range(scenarios) for c in columns],
    )
