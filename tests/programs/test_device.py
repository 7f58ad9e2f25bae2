"""Programs as people write them for NumPy, on the emulated GPU."""

import pickle
import warnings
from dataclasses import dataclass

import numpy as np
import pytest

import ddgpu

from .models import Walk

COSTS = np.array([[4, 1, 3], [2, 1, 5], [3, 2, 2]])


@dataclass(frozen=True)
class Data:
    rows: list


class Assignment(ddgpu.DynamicProgram):
    maximize, lower, upper, of_class = False, 0, (2, 2, 2), COSTS

    def __init__(self, cost):
        self.cost, self.table, self.nested = cost, COSTS, {"data": Data(list(COSTS))}

    def root(self):
        self.late = self.xp.asarray(COSTS)
        return [0]

    def transition(self, states, layer, values):
        is_free = states[:, 0] >> values & 1 == 0
        states[:, 0] |= 1 << values
        return states, self.cost(self, layer, values), is_free


def from_attribute(self, layer, values):
    assert self.xp is np or not isinstance(self.table, np.ndarray)
    return self.table[layer, values]


@pytest.mark.parametrize(
    "cost",
    [
        from_attribute,
        lambda self, k, v: self.of_class[k][v],
        lambda self, k, v: self.nested["data"].rows[k][v],
        lambda self, k, v: self.late[k, v],
        lambda self, k, v: self.xp.asarray(np.asarray(self.table[k]))[v],
    ],
)
def test_the_tables_that_a_program_holds_reach_the_device(simulated, cost):
    program = Assignment(cost)
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        result = ddgpu.solve(program, backend=simulated)
    assert (result.objective, result.backend) == (5, "cuda")
    assert program.table is COSTS
    assert program.xp is np


def test_a_program_may_hold_cycles_long_chains_and_device_arrays(simulated):
    program = Assignment(from_attribute)
    program.table, program.nested["owner"] = simulated.put(COSTS), program
    for _ in range(2000):
        program.nested = [program.nested]
    for backend in (simulated, "numpy"):
        with simulated.active(), warnings.catch_warnings(action="error", category=RuntimeWarning):
            assert ddgpu.solve(program, backend=backend).objective == 5


def test_a_method_that_needs_numpy_runs_on_the_host_with_a_warning(simulated):
    with pytest.warns(RuntimeWarning, match="Assignment.transition runs on the host"):
        result = ddgpu.solve(Assignment(lambda _, k, v: COSTS[k][v]), backend=simulated)
    assert result.objective == 5


def test_a_programs_own_error_is_raised_as_on_the_host(simulated):
    with pytest.raises(ZeroDivisionError):
        ddgpu.solve(Assignment(lambda *_: 1 / 0), backend=simulated)


@pytest.mark.slow_when_emulated
def test_sets_stay_on_the_device_and_what_was_made_there_pickles(simulated):
    program = Walk(3)
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        result = ddgpu.solve(program, backend=simulated)
    assert result.objective == ddgpu.solve(pickle.loads(pickle.dumps(program))).objective
    diagram = ddgpu.build_diagram(Assignment(from_attribute), backend=simulated)
    assert diagram.optimize([1, 2, 3]).value == 4
    assert b"cupy" not in (pickled := pickle.dumps(diagram))
    assert pickle.loads(pickled).optimize([1, 2, 3]).value == 4
