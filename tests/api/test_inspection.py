import json

import numpy as np
from scipy import sparse

from ddgpu import Model
from ddgpu.api.inspection import describe, inspect_model
from tests.support import random_graph


def packing_with(side_rows):
    rng = np.random.default_rng(0)
    graph = random_graph(rng, 120, 0.3, weights=rng.integers(1, 50, 120))
    side = np.array([rng.permutation(np.arange(120) < 40) for _ in range(side_rows)]) * 1.0
    edges = graph.A.shape[0]
    return Model.from_arrays(
        graph.c, sparse.vstack([graph.A, side]), [-np.inf] * edges + [1] * side_rows,
        [1] * edges + [np.inf] * side_rows, 0, 1, maximize=True,
        row_names=[f"edge{k}" for k in range(edges)] + [f"need{k}" for k in range(side_rows)],
    )  # fmt: skip


def engine(report, name):
    return next(entry for entry in report["parts"][0]["engines"] if entry["engine"] == name)


def test_a_packing_with_a_few_side_rows_is_led_by_its_engine():
    report = json.loads(json.dumps(inspect_model(packing_with(3))))
    assert report["parts"][0]["engines"][0] == engine(report, "packing")
    assert (engine(report, "packing")["fit"], engine(report, "packing")["obstacles"]) == (
        "strong",
        [],
    )
    assert "3 side rows" in describe(report)


def test_the_rows_in_an_engines_way_are_named():
    report = inspect_model(packing_with(55))
    assert engine(report, "packing")["obstacles"] == [f"need{k}" for k in range(55)]
    assert "in its way: need0, need1" in describe(report)


def test_a_model_that_simplifying_settles_needs_no_engine():
    solved = inspect_model(Model.from_arrays([1, 2], [[1, 0]], 1, None, 0, 1))
    assert (solved["parts"], solved["infeasible"]) == ([], False)
    assert "solves the model" in describe(solved)
    assert "infeasible" in describe(inspect_model(Model.from_arrays([1], [[1]], 2, None, 0, 1)))
