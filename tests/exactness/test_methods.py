"""A quick share of what `sweep` does at length."""

import pytest

from ddgpu import solve
from tests.exactness.families import FAMILIES
from tests.exactness.rational import Exact
from tests.exactness.sweep import METHODS, verdicts


def wrong(found):
    return {method: text for method, text in found.items() if text not in ("right", "refused")}


@pytest.mark.parametrize("family", FAMILIES)
def test_every_method_finds_the_exact_optimum(family, capfd):
    found = [verdicts(family, seed, padded=seed == 0) for seed in range(4)]
    assert sum(map(bool, found)) >= 3 and list(map(wrong, found)) == [{}] * 4
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("family", "seed", "method", "padded"),
    [
        ("near_ties", 43, "scip", False),  # cuts from the wide bounds of carries
        ("near_ties", 6, "highs", True),  # presolve takes 1.0000002 for 1.0000009
        ("near_ties", 32, "highs", True),
        ("wide_integers", 1015, "highs", False),  # values of 10,000 that are not shifted
    ],
)
def test_models_that_mislead_a_solver_without_a_trace(family, seed, method, padded):
    assert verdicts(family, seed, [method], padded=padded) == {method: "right"}


@pytest.mark.parametrize("method", [method for method in METHODS if method != "dd"])
def test_a_switch_with_a_big_m_is_paid_for(method):
    exact = Exact()
    made, is_on = exact.column(1), exact.binary(40)
    exact.row({made: 1, exact.column(30): 1}, low=3)
    exact.row({made: 1, is_on: -(10**9)}, high=0)
    result = solve(exact.model(), method=method)
    assert (result.status, result.objective, result.bound) == ("optimal", 43, 43)
