import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest

import ddgpu
from ddgpu.io import generate
from ddgpu.model import GraphModel
from ddgpu.search.run import Run
from tests.support import milp_optimum, random_graph


def graph(vertices, joined, problem="clique"):
    vertices = list(vertices)
    pairs = [
        (i, j) for (i, a), (j, b) in itertools.combinations(enumerate(vertices), 2) if joined(a, b)
    ]
    return GraphModel(problem, len(vertices), *np.array(pairs, int).reshape(-1, 2).T)


@pytest.mark.parametrize(
    ("model", "best"),
    [
        (graph([], None), 0),
        (graph(range(9), lambda a, b: False), 1),
        (graph(range(70), lambda a, b: True), 70),
        (graph(range(60), lambda a, b: a % 7 != b % 7), 7),
        (graph(range(101), lambda a, b: b - a in (1, 100), "independent-set"), 50),
        (graph(range(101), lambda a, b: b - a in (1, 100), "vertex-cover"), 51),
        (graph(range(64), lambda a, b: (a ^ b).bit_count() >= 4), 4),
        (graph(itertools.combinations(range(8), 4), lambda a, b: len({*a} & {*b}) <= 2), 14),
    ],
    ids=["null", "empty", "complete", "multipartite", "cycle", "cover", "hamming", "johnson"],
)
def test_graph_families_have_their_known_optima(backend, model, best):
    result = ddgpu.solve(model, backend=backend)
    assert (result.status, result.objective, result.bound, result.gap) == ("optimal", best, best, 0)
    assert model.is_feasible(result.x)


@pytest.mark.parametrize("method", ["auto", "dd"])
@pytest.mark.parametrize(
    ("c", "row", "rhs", "constant", "best"),
    [
        ([1, 1, 1, 1], [0.1] * 4, 0.3, 0, 3),
        ([1, 1, 1], [1e12, 1e12 + 1, 1e12 + 1], 2e12 + 1, 0, 2),
        ([1, 2, 2], [1e12, 1e12 + 1, 1e12 + 1], 2e12 + 1, 0, 3),
        ([1e12 + 1, 1e12 + 2, 1e12], [1, 1, 1], 1, 0, 1e12 + 2),
        ([1, 1, 1], [1e-9, 2e-9, 3e-9], 3e-9, 0, 2),
        ([1e-9, 3e-9, 1.5e-9], [1, 2, 1], 2, 0, 3e-9),
        ([3, 4, 2], [2, 3, 2], 5, 1e15, 1e15 + 7),
        ([math.pi, math.e, 1], [1 / 3] * 3, 2 / 3, 0, math.pi + math.e),
    ],
)
def test_awkward_numbers_give_the_right_optimum(method, c, row, rhs, constant, best):
    model = ddgpu.Model.from_arrays(c, [row], None, rhs, 0, 1, maximize=True, constant=constant)
    result = ddgpu.solve(model, method=method)
    assert (result.status, result.objective) == ("optimal", best)


def test_sums_that_could_overflow_are_refused():
    model = ddgpu.Model.from_arrays([-2, -3, 4, -1], [[4e18, 3e18, -5e18, 1]], 1, 2e18, 0, 1)
    with pytest.raises(ddgpu.UnsupportedError, match="2\\^61"):
        ddgpu.solve(model, method="dd")


@pytest.mark.parametrize("method", ["auto", "dd"])
def test_an_infeasible_model_is_called_so(method):
    for rows in ([[2, 2, 2]], [[0, 0, 0]]):
        result = ddgpu.solve(ddgpu.Model.from_arrays([1, 1, 1], rows, 3, 3, 0, 1), method=method)
        assert (result.status, result.objective, result.x, result.bound) == (
            "infeasible",
            None,
            None,
            math.inf,
        )


def test_auto_hands_unbounded_variables_to_a_general_solver_and_dd_names_them():
    A = [[2, 3, 1.5], [3, 1, 2.5]]
    model = ddgpu.Model.from_arrays(
        [4, 3, 3], A, None, [7, 6], [0, -math.inf, -math.inf], [2, math.inf, math.inf],
        maximize=True, integer=[1, 0, 0], names="abc",
    )  # fmt: skip
    result = ddgpu.solve(model)
    assert result.method != "dd" and result.objective == pytest.approx(milp_optimum(model))
    assert result.reason.endswith("b is continuous")
    with pytest.raises(ddgpu.UnsupportedError, match=r"\bb (is continuous|has no finite bounds)"):
        ddgpu.solve(model, method="dd")


def test_reading_a_path_counts_towards_the_time_limit(monkeypatch):
    clock, model = [0.0], ddgpu.Model.from_arrays([1, 1], [[2, 3]], 1, None, 0, 1)

    def slow_reading(_):
        clock[0] += 100
        return model

    monkeypatch.setattr("ddgpu.io.read", slow_reading)
    monkeypatch.setattr("ddgpu.model.deadline.time", SimpleNamespace(perf_counter=lambda: clock[0]))
    assert ddgpu.solve("model.lp", time_limit=50).status == "time_limit"
    assert ddgpu.solve("model.lp", time_limit=500).status == "optimal"


@pytest.fixture(scope="module")
def hard():
    """A graph with a planted independent set of 60, which takes far too long to prove."""
    base = random_graph(np.random.default_rng(0), 600, 0.1).adjacency.tocoo()
    outside = np.maximum(base.row, base.col) >= 60
    return GraphModel("independent-set", 600, base.row[outside], base.col[outside])


@pytest.mark.parametrize("method", ["auto", "dd"])
@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"time_limit": 0.2}, "time_limit"),
        ({"node_limit": 5000}, "node_limit"),
        ({"gap_limit": 5}, "gap_limit"),
        ({"memory_limit": 1000}, "memory_limit"),
        ({"callback": lambda progress: progress.nodes > 0}, "interrupted"),
    ],
)
def test_a_limit_returns_the_incumbent_and_a_valid_bound(hard, method, limit, status, capfd):
    result = ddgpu.solve(hard, method=method, **limit)
    assert result.status == status
    assert result.bound >= 60
    assert status == "memory_limit" or hard.is_feasible(result.x)
    assert capfd.readouterr() == ("", "")


def test_a_limit_before_any_solution_is_not_infeasibility():
    result = ddgpu.solve(ddgpu.Model.from_arrays([1] * 3, [[2, 3, 4]], 5, 5, 0, 1), time_limit=0)
    assert (result.status, result.objective) == ("time_limit", None) and result.bound <= 2


def test_a_start_is_kept_and_a_wrong_one_is_refused(hard):
    assert ddgpu.solve(hard, start=np.arange(600) < 60, time_limit=0).objective == 60
    with pytest.raises(ddgpu.InputError, match="start is no solution: it breaks an edge"):
        ddgpu.solve(hard, start=np.ones(600))


def test_progress_only_ever_narrows():
    seen = []
    result = ddgpu.solve(generate.erdos_renyi(150, 0.2, seed=1), callback=seen.append)
    found = [p for p in seen if p.objective is not None]
    assert all(p.objective <= result.objective <= p.bound for p in found)
    assert all(
        a.objective <= b.objective and a.bound >= b.bound for a, b in itertools.pairwise(found)
    )
    assert len(found) > 1 and found[-1].bound == result.objective


def test_a_solution_that_fails_its_check_is_never_returned(hard):
    with pytest.raises(ddgpu.SolverError, match="breaks an edge"):
        Run(hard).offer(np.ones(600))


def test_a_sparse_graph_of_100000_vertices_needs_no_square_matrix():
    ends = np.random.default_rng(0).integers(0, 100_000, (2, 60_000))
    for problem in ("clique", "independent-set"):
        assert ddgpu.solve(GraphModel(problem, 100_000, *ends), method="dd").status == "optimal"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "fast"}, "unknown method"),
        ({"backend": "tpu"}, "unknown backend"),
        ({"threads": 0}, "threads"),
        ({"time_limit": math.nan}, "time_limit"),
        ({"callback": 3}, "callback"),
        ({"start": [0]}, "start has shape"),
    ],
)
def test_a_wrong_option_is_named(hard, options, cause):
    with pytest.raises(ddgpu.InputError, match=cause):
        ddgpu.solve(hard, **options)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"c": [1, math.nan]}, r"c\[1\] is NaN"),
        ({"A": [[1, 1, 1]]}, r"A has shape \(1, 3\), expected \(rows, 2\)"),
        ({"A": [[1, math.inf]]}, r"A\[0, 1\] is infinite"),
        ({"upper": [1]}, "upper has shape"),
        ({"names": ["a", "a"]}, "'a' twice"),
    ],
)
def test_a_wrong_array_is_named(changes, cause):
    given = {"c": [1, 1], "A": [[1, 1]], "row_lower": 0, "row_upper": 1, "lower": 0, "upper": 1}
    with pytest.raises(ddgpu.InputError, match=cause):
        ddgpu.Model.from_arrays(**{**given, **changes})


@pytest.mark.parametrize(
    "name",
    [
        *(
            "brock200_2.",
            "brock200_4",
            "C125.9",
            "keller4.clq.gz",
            "hamming8-4",
            "p_hat300-1",
            "p_hat300-2",
        ),
        *(
            "brock200_2-w",
            "keller4-w",
            "c-fat",
            "karate",
            "weight_nodes",
            "with_comment",
            "random_150_30",
            "random_300_50",
        ),
        *(
            "iskn_n200",
            "iskn_n300_mk30_rk150_0",
            "iskn_n350",
            "setcover_bw40_0",
            "setcover_bw60_1",
            "p0033",
            "stein27.",
        ),
    ],
)
def test_public_instances_reach_their_published_optima(shared, name):
    rows = [
        line.split("\t") for line in (shared / "instances/expected.tsv").read_text().splitlines()
    ]
    file, problem, best, *_ = next(row for row in rows if f"/{name}" in row[0])
    result = ddgpu.solve(
        ddgpu.read(shared / "instances" / file, problem=problem or None), method="dd"
    )
    assert (result.status, result.objective) == ("optimal", float(best))
