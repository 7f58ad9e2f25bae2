import io
import pickle
from pathlib import Path

import numpy as np
import pytest

import ddgpu
from tests.support import random_graph, random_model, seeded, solutions

EXAMPLE = Path(__file__).parents[2] / "examples/committee.lp"


@pytest.fixture
def plant():
    """Exactly one site opens, and only an open site makes anything."""
    return ddgpu.Model.from_arrays(
        [3, 5, 1], [[1, 1, 0], [-4, -9, 1], [0, 0, 1]], [1, -np.inf, 2.5], [1, 0, np.inf], 0,
        [1, 1, 9], integer=[1, 1, 0], names=["east", "west", "made"],
    )  # fmt: skip


def first_incumbent(model, start):
    return ddgpu.solve(model, start=start, node_limit=0)


def test_a_path_is_solved_and_values_come_by_name():
    result, model = ddgpu.solve(EXAMPLE), ddgpu.read(EXAMPLE)
    assert result.values == dict(zip(model.names, result.x, strict=True))
    assert pickle.loads(pickle.dumps(result)).values == result.values
    assert list(ddgpu.solve(random_model(1, n=3)).values) == ["x0", "x1", "x2"]


def test_the_log_goes_to_a_stream_and_the_callback_still_runs():
    stream, seen = io.StringIO(), []
    result = ddgpu.solve(EXAMPLE, log=stream, callback=seen.append)
    assert f"incumbent {result.objective:g}" in stream.getvalue()
    assert stream.getvalue().splitlines()[-1].startswith("optimal")
    assert seen[-1].objective == result.objective


@seeded(15)
def test_a_partial_start_is_completed_if_any_solution_agrees(seed):
    model = random_model(seed, "binary")
    given = np.random.default_rng(seed).integers(model.lower, model.upper + 1)[:2]
    start = dict(zip(model.names, given, strict=False))
    if (solutions(model)[:, :2] == given).all(axis=1).any():
        assert (first_incumbent(model, start).x[:2] == given).all()
    else:
        with pytest.raises(ddgpu.InputError, match="start is no solution"):
            first_incumbent(model, start)


@pytest.mark.parametrize(
    "start", [{"west": 1}, {1: True}, [-1e-13, 1 + 1e-12, 2.5], [0, 1 - 1e-6, 2.4999]]
)
def test_noise_is_rounded_and_continuous_variables_are_chosen_anew(plant, start):
    assert first_incumbent(plant, start).values == {"east": 0, "west": 1, "made": 2.5}


def test_a_file_may_be_partial_and_off_by_rounding(plant, tmp_path):
    (tmp_path / "start.sol").write_text("west 0.9999999999999\neast -1e-13\n")
    assert first_incumbent(plant, tmp_path / "start.sol").objective == 7.5


def test_a_graph_leaves_its_other_vertices_harmless():
    cover = random_graph(np.random.default_rng(0), 30, 0.3, "vertex-cover")
    assert ddgpu.solve(cover, start={"x3": 0}, time_limit=0).objective <= 29


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ({"north": 1}, "no such variable"),
        ({7: 1}, "no such variable"),
        ({"east": "yes"}, "must be a number"),
        ({"east": np.inf}, "infinite"),
        ({"east": 0.5}, "east cannot be 0.5"),
        ({"east": 1, "west": 1}, "breaks row r0"),
    ],
)
def test_a_wrong_start_is_named(plant, start, cause):
    with pytest.raises(ddgpu.InputError, match=cause):
        ddgpu.solve(plant, start=start)
