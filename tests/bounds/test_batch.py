import numpy as np
import pytest

import ddgpu
from ddgpu.bounds.batch import BoundOptions
from ddgpu.bounds.survey import survey
from tests.support import (
    FAMILIES,
    milp_optimum,
    optimum,
    random_graph,
    random_model,
    seeded,
    solutions,
)


def random_nodes(model, rng, count=5):
    """Bounds that fix about a quarter of the variables; the first node is the root."""
    value = rng.integers(model.lower, model.upper + 1, (count, len(model.c)))
    fixed = (rng.random(value.shape) < 0.25) & (np.arange(count) > 0)[:, None]
    return np.where(fixed, value, model.lower), np.where(fixed, value, model.upper)


def check(model, lower, upper, bounds, best, cutoff=None, tolerance=1e-9):
    sense = 1 if model.maximize else -1
    aimed = sense * best if cutoff is None else np.maximum(sense * best, sense * cutoff)
    assert (sense * bounds.dual >= aimed - tolerance)[np.isfinite(best)].all()
    settled = bounds.exact & np.isfinite(best)
    assert sense * bounds.dual[settled] == pytest.approx(aimed[settled], abs=tolerance)
    if cutoff is None:
        assert (bounds.dual == best)[bounds.exact & np.isinf(best)].all()
    for k in np.flatnonzero(np.isfinite(bounds.primal)):
        x = bounds.x[k]
        assert model.is_feasible(x) and (lower[k] <= x).all() and (x <= upper[k]).all()
        assert model.value(x) == pytest.approx(bounds.primal[k])


@pytest.mark.parametrize("family", FAMILIES)
@seeded(20)
def test_bounds_hold_under_every_option(backend, family, seed):
    model, rng = random_model(seed, family), np.random.default_rng(seed + 1)
    lower, upper = random_nodes(model, rng)
    best = np.array([optimum(model, *node) for node in zip(lower, upper, strict=True)])
    cutoff = None if seed % 3 or np.isinf(best[0]) else best[0] + rng.integers(-4, 5) / 2
    names = ["auto", "covering", "rows", "domains", [0]] + ["conflict"] * 3 * (family != "integer")
    options = {
        "width": int(rng.integers(1, 5)),
        "substructure": names[rng.integers(len(names))],
        "propagation": bool(rng.integers(2)),
        "lagrangian": [False, True, True, "exact"][rng.integers(4)],
    }
    bounds = ddgpu.bound_batch(model, lower, upper, cutoff=cutoff, backend=backend, **options)
    check(model, lower, upper, bounds, best, cutoff)


@seeded(40)
def test_a_wide_diagram_settles_every_node(backend, seed):
    model = random_model(seed)
    lower, upper = random_nodes(model, np.random.default_rng(seed + 1))
    best = np.array([optimum(model, *node) for node in zip(lower, upper, strict=True)])
    bounds = ddgpu.bound_batch(model, lower, upper, width=5000, backend=backend)
    assert bounds.exact.all()
    assert bounds.primal == pytest.approx(best)
    check(model, lower, upper, bounds, best)


@seeded(25)
def test_continuous_and_unbounded_columns_stay_outside_the_diagram(backend, seed):
    rng, pure = np.random.default_rng(seed), random_model(seed, "binary")
    lower, upper = random_nodes(pure, rng, 3)
    outside = rng.random(len(pure.c)) < 0.4
    endless = outside & (pure.c * (1 if pure.maximize else -1) < 0)
    upper[:, endless] = np.inf
    model = pure._replace(integer=~outside, upper=upper[0])
    best = np.array(
        [milp_optimum(model._replace(lower=a, upper=b)) for a, b in zip(lower, upper, strict=True)]
    )
    bounds = ddgpu.bound_batch(model, lower, upper, width=3, backend=backend)
    check(model, lower, upper, bounds, best, tolerance=1e-5)
    assert np.isfinite(bounds.dual[np.isfinite(best)]).all()


def loose_model(seed):
    rng = np.random.default_rng(seed)
    graph, sizes = random_graph(rng, 14, 0.15), rng.integers(0, 30, (4, 14))
    A, upper = (
        np.vstack([graph.A.toarray(), sizes]),
        np.append(graph.row_upper, sizes.sum(axis=1) // 4),
    )
    return ddgpu.Model.from_arrays(rng.random(14) + 0.2, A, None, upper, 0, 1, maximize=True)


def test_the_iterations_come_within_a_percent_of_the_flow_lp():
    near = 0
    for seed in range(60):
        model = loose_model(seed)
        lower, upper = np.zeros((2, 14)), np.ones((2, 14))
        upper[1, :3] = 0
        options = {"width": 8, "substructure": "conflict", "propagation": bool(seed % 2)}
        exact = ddgpu.bound_batch(model, lower, upper, lagrangian="exact", **options).dual
        found = ddgpu.bound_batch(model, lower, upper, **options).dual
        assert (found >= exact - 1e-6).all()
        near += (found <= 1.01 * exact).sum()
    assert near >= 0.95 * 120


@seeded(15)
def test_the_lagrangian_bound_is_no_worse_than_the_lp(backend, seed):
    """The thesis prints "worse" at the end of 3.5."""
    found = survey(loose_model(seed), BoundOptions(2, "conflict", propagation=False), backend)
    assert optimum(loose_model(seed)) - 1e-9 <= found.bound <= found.lp_bound + 1e-6


def test_a_row_that_no_path_breaks_is_implied_not_generic(backend):
    """The thesis prints the opposite in 3.4."""
    A = [[1, 1, 0, 0, 0], [0, 0, 1, 1, 0], [1, 1, 1, 1, 0], [1, 0, 1, 0, 1]]
    model = ddgpu.Model.from_arrays([1] * 5, A, None, [1, 1, 2, 2], 0, 1, maximize=True)
    found = survey(model, BoundOptions(propagation=False), backend)
    assert found.captured.tolist() == [True, True, False, False]
    assert found.implied.tolist() == [False, False, True, False]


@seeded(25)
def test_implied_rows_are_those_that_every_point_of_the_diagram_meets(backend, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng, 9, 0.5)
    A = np.vstack([graph.A.toarray(), rng.integers(1, 3, (8, 9))])
    upper = np.append(graph.row_upper, rng.integers(4, 8, 8))
    model = ddgpu.Model.from_arrays(graph.c, A, None, upper, 0, 1, maximize=True)
    options = BoundOptions(1000, range(len(graph.row_upper)), propagation=False)
    monkeypatch.setattr(type(backend), "store_bytes", lambda _: 2**12)  # a few rows at a time
    found = survey(model, options, backend)
    met = (solutions(graph) @ A.T <= upper).all(axis=0)
    assert (found.implied | found.captured).tolist() == met.tolist()


def test_a_diagram_emptied_by_the_cutoff_is_not_infeasible(backend):
    model = ddgpu.Model.from_arrays([2, 3], [[1, 1]], None, 1, 0, 1, maximize=True)
    bounds = ddgpu.bound_batch(model, [[0, 0]], [[1, 1]], cutoff=7.5, backend=backend)
    assert (bounds.dual[0], bounds.primal[0], bounds.exact[0]) == (7.5, -np.inf, True)


def test_nodes_may_bound_what_the_model_does_not(backend):
    model = ddgpu.Model.from_arrays([1, 1], [[1, -1]], None, 0, None, None, maximize=True)
    bounds = ddgpu.bound_batch(
        model, [[0, 0], [5, 0], [1, 1]], [[9, 4], [9, 4], [0, 1]], backend=backend
    )
    assert bounds.dual.tolist() == [8, -np.inf, -np.inf]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"lower": [0, 0, 0]}, r"lower has shape \(3,\), expected \(batch, 3\)"),
        ({"upper": [[1, np.nan, 1]]}, r"upper\[0, 1\] is NaN"),
        ({"width": 0}, "width"),
        ({"backend": "gpu"}, "unknown backend"),
        ({"cutoff": [1, 2]}, "cutoff"),
        ({"substructure": ["nowhere"]}, "nowhere"),
        ({"lagrangian": "yes"}, "lagrangian"),
    ],
)
def test_bad_arguments_are_named(changes, cause):
    model = ddgpu.Model.from_arrays([1, 2, 3], [[1, 1, 1]], None, 1, 0, 1)
    with pytest.raises(ddgpu.InputError, match=cause):
        ddgpu.bound_batch(model, **{"lower": [[0] * 3], "upper": [[1] * 3], **changes})


def test_rows_too_large_to_clamp_are_still_enforced(backend):
    rng = np.random.default_rng(0)
    c, A = rng.integers(1, 9, 420), rng.integers(5, 10, (40, 420))
    model = ddgpu.Model.from_arrays(c, A, -np.inf, 36, 0, 1, maximize=True)
    options = {"width": 1024, "substructure": "conflict", "lagrangian": False, "backend": backend}
    found = ddgpu.bound_batch(model, [model.lower], [np.arange(420) < 10], **options)
    free = ddgpu.Model.from_arrays(c[:10], A[:, :10], -np.inf, 36, 0, 1, maximize=True)
    assert found.dual[0] == found.primal[0] == optimum(free)
