"""Oracles that work on plain lists of points."""

import numpy as np
from scipy.optimize import linprog

from ddgpu.model import Model

from ..diagrams.support import box


def reach_along(points, origin, point):
    """The share of the way from `origin` to `point` that stays in the hull, up to 2."""
    k = len(points)
    A = np.block([[points.T, (origin - point)[:, None]], [np.ones(k), 0]])
    bounds = [(0, None)] * k + [(0, 2)]
    return linprog(np.r_[np.zeros(k), -1], A_eq=A, b_eq=np.r_[origin, 1], bounds=bounds).x[-1]


def reach_of(cut, origin, point):
    return (cut.rhs - cut.coefficients @ origin) / (cut.coefficients @ (point - origin))


def dimension(points):
    return np.linalg.matrix_rank(points - points[0]) if len(points) else -1


def tight(cut, points):
    return points[points @ cut.coefficients >= cut.rhs - 1e-8]


def assert_separates(cut, points, point):
    """Valid and supporting with no tolerance at all, and violated."""
    values = points @ cut.coefficients
    assert values.max() == cut.rhs < cut.coefficients @ point
    assert cut.is_equality == (values.min() == cut.rhs)


def random_program(seed):
    """A small model that has solutions, and all of them."""
    rng = np.random.default_rng(seed)
    n, high = (8, 1) if seed % 2 else (5, 2)
    A = rng.integers(-2, 7, (3, n))
    rhs = np.floor(np.maximum(A, 0).sum(axis=1) * high * 0.4)
    c = rng.integers(1, 20, n) * (1 if seed % 3 else -1)
    model = Model.from_arrays(c, A, None, rhs, 0, high, maximize=seed % 3 > 0, constant=seed)
    everything = box(np.zeros(n), np.full(n, high))
    return model, everything[(everything @ A.T <= rhs).all(axis=1)]


def lp_optimum(model):
    cost = -model.c if model.maximize else model.c
    return linprog(cost, model.A, model.row_upper, bounds=np.c_[model.lower, model.upper]).x
