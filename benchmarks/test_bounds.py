"""`bound_batch` over batch sizes and widths, and the Lagrangian alone."""

from functools import cache

import pytest

from ddgpu import bound_batch, solve
from ddgpu.io.generate import erdos_renyi, watts_strogatz_knapsack

from .workloads import lagrangian_call, tree_nodes

GRAPH, PACKING = erdos_renyi(100, 0.3, seed=0), watts_strogatz_knapsack(100, seed=0)
SHAPES = [(1, 10), (1, 100), (1, 1000), (16, 10), (16, 100), (16, 1000), (256, 10), (256, 100)]


@cache
def first_optimum(model):
    """Of the first of `tree_nodes`, which is the same in a batch of any size."""
    return solve(model._replace(upper=tree_nodes(model, 1)[1][0]), method="dd").objective


@pytest.mark.parametrize(("batch", "width"), [*SHAPES, (2048, 10)])
def test_bound_batch(measure, backend, batch, width):
    nodes = tree_nodes(GRAPH, batch)
    bounds = measure(lambda: bound_batch(GRAPH, *nodes, width=width, backend=backend))
    assert bounds.primal[0] <= first_optimum(GRAPH) <= bounds.dual[0]


@pytest.mark.parametrize("batch", [1, 64])
def test_bound_batch_with_knapsacks(measure, backend, batch):
    nodes = tree_nodes(PACKING, batch)
    bounds = measure(lambda: bound_batch(PACKING, *nodes, width=100, backend=backend))
    assert bounds.primal[0] <= first_optimum(PACKING) <= bounds.dual[0]


@pytest.mark.parametrize("batch", [1, 16, 256])
def test_lagrangian(measure, backend, batch):
    bounds = measure(lagrangian_call(PACKING, *tree_nodes(PACKING, batch), 30, backend))
    assert bounds[0] >= first_optimum(PACKING)
