import numpy as np
import pytest
from scipy import sparse

from benchmarks.families.classic import conflict_knapsack
from ddgpu.engines import packing
from ddgpu.engines.packing.engine import PackingSearch
from ddgpu.engines.packing.thresholds import THRESHOLDS
from ddgpu.model import Model
from ddgpu.search.engine import Fit, Resources
from ddgpu.search.run import Run
from ddgpu.search.tactics import Tactics
from ddgpu.structure import analyse
from tests.engines.support import after_nodes, each_plan_searched, stepped
from tests.support import as_set, milp_optimum, optimum, random_graph, seeded, solutions


@pytest.fixture
def small_neighbourhoods():
    usual = THRESHOLDS.neighbourhood
    object.__setattr__(THRESHOLDS, "neighbourhood", 20)
    yield
    object.__setattr__(THRESHOLDS, "neighbourhood", usual)


def clique_number(model):
    import networkx as nx

    graph = nx.from_scipy_sparse_array(model.adjacency)
    graph = graph if model.problem == "clique" else nx.complement(graph)
    nx.set_node_attributes(graph, dict(enumerate(model.c.astype(int).tolist())), "weight")
    return nx.max_weight_clique(graph)[1]


def first_plan_searched(model, backend, expected, tactics):
    plan = packing.plans(analyse(model), tactics)[0]
    return stepped(plan.start(Run(model), Resources(backend, 1, tactics)), expected)


def with_side_rows(seed):
    """Conflicts, and rows of every kind, with turned variables and perhaps a soft row."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(6, 11))
    ring = np.eye(n) + np.roll(np.eye(n), 1, axis=1)
    rows = [(a, -np.inf, 1) for a in [*ring[: n - 2], *random_graph(rng, n, 0.1).A.toarray()]]
    for kind in rng.choice(5, rng.integers(0, 4)):
        a, few = np.zeros(n), rng.choice(n, 4, replace=False)
        a[few] = [1, 1, [1, -1, 0, 0], rng.integers(-5, 6, 4), rng.integers(1, 9, 4)][kind]
        k = rng.integers(1, 3)
        rows.append((a, *[(k, np.inf), (k, k), (-np.inf, 0), (-2, k), (-np.inf, 9)][kind]))
    A, row_lower, row_upper = map(np.array, zip(*rows, strict=True))
    c = [np.ones(n), rng.integers(1, 20, n), rng.integers(-6, 20, n), rng.random(n) * 9]
    c, upper = c[rng.integers(4)], np.ones(n)
    if rng.random() < 0.3:  # a variable of several digits
        upper[-1] = rng.integers(2, 6)
    if rng.random() < 0.5:
        soft = np.append(rng.integers(-2, 6, n), -rng.integers(1, 4))
        A = np.vstack([np.pad(A, ((0, 0), (0, 1))), soft])
        row_lower, row_upper = (
            np.append(row_lower, -np.inf),
            np.append(row_upper, rng.integers(-3, 6)),
        )
        c, upper = np.append(c, -rng.integers(0, 6)), np.append(upper, rng.integers(2, 5))
    turn = np.where(rng.random(len(c)) < 0.3, -1, 1)
    sense = rng.choice([-1, 1])
    low, high = np.minimum(0, turn * upper), np.maximum(0, turn * upper)
    return Model.from_arrays(
        sense * c * turn, A * turn, row_lower, row_upper, low, high, maximize=bool(sense > 0)
    )


@seeded(60)
def test_every_plan_agrees_with_enumeration_under_side_rows(backend, small_blocks, seed):
    model = with_side_rows(seed)
    tactics = Tactics(heuristics=seed % 4 == 0, propagation=seed % 5 > 0)
    resources, best = Resources(backend, 1, tactics), optimum(model)
    for plan in packing.plans(analyse(model), tactics):
        if plan.start and "priced" not in plan.reason:  # which gives up if no row binds
            stepped(plan.start(Run(model), resources), best)


def test_the_models_with_side_rows_are_packings_with_soft_and_hard_rows():
    forms = [form for seed in range(40) if (form := analyse(with_side_rows(seed)).packing)]
    assert len(forms) > 35
    assert sum((form.penalty >= 0).any() for form in forms) > 8
    assert sum((form.penalty < 0).any() for form in forms) > 15


@seeded(60)
def test_any_prices_leave_the_long_arcs_right(backend, small_blocks, seed):
    def arrange(packing):
        return np.random.default_rng(seed).random((3, len(packing.capacity))) * 4, None

    model = with_side_rows(seed)
    if form := analyse(model).packing:
        resources = Resources(backend, 1, Tactics(heuristics=seed % 4 == 0))
        stepped(PackingSearch(form, arrange, Run(model), resources), optimum(model))


def test_the_digits_of_a_wide_integer_reach_its_bound():
    rows = random_graph(np.random.default_rng(0), 60, 0.1).A.toarray()
    upper = np.append(np.ones(60), 2**49)
    model = Model.from_arrays(
        np.ones(61), np.pad(rows, ((0, 0), (0, 1))), None, 1, 0, upper, maximize=True
    )
    form = analyse(model).packing
    assert form.move[form.column == 60].sum() == 2**49


def listed(model, backend, cutoff):
    sense = 1 if model.maximize else -1
    batches = packing.all_solutions(analyse(model), Resources(backend), cutoff)
    if batches is None:
        return None
    points = np.concatenate([np.zeros((0, len(model.c))), *batches])
    return as_set(points[sense * (points @ model.c - cutoff) >= 0])


@seeded(40)
def test_listing_gives_every_solution_from_the_cutoff_on(backend, small_blocks, seed):
    model = with_side_rows(seed)
    points, sense = solutions(model), 1 if model.maximize else -1
    cutoff = (optimum(model) if len(points) else 0) - sense * (seed % 7 + 1e-9)
    expected = as_set(points[sense * (points @ model.c - cutoff) >= 0])
    assert listed(model, backend, cutoff) in (expected, None)


def test_listing_by_neighbourhoods_gives_every_largest_clique(backend, small_neighbourhoods):
    import networkx as nx

    model = random_graph(np.random.default_rng(3), 120, 0.045, "clique")
    cliques = list(nx.find_cliques(nx.from_scipy_sparse_array(model.adjacency)))
    size = max(map(len, cliques))
    expected = as_set(np.bincount(c, minlength=120) for c in cliques if len(c) == size)
    assert listed(model, backend, size) == expected


@seeded(25)
def test_graphs_agree_with_networkx(backend, small_blocks, seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(20, 40))
    weights = rng.integers(1, rng.choice([2, 4, 100]), n)
    problem = rng.choice(["clique", "independent-set", "vertex-cover"])
    model = random_graph(rng, n, rng.choice([0.12, 0.2, 0.4, 0.7]), problem, weights)
    best = clique_number(model)
    expected = weights.sum() - best if problem == "vertex-cover" else best
    first_plan_searched(model, backend, expected, Tactics(heuristics=False))


@pytest.mark.parametrize("n", [70, 130, 200, 270, 330, 400, 460, 530])
@pytest.mark.parametrize("heaviest", [1, 50])
def test_every_word_count_finds_the_best_clique(backend, n, heaviest):
    rng = np.random.default_rng(n)
    model = random_graph(rng, n, 20 / n, "clique", rng.integers(1, heaviest + 1, n))
    first_plan_searched(model, backend, clique_number(model), Tactics(heuristics=False))


def test_a_large_sparse_clique_problem_goes_by_neighbourhoods(backend, small_neighbourhoods):
    rng = np.random.default_rng(1)
    model = random_graph(rng, 200, 0.04, "clique", rng.integers(1, 9, 200))
    engine = first_plan_searched(model, backend, clique_number(model), Tactics(heuristics=False))
    assert isinstance(engine, packing.engine.NeighbourhoodSearch)


@pytest.mark.parametrize("weight", [0, -1])
def test_a_graph_with_nothing_worth_choosing_has_the_optimum_0(backend, weight):
    model = random_graph(np.random.default_rng(0), 9, 0.5, "clique", weight)
    assert each_plan_searched(packing.plans, model, backend, 0)


@pytest.mark.parametrize("rows", [1, 3])
def test_a_tight_knapsack_among_conflicts_gets_prices_at_once(rows):
    rng = np.random.default_rng(0)
    sizes, graph = rng.integers(20, 101, (rows, 90)), random_graph(rng, 90, 0.03)
    A, upper = sparse.vstack([graph.A, sizes]), np.append(graph.row_upper, [600] * rows)
    model = Model.from_arrays(rng.integers(1, 101, 90), A, None, upper, 0, 1, maximize=True)
    best = milp_optimum(model)
    assert best <= after_nodes(model, "native", 2000).bound <= 1.1 * best


def test_prices_that_suit_a_greedy_set_prove_a_correlated_conflict_knapsack_in_few_nodes():
    model = conflict_knapsack(300, 0.1, 600, correlated=True, seed=1)
    assert after_nodes(model, "native", 3000).is_closed


def test_choices_behind_switches_are_no_overlapping_cliques():
    clients, sites = 12, 5
    choices = np.pad(np.kron(np.eye(clients), np.ones(sites)), ((0, 0), (0, sites)))
    switches = np.hstack([np.eye(clients * sites), -np.tile(np.eye(sites), (clients, 1))])
    c, upper = np.append(np.arange(60) + 1, [-40] * sites), [1] * clients + [0] * 60
    model = Model.from_arrays(c, np.vstack([choices, switches]), None, upper, 0, 1, maximize=True)
    assert [plan.fit for plan in packing.plans(analyse(model), Tactics())] == [Fit.WEAK]
