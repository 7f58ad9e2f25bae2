import numpy as np
import pytest
from scipy import sparse

from ddgpu.engines.packing import long_arcs
from ddgpu.model import Model
from ddgpu.search.tactics import Tactics
from tests.support import FAMILIES, milp_optimum, optimum, random_graph, random_model, seeded

from .support import after_nodes, searched


@pytest.mark.parametrize("family", FAMILIES)
@seeded(30)
def test_the_search_agrees_with_enumeration(backend, small_blocks, family, seed):
    model = random_model(seed, family)
    searched(model, backend, optimum(model))


@seeded(60)
def test_any_choice_of_tactics_gives_the_optimum(backend, small_blocks, seed):
    flags = np.random.default_rng(seed).random(8) < 0.5
    model = random_model(seed)
    searched(model, backend, optimum(model), Tactics(*flags.tolist()))


def clique_number(model):
    import networkx as nx

    graph = nx.from_scipy_sparse_array(model.adjacency)
    graph = graph if model.problem == "clique" else nx.complement(graph)
    nx.set_node_attributes(graph, dict(enumerate(model.c.astype(int).tolist())), "weight")
    return nx.max_weight_clique(graph)[1]


@seeded(25)
def test_graphs_agree_with_networkx(backend, small_blocks, seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(20, 45))
    weights = rng.integers(1, rng.choice([2, 4, 100]), n)
    problem = rng.choice(["clique", "independent-set", "vertex-cover"])
    model = random_graph(rng, n, rng.choice([0.06, 0.12, 0.2, 0.4, 0.7]), problem, weights)
    best = clique_number(model)
    tactics = Tactics(heuristics=False, reductions=bool(seed % 3))
    searched(model, backend, weights.sum() - best if problem == "vertex-cover" else best, tactics)


@pytest.mark.parametrize("n", [70, 130, 200, 270, 330, 400, 460, 530])
@pytest.mark.parametrize("heaviest", [1, 50])
def test_every_word_count_finds_the_best_clique(backend, n, heaviest):
    rng = np.random.default_rng(n)
    model = random_graph(rng, n, 20 / n, "clique", rng.integers(1, heaviest + 1, n))
    searched(model, backend, clique_number(model), Tactics(heuristics=False))


def test_a_large_sparse_clique_problem_goes_by_neighbourhoods(backend, monkeypatch):
    monkeypatch.setattr(packings, "_CHUNK", 40)
    rng = np.random.default_rng(1)
    model = random_graph(rng, 300, 0.04, "clique", rng.integers(1, 9, 300))
    searched(model, backend, clique_number(model))


@seeded(30)
def test_any_prices_leave_the_long_arcs_right(backend, small_blocks, seed):
    from ddgpu.formulations.packing import Packing
    from ddgpu.search.tree import Tree

    rng = np.random.default_rng(seed)
    graph = random_graph(rng, 12, 0.15, weights=rng.integers(1, 30, 12))
    sizes, capacity = rng.integers(0, 9, (2, 12)), rng.integers(9, 25, 2)
    plain = Packing.of_graph(graph.c.astype(np.int64), graph.adjacency)
    packing = Packing(plain.profit, plain.conflicts, sparse.csr_array(sizes), capacity)
    A, upper = sparse.vstack([graph.A, sizes]), np.append(graph.row_upper, capacity)
    with backend.active():
        brancher = long_arcs.LongArcs(packing, Tactics(heuristics=False), rng.random((3, 2)) * 3)
        tree = Tree(brancher.load(backend))
        while tree.stack:
            tree.step()
    assert tree.best == optimum(Model.from_arrays(graph.c, A, None, upper, 0, 1, maximize=True))


def knapsack_with_conflicts(rng, n, rows, density, capacity):
    sizes = rng.integers(20, 101, (rows, n))
    profit = sizes[0] + 10 if rng.integers(2) else rng.integers(1, 101, n)
    graph = random_graph(rng, n, density)
    A, upper = sparse.vstack([graph.A, sizes]), np.append(graph.row_upper, [capacity] * rows)
    return Model.from_arrays(profit, A, None, upper, 0, 1, maximize=True)


@seeded(30)
def test_rivals_leave_the_optimum_right(backend, small_blocks, monkeypatch, seed):
    for name in ("_NODES_BEFORE_PRICES", "_NODES_BEFORE_ORDERS", "_WORTH_PRICES", "_ENDLESS"):
        monkeypatch.setattr(rivals, name, 0)
    rng = np.random.default_rng(seed)
    model = knapsack_with_conflicts(rng, 15, rng.integers(1, 4), 0.15, rng.integers(150, 400))
    searched(model, backend, optimum(model), Tactics(heuristics=bool(seed % 2)))


@pytest.mark.parametrize("rows", [1, 3])
def test_a_tight_knapsack_among_conflicts_gets_prices(backend, rows):
    model = knapsack_with_conflicts(np.random.default_rng(0), 90, rows, 0.03, 600)
    run = after_nodes(model, backend, 20_000)
    assert milp_optimum(model) <= run.bound <= 1.1 * milp_optimum(model)
