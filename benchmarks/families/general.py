"""Mixed models of the kinds that fill MIPLIB, on which diagrams are not expected to help."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import sparse

from ddgpu.model import Model


def _switched(cost: np.ndarray, fixed: np.ndarray, A: sparse.sparray, sides: tuple, most) -> Model:
    """Amounts, of which the first need a switch each. The switches are the last columns."""
    n, k = len(cost), len(fixed)
    links = sparse.hstack([sparse.eye_array(k, n), -sparse.diags_array(np.ones(k) * most)])
    A = sparse.vstack([sparse.hstack([A, sparse.csr_array((A.shape[0], k))]), links])
    low, high = np.r_[sides[0], np.full(k, -np.inf)], np.r_[sides[1], np.zeros(k)]
    is_switch = np.arange(n + k) >= n
    upper = np.where(is_switch, 1, np.inf)
    return Model.from_arrays(np.r_[cost, fixed], A, low, high, 0, upper, integer=is_switch)


def lot_sizing(items: int, periods: int, seed: int) -> Model:
    """Products share a machine. Making one in a period costs a set-up, and stock costs too."""
    rng, cells = np.random.default_rng(seed), items * periods
    demand = rng.integers(20, 120, (items, periods))
    demand[:, 0] //= 3
    carry = sparse.eye_array(periods, k=-1) - sparse.eye_array(periods)
    balance = [sparse.eye_array(cells), sparse.kron(sparse.eye_array(items), carry)]
    load = [sparse.kron(np.ones((1, items)), sparse.eye_array(periods)), None]
    room = np.full(periods, 95 * items)
    sides = np.r_[demand.ravel(), np.zeros(periods)], np.r_[demand.ravel(), room]
    cost = np.r_[np.zeros(cells), rng.integers(1, 5, items).repeat(periods)]
    later = demand[:, ::-1].cumsum(axis=1)[:, ::-1].ravel()
    setups = rng.integers(200, 900, items).repeat(periods)
    return _switched(cost, setups, sparse.block_array([balance, load]), sides, later)


def network(nodes: int, arcs: int, seed: int) -> Model:
    """One source supplies every other node, and each arc that is used has a fixed charge."""
    rng = np.random.default_rng(seed)
    tails = np.r_[np.arange(nodes - 1), rng.integers(nodes, size=arcs - nodes + 1)]
    heads = (tails + np.where(np.arange(arcs) < nodes - 1, 1, rng.integers(1, nodes, arcs))) % nodes
    ends, signs = np.r_[heads, tails], np.repeat([1, -1], arcs)
    A = sparse.csr_array((signs, (ends, np.tile(np.arange(arcs), 2))))[1:]
    demand = rng.integers(1, 20, nodes - 1)
    cost, fixed = rng.integers(1, 10, arcs), rng.integers(100, 500, arcs)
    return _switched(cost, fixed, A, (demand, demand), demand.sum())


def job_shop(jobs: int, machines: int, seed: int) -> Model:
    """The least makespan, with a big M for the order of each pair of jobs on a machine."""
    rng = np.random.default_rng(seed)
    start = np.arange(jobs * machines).reshape(jobs, machines)
    length, makespan = rng.integers(1, 100, start.size), start.size
    routes = np.c_[rng.permuted(start, axis=1), np.full(jobs, makespan)]
    one, other = (start[side].ravel() for side in np.triu_indices(jobs, 1))
    before, after = np.r_[routes[:, :-1].ravel(), one, other], routes[:, 1:].ravel()
    times = sparse.eye_array(makespan + 1, format="csr")
    big, order = length.sum(), sparse.eye_array(len(one))
    switches = sparse.vstack([sparse.csr_array((start.size, len(one))), big * order, -big * order])
    A = sparse.hstack([times[np.r_[after, other, one]] - times[before], switches])
    low = length[before] - big * (np.arange(len(before)) >= start.size + len(one))
    column = np.arange(A.shape[1])
    upper = np.where(column > makespan, 1, big)
    return Model.from_arrays(column == makespan, A, low, None, 0, upper, integer=column > makespan)


FAMILIES = {
    "general": {
        "lots8x12": partial(lot_sizing, 8, 12),
        "network40x200": partial(network, 40, 200),
        "shop7x6": partial(job_shop, 7, 6),
    }
}
