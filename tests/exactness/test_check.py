import copy
import pickle

import numpy as np
import pytest

from ddgpu import InputError, Model
from tests.support import random_graph


def row(coefficients, low, high, integer):
    return Model.from_arrays(
        np.zeros(len(integer)), [coefficients], low, high, 0, None, integer=integer
    )


@pytest.mark.parametrize("big", [1e3, 1e6, 1e9, 1e15, 1e18])
def test_a_big_m_buys_no_tolerance(big):
    switch = row([1, -big], None, 0, [0, 1])
    assert switch.is_feasible([900, 1]) and switch.is_feasible([1e-7, 0])
    assert not switch.is_feasible([900, 0]) and not switch.is_feasible([1e-4, 0])
    assert not switch.is_feasible([900, 900 / big])
    assert not row([1, -big], None, 0, [0, 0]).is_feasible([900, 0])


@pytest.mark.parametrize("big", [1e6, 1e9, 1e18])
def test_large_terms_that_cancel_hide_nothing(big):
    model = row([big, 1, -big], None, 0, [1, 0, 1])
    assert model.is_feasible([1, 0, 1]) and not model.is_feasible([1, 0.5, 1])


def test_money_matches_to_the_cent():
    model = row([47752777.13, 59393508.29, 1], 107146286.42, 107146286.42, [1, 1, 0])
    assert model.is_feasible([1, 1, 1])
    assert not model.is_feasible([1, 1, 0.99]) and not model.is_feasible([1, 1, 1.01])


def test_continuous_terms_are_judged_on_their_own_scale():
    model = row([1, -1], 0, 0, [0, 0])
    assert model.is_feasible([1e9, 1e9 + 1]) and not model.is_feasible([1, 1.001])


def test_a_value_names_an_entry_that_is_no_number():
    with pytest.raises(InputError, match=r"x\[1\] is NaN"):
        row([1, 1], 0, 1, [0, 0]).value(np.array([0, np.nan]))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copied_model_stays_read_only(clone):
    for model in map(clone, (row([1], 0, 1, [1]), random_graph(np.random.default_rng(0), 4, 1))):
        arrays = [model.c, model.lower, model.upper, model.integer, model.row_upper]
        assert not any(array.flags.writeable for array in arrays)
    assert not clone(row([1], 0, 1, [1])).A.data.flags.writeable
