import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from ddgpu.cuts.loop import cutting_loop
from ddgpu.formulations.cliques import clique_model
from ddgpu.io import read, write
from ddgpu.model import PROBLEMS, GraphModel, Model, UnsupportedError

from .support import lp_optimum, random_program


def optimum(model, integer=True):
    rows = LinearConstraint(model.A, model.row_lower, model.row_upper)
    given = {"integrality": model.integer * integer, "bounds": (model.lower, model.upper)}
    cost = -model.c if model.maximize else model.c
    return model.value(milp(cost, constraints=rows, options={"mip_rel_gap": 0}, **given).x)


def test_bounds_tighten_and_an_exact_diagram_closes_the_gap(backend):
    for seed in range(8):
        model, solutions = random_program(seed)
        sign, seen = (1 if model.maximize else -1), []
        best = sign * (sign * solutions @ model.c).max() + model.constant
        given = {"rounds": 50, "backend": backend, "on_round": lambda *a, s=seen: s.append(a)}
        result = cutting_loop(model, width=3 if seed < 4 else None, **given)
        bounds = np.array(result.lp_bounds)
        assert seen == list(enumerate(bounds)) and len(bounds) == len(result.cuts) + 1
        assert bounds[0] == pytest.approx(model.value(lp_optimum(model)))
        assert (sign * np.diff([*bounds, best]) < 1e-7).all()
        assert bounds[-1] == pytest.approx(optimum(result.model, integer=False))
        assert all(map(result.model.is_feasible, solutions))
        assert result.stop in ("integral", "in_hull")
        assert seed < 4 or bounds[-1] == pytest.approx(best)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_graph_starts_from_its_clique_cover(problem, tmp_path):
    edges = np.nonzero(np.triu(np.random.default_rng(0).random((36, 36)) < 0.5, 1))
    graph = GraphModel(problem, 36, *edges)
    result = cutting_loop(graph, width=None, rounds=1)
    assert result.lp_bounds[0] == pytest.approx(optimum(clique_model(graph), integer=False))
    assert len(result.cuts) == 1 and result.lp_bounds[1] != pytest.approx(result.lp_bounds[0])
    write(result.model, tmp_path / "cuts.mps")
    assert optimum(read(tmp_path / "cuts.mps")) == pytest.approx(optimum(clique_model(graph)))


def test_cuts_keep_the_optimum_of_a_mixed_model():
    cuts = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        A = rng.integers(-2, 9, (4, 7)) * (rng.random((4, 7)) < 0.8)
        A[:, 6] = [-1, 0, 0, 0]  # an unbounded column that frees the first row, at a price
        c, upper = np.r_[rng.integers(1, 9, 6), -2], [2] * 5 + [1.5, np.inf]
        integer = [1] * 5 + [0, seed % 2]
        model = Model.from_arrays(c, A, None, 11.5, 0, upper, maximize=True, integer=integer)
        result = cutting_loop(model, width=None, rounds=20)
        assert optimum(result.model) == pytest.approx(optimum(model), abs=1e-5)
        cuts += len(result.cuts)
    assert cuts > 8


def test_the_loop_says_why_it_stopped():
    def run(*arrays, integer=True, **options):
        model = Model.from_arrays(*arrays, maximize=True, integer=integer)
        result = cutting_loop(model, **options)
        return result.stop, result.lp_bounds

    pair = ([1, 1], [[2, 2]])
    assert run(*pair, None, 3, 0, 1) == ("integral", [1.5, 1])
    assert run(*pair, None, 3, 0, 1, rounds=0) == ("rounds", [1.5])
    assert run(*pair, None, 3, 0, 1, time_limit=0) == ("time_limit", [1.5])
    assert run(*pair, 3, 3, 0, 1) == ("infeasible", [1.5, -np.inf])
    assert run(*pair, 5, None, 0, 1) == ("infeasible", [-np.inf])
    assert run(*pair, 3, 3, 0, 1, integer=[1, 0])[0] == "integral"
    assert run(*pair, 5, None, 0, 1, integer=[1, 0]) == ("infeasible", [-np.inf])
    assert run(*pair, 1, None, 0, [1, np.inf]) == ("unbounded", [np.inf])
    with pytest.raises(UnsupportedError, match="bounded integer"):
        run(*pair, None, 3, 0, 1, integer=False)


def test_an_interrupted_loop_keeps_its_cuts_under_fresh_names():
    def interrupt(cuts, bound):
        if cuts:
            raise KeyboardInterrupt

    model = Model.from_arrays([-1, -1], [[2, 2]], None, 3, 0, 1, row_names=["cut1"])
    result = cutting_loop(model, on_round=interrupt)
    assert (result.stop, result.model.row_names) == ("interrupted", ("cut1", "cut2"))
