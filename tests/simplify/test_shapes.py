"""What `simplify` makes of the ways in which people write models, and what it leaves alone."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import milp

from ddgpu.model import GraphModel, Model
from ddgpu.presolve.simplification import simplify

from .support import INF, check


def knapsacks(n=40, m=3, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.integers(5, 60, (m, n))
    return Model.from_arrays(rng.integers(1, 99, n), A, None, A.sum(1) // 2, 0, 1, maximize=True)


def with_row(model, row, sides, own, cost, lower=0.0, c=None):
    """One more row, with new continuous columns whose coefficients are `own`."""
    k = len(own)
    return Model.from_arrays(
        np.append(model.c if c is None else c, cost),
        sparse.block_array([[model.A, None], [np.array([row]), np.array([own])]]),
        np.append(model.row_lower, sides[0]),
        np.append(model.row_upper, sides[1]),
        np.append(model.lower, np.full(k, lower)),
        np.append(model.upper, np.full(k, INF)),
        integer=np.append(model.integer, np.zeros(k)),
        maximize=model.maximize,
    )


def solved(model):
    rows, c = (model.A, model.row_lower, model.row_upper), -model.c if model.maximize else model.c
    bounds, options = (model.lower, model.upper), {"mip_rel_gap": 0}
    x = milp(c, constraints=rows, bounds=bounds, integrality=model.integer, options=options).x
    return np.where(model.integer, np.rint(x), x)


def sites(share_upper, is_aggregated, count=4, clients=9):
    """Facility location, with continuous shares."""
    rng, eye = np.random.default_rng(1), sparse.eye_array
    served = sparse.kron(np.ones((1, count)), eye(clients))
    switches = [-sparse.kron(eye(count), np.ones((clients, 1))), eye(count * clients)]
    if is_aggregated:
        switches = [-1e6 * eye(count), sparse.kron(eye(count), np.ones((1, clients)))]
    A = sparse.block_array([[None, served], switches])
    is_served, is_site = np.arange(A.shape[0]) < clients, np.arange(A.shape[1]) < count
    sides, upper = (np.where(is_served, 1, -INF), is_served), np.where(is_site, 1, share_upper)
    return Model.from_arrays(rng.integers(1, 50, A.shape[1]), A, *sides, 0, upper, integer=is_site)


@pytest.mark.parametrize("sides", [(0, 0), (0, INF)])
@pytest.mark.parametrize(("lower", "unit"), [(-INF, 1), (0, 1), (0, 0.01), (-INF, np.pi)])
def test_an_objective_row_becomes_the_objective(sides, lower, unit):
    plain = knapsacks()
    model = with_row(plain, plain.c * unit, sides, [-1], [1], lower, c=0 * plain.c)
    (part,) = simplify(model).parts
    assert part.A.shape == plain.A.shape
    assert part.c == pytest.approx(plain.c * unit, rel=1e-15)


@pytest.mark.parametrize(
    ("sides", "own"), [((-INF, 3.5), [-1]), ((9, INF), [2]), ((7, 7), [1, -1]), ((5, 9), [1, -1])]
)
def test_penalties_become_integers_of_one_sided_rows(sides, own):
    plain = knapsacks()
    model = with_row(plain, np.arange(40) % 4 * 0.25, sides, own, [-3] * len(own))
    (part,) = simplify(model).parts
    penalties = part.A[:, 40:].toarray()
    assert part.integer.all() and np.isfinite(part.upper).all()
    assert (np.count_nonzero(penalties, axis=0) == 1).all() and penalties.shape[1] == len(own)
    assert np.isinf(part.row_upper - part.row_lower).all()


@pytest.mark.parametrize("is_aggregated", [False, True])
@pytest.mark.parametrize("share_upper", [1, INF])
def test_shares_of_clients_become_binaries_and_keep_their_rows(share_upper, is_aggregated):
    model = sites(share_upper, is_aggregated)
    simplified = simplify(model)
    (part,) = simplified.parts
    assert part.integer.all() and (part.upper == 1).all()
    assert part.A.shape == model.A.shape and abs(part.A).max() == (9 if is_aggregated else 1)
    x = simplified.restore([solved(part)])
    assert model.is_feasible(x) and model.value(x) == pytest.approx(model.value(solved(model)))


def test_shares_around_an_odd_cycle_stay_continuous():
    A = [[1, 1, 0, 1], [0, 1, 1, 0], [1, 0, 1, 0]]
    model = Model.from_arrays([-2, -2, -2, -0.5], A, None, 1, 0, 1, integer=[0, 0, 0, 1])
    assert check(model).parts[0].integer.sum() == 1


def test_totals_of_totals_are_substituted():
    """The profit is the revenue less the cost, and a row bounds each of those by another."""
    rng, n = np.random.default_rng(0), 6
    A = np.zeros((5, n + 3))
    A[:2, :n] = rng.integers(100, 999, (2, n)) / [[20], [100]]
    A[:, n:] = [[-1, 0, 0], [0, -1, 0], [1, -1, -1], [-0.2, 1, 0], [0, 4.5, -1]]
    is_item = np.arange(n + 3) < n
    sides, upper = ([0, 0, 0, -INF, -INF], [0, 0, 0, 1, 0]), np.where(is_item, 1, INF)
    model = Model.from_arrays(-np.eye(n + 3)[-1], A, *sides, 0, upper, integer=is_item)
    simplified = check(model)
    assert all(columns.max() < n for columns in simplified.columns)


def test_a_chain_of_stocks_stays_a_band():
    periods, eye = 60, sparse.eye_array
    A = sparse.hstack([7 * eye(periods), eye(periods, k=-1) - eye(periods)])
    c, upper = np.repeat([20, 1], periods), np.repeat([1, 30], periods)
    (part,) = simplify(Model.from_arrays(c, A, 3, 3, 0, upper)).parts
    assert np.diff(part.A.indptr).max() <= 5


def test_cliques_keep_their_rows_unless_the_graph_is_smaller():
    rng, n = np.random.default_rng(0), 90
    columns = np.concatenate([rng.permutation(n) for _ in range(3)])
    A = sparse.csr_array((np.ones(3 * n), columns, np.arange(0, 3 * n + 1, 5)))
    A = sparse.block_array([[A, None], [np.eye(1, n), np.ones((1, 1))]])
    model = Model.from_arrays(np.full(n + 1, 1), A, None, 1, 0, 1, maximize=True)
    assert [np.diff(part.A.indptr).max() for part in simplify(model).parts] == [5]


def test_models_without_a_reduction_come_back_themselves():
    pairs = np.nonzero(np.random.default_rng(0).random((80, 80)) < np.tri(80, k=-1) * 0.5)
    graphs = [GraphModel(problem, 80, *pairs) for problem in ("clique", "vertex-cover")]
    for model in (knapsacks(), *graphs, graphs[1]._replace()):
        simplified = simplify(model)
        assert simplified.parts == (model,) and not simplified.log


def test_a_few_binaries_are_left_to_the_search():
    model = Model.from_arrays([1, 2], [[1, 1], [2, 2]], 1, None, 0, 1)
    assert simplify(model).parts == (model,)
    assert simplify(model, skips_small=False).restore([]).tolist() == [1, 0]


def test_many_components_are_gathered_and_their_rows_traced():
    blocks = [knapsacks(n, 1, seed) for seed, n in enumerate([6] * 200 + [18] * 50 + [90])]
    A = sparse.block_diag([block.A for block in blocks], "csr")
    c, upper = (np.concatenate([getattr(b, k) for b in blocks]) for k in ("c", "row_upper"))
    order = np.random.default_rng(0).permutation(len(c))
    model = Model.from_arrays(c[order], A[:, order], None, upper, 0, 1, maximize=True)
    simplified = simplify(model)
    assert 10 < len(simplified.parts) <= 48 and len(simplified.parts[-1].c) == 90
    for k, part in enumerate(simplified.parts):
        for row in range(part.A.shape[0]):
            original = model.A[[simplified.original_row(k, row)]].indices
            assert set(simplified.columns[k][part.A[[row]].indices]) <= set(original)
    xs = [np.arange(len(part.c)) % 2.0 for part in simplified.parts]
    total = simplified.constant + sum(map(Model.value, simplified.parts, xs))
    assert model.value(simplified.restore(xs)) == total


def test_a_dense_graph_falls_into_its_components():
    rng = np.random.default_rng(0)
    pairs = np.array([p for p in itertools.combinations(range(50), 2) if rng.random() < 0.6])
    model = GraphModel("independent-set", 100, *np.vstack([pairs, pairs + 50]).T)
    assert [len(part.c) for part in simplify(model).parts] == [50, 50]


@pytest.mark.parametrize("as_rows", [False, True])
def test_a_large_tree_is_solved(as_rows):
    n, rng = 20_000, np.random.default_rng(0)
    parent, weight = rng.integers(np.arange(1, n)), rng.integers(1, 50, n)
    taken, passed = weight.tolist(), [0] * n
    for v in range(n - 1, 0, -1):
        taken[parent[v - 1]] += passed[v]
        passed[parent[v - 1]] += max(taken[v], passed[v])
    graph = GraphModel("independent-set", n, np.arange(1, n), parent, weight)
    simplified = simplify(graph._replace() if as_rows else graph)
    x = simplified.restore([])
    assert graph.is_feasible(x)
    assert graph.value(x) == simplified.constant == max(taken[0], passed[0])
