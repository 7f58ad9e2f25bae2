import numpy as np
import pytest
from hypothesis import example

from ddgpu.engines.layers import plans
from ddgpu.io.generate import banded_cover
from ddgpu.model import GraphModel, Model
from ddgpu.search.engine import Fit
from ddgpu.search.tactics import Tactics
from ddgpu.structure import analyse
from tests.support import milp_optimum, seeded

from .support import (
    NOTHING_IS_SMALL,
    SIDE_ROWS,
    after_nodes,
    all_plans_agree,
    band,
    knapsacks,
    optimum,
    with_side_rows,
)


@seeded(12)
def test_small_models_with_side_rows_give_the_optimum_of_enumeration(backend, seed):
    rng = np.random.default_rng(seed)
    plain = band(rng, 8, 3) if seed % 2 else knapsacks(rng, 8, 2)
    model = with_side_rows(rng, plain, [rng.choice(SIDE_ROWS), rng.choice(SIDE_ROWS[:5])])
    assert all_plans_agree(model, backend, optimum(model), **NOTHING_IS_SMALL)


@seeded(6)
@example(seed=5019)  # a pair gets a price while the search is under way
def test_bands_agree_with_highs_whether_side_rows_are_carried_or_priced(backend, seed):
    rng = np.random.default_rng(seed)
    model = with_side_rows(rng, band(rng, 45), rng.choice(SIDE_ROWS, rng.integers(1, 4)))
    limits = [{}, {"least_carrying": 0, "passes": 3, "thin_children": 8}, {"band_nodes": 1}]
    given = limits[rng.choice([0, 1, 1, 2])] | {"side_beams": (1, 2), "unpriced_nodes": 2}
    assert all_plans_agree(model, backend, milp_optimum(model), **given | NOTHING_IS_SMALL)


@seeded(3)
def test_knapsacks_that_are_split_at_their_switches_agree_with_highs(backend, seed):
    rng = np.random.default_rng(seed)
    kinds = ["switch", "switch", rng.choice(SIDE_ROWS)]
    model = with_side_rows(rng, knapsacks(rng, 16, 3), kinds)
    limits = {"split_work": 0, "switch": 1, "splits": 4, "whole_bits": 0, "cores": ((4, 2, 4),)}
    assert all_plans_agree(model, backend, milp_optimum(model), **limits | NOTHING_IS_SMALL)


@pytest.mark.parametrize("kind", SIDE_ROWS)
def test_side_rows_spoil_neither_the_order_of_a_shuffled_band_nor_its_search(make_backend, kind):
    plain, rng = banded_cover(300, bandwidth=16, size=8, seed=0), np.random.default_rng(1)
    model = with_side_rows(rng, plain, [kind] * (4 if kind in SIDE_ROWS[:2] else 1))
    assert analyse(model).band.own_bits <= 22
    assert plans(analyse(model), Tactics())[0].fit == Fit.STRONG
    assert after_nodes(model, make_backend("native"), 2_000_000).is_closed


def test_prices_finish_a_long_band_under_a_tight_budget(make_backend):
    rng = np.random.default_rng(0)
    plain = banded_cover(1500, bandwidth=8, size=4, seed=0)
    c, A = rng.integers(1, 99, 1500), np.vstack([plain.A.toarray(), -rng.integers(1, 99, 1500)])
    model = Model.from_arrays(c, A, np.append(plain.row_lower, -17_000), None, 0, 1)
    run = after_nodes(model, make_backend("native"), 2_000_000)
    assert run.is_closed and A[-1] @ run.x < -16_900


def test_judging_a_dense_graph_does_not_make_its_rows():
    structure = analyse(GraphModel("clique", 2000, [0], [1]))
    assert plans(structure, Tactics())[0].fit == Fit.WEAK
    assert "_whole" not in vars(structure)
