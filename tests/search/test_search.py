import numpy as np
import pytest
from scipy import sparse

from ddgpu.formulations.choices import Choices
from ddgpu.formulations.program import whole_program
from ddgpu.model import GraphModel, Model
from ddgpu.search import explorer, layers, long_arcs, packings, rivals
from ddgpu.search.duals import Dual
from ddgpu.search.run import Run
from ddgpu.search.search import DiagramSearch
from ddgpu.search.tactics import Tactics
from tests.support import FAMILIES, milp_optimum, optimum, random_graph, random_model, seeded


def searched(model, backend, expected, tactics=None):
    """Search a step at a time, and hold the incumbent and the bound to the optimum throughout."""
    run = Run(model)
    search = DiagramSearch(run, backend, tactics=tactics)
    for _ in search._steps:
        search.explorer.refresh()
        assert run.sense * run.bound >= run.sense * expected - 1e-9
    assert search.advance()
    assert run.to_beat == pytest.approx(expected, abs=1e-9)
    assert run.x is None or model.is_feasible(run.x)
    return search


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(long_arcs.LongArcs, "block_work", lambda *_: 23)
    monkeypatch.setattr(layers.Layers, "block_work", lambda *_: 40)
    monkeypatch.setattr(explorer, "_STACK_BYTES", 200)  # so that trails are pruned
    monkeypatch.setattr(layers, "_RELAXED_SAMPLE", 2)
    monkeypatch.setattr(layers, "_RELAXED_WIDTH", 2)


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


def test_a_shuffled_band_goes_by_layers(backend):
    rng = np.random.default_rng(2)
    tails = rng.integers(0, 180, 2000)
    heads, weights = tails + rng.integers(1, 20, len(tails)), rng.integers(8, 12, 200)
    best = {0: 0}  # by the set of blocked vertices ahead
    for v in range(200):
        blocks, before, best = sum({1 << int(u - v) for u in heads[tails == v]}), best, {}
        for blocked, value in before.items():
            for state, gain in [(blocked, 0)] + [(blocked | blocks, weights[v])] * (~blocked & 1):
                best[state >> 1] = max(best.get(state >> 1, 0), value + gain)
    label = rng.permutation(200)
    model = GraphModel("independent-set", 200, label[tails], label[heads], weights[label.argsort()])
    assert searched(model, backend, best[0]).explorer.style == "exact layers"


@seeded(12)
def test_knapsacks_with_cores_and_counts_agree_with_highs(backend, seed):
    rng = np.random.default_rng(seed)
    n, m = int(rng.integers(30, 60)), int(rng.integers(1, 3))
    A = rng.integers(1, 60, (m, n))
    c = [rng.integers(1, 60, n), A[0] + 10, A.mean(axis=0) + rng.random(n)][seed % 3]
    level = A.sum(axis=1) // rng.integers(3, 9)
    sides = (None, level) if (maximize := bool(rng.integers(2))) else (level, None)
    model = Model.from_arrays(c, A, *sides, 0, rng.choice([1, 1, 3]), maximize=maximize)
    searched(model, backend, milp_optimum(model))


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


def test_a_few_variables_with_wide_domains_get_prices(backend):
    rng = np.random.default_rng(3)
    A = rng.integers(1, 200, (4, 20))
    model = Model.from_arrays(A[0] + 20, A, None, 2 * A.sum(axis=1), 0, 5, maximize=True)
    search = DiagramSearch(run := Run(model), backend)
    search.advance(nodes=20_000)
    assert milp_optimum(model) <= run.bound <= 1.02 * milp_optimum(model)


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
    search = DiagramSearch(run := Run(model), backend)
    search.advance(nodes=20_000)
    assert milp_optimum(model) <= run.bound <= 1.1 * milp_optimum(model)


def multiple_choice(rng, groups, rows):
    """Groups of any size, some with a forced choice, shuffled among loose items."""
    group = rng.permutation(np.repeat(np.arange(groups + 1), rng.integers(2, 7, groups + 1)))
    sizes = rng.integers(rng.choice([-10, 0, 0]), 60, (rows, len(group)))
    c = [rng.integers(-20, 60, len(group)), sizes[0] + 10, rng.random(len(group))][rng.integers(3)]
    forced = rng.random(groups) < rng.choice([0, 0.5, 1])
    A = np.vstack([group == np.arange(groups)[:, None], sizes])
    lower = np.append(np.where(forced, 1, -np.inf), [-np.inf] * rows)
    upper = np.append(np.ones(groups), rng.integers(12, 30, rows) * groups)
    return Model.from_arrays(c, A, lower, upper, 0, 1, maximize=rng.random() < 0.8)


@seeded(30)
def test_multiple_choice_knapsacks_agree_with_highs(backend, seed):
    rng = np.random.default_rng(seed)
    model = multiple_choice(rng, int(rng.integers(5, 22)), int(rng.integers(1, 3)))
    searched(model, backend, milp_optimum(model))


@seeded(30)
def test_the_groups_prices_give_the_bound_of_choosing_each_groups_best(seed):
    rng = np.random.default_rng(seed)
    program, _ = whole_program(model := multiple_choice(rng, 8, 2))
    choices, prices = Choices.of(program), rng.random(len(program.rhs))
    others = choices.other_rows
    reduced = program.weights - prices[others] @ program.A[others]
    sides, box = (model.row_lower[:8], model.row_upper[:8]), program.domains
    groups = Model.from_arrays(reduced, model.A[:8], *sides, box.low, box.high, maximize=True)
    expected = milp_optimum(groups) + prices[others] @ program.rhs[others]
    for share in (0, 0.5, 1):
        assert Dual(program, choices.repriced(prices, share)).bound == pytest.approx(expected)


def test_a_long_multiple_choice_knapsack_takes_few_nodes(backend):
    model = multiple_choice(np.random.default_rng(1), 150, 1)
    search = DiagramSearch(run := Run(model), backend)
    assert search.advance(nodes=200_000)
    assert run.objective == pytest.approx(milp_optimum(model))


@pytest.mark.parametrize(("share", "is_feasible"), [(0.48, False), (0.53, True)])
def test_rows_that_only_fail_together_are_refuted_without_a_search(backend, share, is_feasible):
    A = np.random.default_rng(4).integers(1, 99, (2, 60))
    A = np.vstack([A, -A.sum(axis=0)])
    upper = A.sum(axis=1) * [share, share, 0.5]
    model = Model.from_arrays(np.zeros(60), A, None, upper.round(), 0, 1, maximize=True)
    assert DiagramSearch(run := Run(model), backend).advance()
    assert (run.x is not None, run.nodes > 0) == (is_feasible, is_feasible)
