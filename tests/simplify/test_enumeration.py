"""Random models, held to their optima in rational arithmetic."""

import itertools
import math
import random
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

from ddgpu import Model
from ddgpu.presolve import simplification
from ddgpu.presolve.simplification import REDUCTIONS, simplify
from tests.exactness.families import FAMILIES
from tests.exactness.rational import Exact

from .support import after, check, switched_model, untidy_model


def test_every_reduction_keeps_the_optimum_and_finds_its_way_back():
    applied = Counter()
    for model in itertools.chain(map(untidy_model, range(250)), map(switched_model, range(40))):
        if simplified := check(model):
            applied.update(list(simplified.log))
    assert min(applied[name] for name in REDUCTIONS.values()) >= 5


def test_what_is_found_before_a_stop_holds():
    results = [check(untidy_model(seed), after(seed % 30)) for seed in range(400, 460)]
    assert {bool(simplified.log) for simplified in results if simplified} == {False, True}


def test_what_is_found_in_one_round_holds(monkeypatch):
    monkeypatch.setattr(simplification, "_MAX_ROUNDS", 1)
    assert sum(bool(check(untidy_model(seed))) for seed in range(500, 530)) > 20


@pytest.mark.parametrize(
    ("row", "sides", "lower", "span"),
    [
        ([-3, 2, 1e-12], [1 + 1e-12 - 1] * 2, [0, 0, 0], [0, 0, 2]),
        ([2, -30000000.03, 30000000.03], [29884415, 29884416], [0, 1e14, 1e14], [0, 2, 1]),
        ([3e-7, 1, -1e-7], [4.999999998478444e-07] * 2, [0, 0, 0], [2, 1, 1]),
        ([-3, -3e-7, 3], [-5, -5], [2.0**52, 0, 2.0**52], [2, 1, 1]),
    ],
)
def test_a_row_that_holds_only_by_rounding_keeps_its_solutions(row, sides, lower, span):
    def feasible(model):
        ranges = map(range, model.lower.astype(int), model.upper.astype(int) + 1)
        return [x for x in itertools.product(*ranges) if model.is_feasible(x)]

    model = Model.from_arrays([1, 2, 3], [row], *sides, lower, np.add(lower, span))
    simplified = simplify(model, skips_small=False)
    assert not simplified.is_infeasible
    points = map(simplified.restore, itertools.product(*map(feasible, simplified.parts)))
    assert min(map(model.value, points)) == min(map(model.value, feasible(model)))


def test_rows_that_were_divided_through_become_whole():
    sizes = np.random.default_rng(0).integers(1, 9000, (4, 40))
    by = np.array([[3], [7 * 11 * 13], [999_983], [np.pi]])
    model = Model.from_arrays(sizes[0], sizes / by, None, 60_000 / by[:, 0], 0, 1, maximize=True)
    (part,) = simplify(model).parts
    assert (part.A.toarray()[:3] == sizes[:3]).all() and (part.row_upper[:3] == 60_000).all()
    assert (part.A.toarray()[3] == sizes[3] / np.pi).all()


def decimal(number):
    if math.isinf(number):
        return float(number)
    return int(number) if number == int(number) else Fraction(repr(float(number)))


def rational_optimum(model):
    exact = Exact()
    for *numbers, integer in zip(model.c, model.lower, model.upper, model.integer, strict=True):
        exact.column(*map(decimal, numbers), bool(integer))
    for row, low, high in zip(model.A.toarray(), model.row_lower, model.row_upper, strict=True):
        exact.row(dict(enumerate(map(decimal, row))), decimal(low), decimal(high))
    return exact.optimum(200)


@pytest.mark.parametrize("family", FAMILIES)
def test_hard_numbers_lose_nothing_but_the_rounding_of_the_constant(family):
    compared = 0
    for seed in range(10):
        exact = FAMILIES[family](random.Random(seed))
        simplified = simplify(exact.model(), skips_small=False)
        values = [math.inf] if simplified.is_infeasible else map(rational_optimum, simplified.parts)
        optimum, *values = exact.optimum(200), *values
        if None not in (optimum, *values):
            total = Fraction(simplified.constant) + sum(values)
            assert total == optimum or abs(total - optimum) <= 4 * math.ulp(simplified.constant)
            compared += 1
    assert compared >= 5
