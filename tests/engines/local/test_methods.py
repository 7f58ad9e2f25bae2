"""The forms and methods of the local engine, each on its own."""

import itertools

import numpy as np
import pytest

from benchmarks.families import large
from ddgpu import Model
from ddgpu.engines.local.context import Context, rough_order
from ddgpu.engines.local.parts import improve_parts
from ddgpu.engines.local.pieces import into_pieces
from ddgpu.engines.local.prices import Prices
from ddgpu.engines.local.sets import Graph
from ddgpu.engines.local.walks import Walk, _scores
from tests.support import random_graph, seeded, solutions

from .support import choices_of, finished, mixed_model


@pytest.fixture(scope="module")
def native(make_backend):
    return make_backend("native")


def points_of(choices):
    ranges = itertools.starmap(range, itertools.pairwise(choices.first_option))
    points = (np.array(picked, np.int32) for picked in itertools.product(*ranges))
    return [picked for picked in points if not choices.excess(choices.activity(picked)).any()]


@pytest.mark.parametrize("span", [0, 1, 2, 5, 6, 7, 23, 100])
def test_pieces_make_every_value_of_a_range_and_no_other(span):
    model = Model.from_arrays([1, -1], None, None, None, [-3, 2], [span - 3, span + 2])
    pieces = finished(into_pieces(model))[0]
    assert np.abs(pieces.amount).sum() == 2 * span
    for x in model.lower + np.arange(span + 1)[:, None]:
        assert (pieces.point(pieces.taken(x)) == x).all()


@seeded(15)
def test_the_choices_have_as_many_solutions_as_the_model(native, seed):
    model = mixed_model(seed)
    choices = choices_of(Context(native, 0), model)[0]
    assert len(points_of(choices)) == len(solutions(model))


def test_exactly_one_rows_become_choices_in_any_wording(native):
    choices = choices_of(Context(native, 0), large.reworded(large.assignment("d", 4, 9, 0), 0))[0]
    assert np.diff(choices.first_option).tolist() == [4] * 9 and len(choices.lower) == 4


@seeded(6)
def test_a_part_that_fits_its_width_is_solved_exactly(backend, seed):
    context = Context(backend, seed)
    choices, picked = choices_of(context, large.knapsack(9, 3, seed))
    prices = Prices(context, choices, np.zeros(3))
    for _ in range(seed % 9):
        prices.improve(0)
    finished(improve_parts(context, choices, picked, prices.price, prices.losses()[0], 3, 1e9))
    assert choices.value(picked) == max(map(choices.value, points_of(choices)))


def test_a_walker_keeps_its_scores_and_activities_true(native):
    context = Context(native, 0)
    model = large.with_budgets(large.covering(30, 700, 3, 20, 0), 1, 9, 0)
    choices, picked = choices_of(context, model)
    core = finished(choices.core(np.ones(len(choices.gain), bool), picked))
    walk = Walk(context, core)
    finished(walk.prepare(np.zeros(len(core.rows)), 0.5))
    walk.advance(5e6)
    state = {name: value[-1] for name, value in walk._given.items() if np.ndim(value) > 1}
    assert core.short_rows == len(core.rows) - 1 and state["counts"][3] > 100
    assert (state["activity"] == core.choices.activity(state["picked"][0])).all()
    given = state["is_picked"], state["activity"], state["weight"]
    assert state["score"] == pytest.approx(_scores(core.choices, core.short_rows, *given), abs=1e-6)


@seeded(10)
def test_crossing_gives_an_independent_set_as_good_as_either_parent(native, seed):
    rng, context = np.random.default_rng(seed), Context(native, 0)
    edges = random_graph(rng, 60, 0.04).adjacency
    graph, *others = (Graph(context, edges, rng.random(60)) for _ in range(3))
    parents = [finished(other.greedy()) for other in others]
    child = finished(graph.crossed(*parents))
    assert edges[child][:, child].nnz == 0
    assert graph.value(child) >= max(map(graph.value, parents))


def test_the_linear_sort_orders_keys_to_one_part_in_256():
    keys = np.append(np.exp(np.random.default_rng(0).normal(0, 9, 999)), 0)
    ordered = keys[rough_order(keys)]
    assert (ordered[:-1] <= ordered[1:] * (1 + 1 / 256)).all()
