import numpy as np
import pytest
from scipy import sparse

from ddgpu.bounds.linear import solve_lp, solve_one_row


def test_one_row_has_the_lps_optimum_and_a_price_that_proves_it():
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(150):
        c, row, lower = rng.integers(-4, 5, (3, 5)).astype(float)
        upper, rhs = lower + rng.integers(0, 4, 5), float(rng.integers(-15, 15))
        found = solve_one_row(c, row, rhs, lower, upper)
        sides = np.array([-np.inf]), np.array([rhs])
        expected = solve_lp(c, sparse.csr_array(row[None]), *sides, lower, upper)
        assert found.value == pytest.approx(expected.value, abs=1e-9)
        outcomes.add(None if found.x is None else bool(found.duals[0]))
        if found.x is not None:
            [price] = found.duals
            assert price >= 0 and row @ found.x <= rhs + 1e-9
            assert (lower <= found.x).all() and (found.x <= upper).all()
            reduced = c - price * row
            bound = price * rhs + np.maximum(reduced * lower, reduced * upper).sum()
            assert bound == pytest.approx(found.value, abs=1e-9)
    assert outcomes == {None, False, True}


def test_a_long_row_gets_the_same_point_and_price():
    rng = np.random.default_rng(0)
    c, row, box = rng.random(5000), rng.random(5000), (np.zeros(5000), np.ones(5000))
    exact = solve_one_row(c, row, 700.0, *box)
    lp = solve_lp(c, sparse.csr_array(row[None]), np.array([-np.inf]), np.array([700.0]), *box)
    np.testing.assert_allclose(lp.x, exact.x, atol=1e-6)
    np.testing.assert_allclose(lp.duals, exact.duals, rtol=1e-6)
