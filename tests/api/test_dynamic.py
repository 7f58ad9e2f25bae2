import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest

import ddgpu
from examples.all_different import AllDifferent
from examples.among_sequence import Roster
from examples.knapsack import Knapsack
from examples.tsp_time_windows import random_tour
from tests.support import as_set, seeded


def knapsack(rng):
    profits, sizes = rng.integers(1, 20, (2, 9))
    points = [x for x in itertools.product((0, 1), repeat=9) if sizes @ x <= 40]
    return Knapsack(profits.tolist(), sizes.tolist(), 40), {x: profits @ x for x in points}


def all_different(rng):
    costs = rng.integers(1, 20, (4, 5))
    points = itertools.permutations(range(5), 4)
    return AllDifferent(costs), {x: costs[range(4), x].sum() for x in points}


def roster(rng):
    pay = rng.integers(-3, 9, (6, 3))
    points = [
        x
        for x in itertools.product(range(3), repeat=6)
        if x.count(2) <= 2 and all(1 <= np.count_nonzero(x[k : k + 3]) <= 2 for k in range(4))
    ]
    return Roster(pay, 3, 1, 2, 2), {x: pay[range(6), x].sum() for x in points}


def tour(rng):
    program, values = random_tour(6, 120, rng.integers(1000)), {}
    distance, opens, closes = program.tables
    for cities in itertools.permutations(range(1, 6)):
        legs, clock = list(itertools.pairwise((0, *cities, 0))), 0
        if all((clock := max(clock + distance[a, b], opens[b])) <= closes[b] for a, b in legs):
            values[*cities, 0] = sum(distance[leg] for leg in legs)
    return program, values


@pytest.mark.parametrize("make", [knapsack, all_different, roster, tour])
@seeded(5)
def test_the_examples_agree_with_enumeration(backend, make, seed):
    program, values = make(np.random.default_rng(seed))
    sense = 1 if program.maximize else -1
    best = sense * max(sense * value for value in values.values())
    result = ddgpu.solve(program, backend=backend)
    assert (result.status, result.objective, result.bound) == ("optimal", best, best)
    assert values[tuple(result.x.astype(int))] == best
    exact = ddgpu.build_diagram(program, backend=backend)
    assert as_set(exact.solutions()) == set(values)
    assert exact.optimize().value == best
    relaxed = ddgpu.build_diagram(program, width=3, backend=backend)
    assert relaxed.width <= 3
    assert as_set(relaxed.solutions()) >= set(values)
    assert sense * relaxed.optimize().value >= sense * best


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[2].glob("examples/*.py")), ids=lambda p: p.stem
)
def test_each_example_is_short_and_runs(path, capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", [str(path)])
    assert len(path.read_text().splitlines()) < 70
    runpy.run_path(str(path), run_name="__main__")
    assert "optimal" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("method", "body", "cause"),
    [
        ("root", lambda _: 5, "root must return a flat sequence"),
        ("transition", lambda _, s, k, v: s, r"transition must return \(states"),
        (
            "transition",
            lambda _, s, k, v: (s[:, 0], v, v > 0),
            "transition returned states of shape",
        ),
        ("transition", lambda _, s, k, v: (s / 2, v, v > 0), "transition returned states of dtype"),
        ("transition", lambda _, s, k, v: (s, v, v), "transition returned allowed of dtype"),
        ("transition", lambda _, s, k, v: (s, v * np.nan, True), "transition returned a reward"),
        ("merge", lambda _, a, b: a[0], "merge returned states of shape"),
        ("merge", ddgpu.DynamicProgram.merge, "has no method merge"),
        ("bound", lambda _, s, k: s, "bound returned bounds of shape"),
        ("dominance", lambda _, s: (s[:1], s), "dominance returned keys of shape"),
        ("upper", [1, 0.5], "upper must be whole numbers"),
    ],
)
def test_a_mistake_names_the_method(method, body, cause):
    program = type("Mine", (Knapsack,), {})(range(20, 32), range(21, 33), 150)
    setattr(program if method == "upper" else type(program), method, body)
    with pytest.raises(ddgpu.InputError, match=f"Mine.{cause}"):
        ddgpu.build_diagram(program, width=2)
        ddgpu.solve(program)
