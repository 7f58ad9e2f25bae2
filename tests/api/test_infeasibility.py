import numpy as np
import pytest
from scipy import sparse

import ddgpu
from tests.support import random_model, seeded, solutions


def with_rows(model, rows):
    return model._replace(
        A=model.A[rows], row_lower=model.row_lower[rows], row_upper=model.row_upper[rows]
    )


@seeded(6)
def test_the_rows_conflict_and_each_is_needed(seed):
    parts = [random_model(seed + k, "binary", n=6) for k in range(6)]
    model = parts[0]._replace(
        A=sparse.vstack([part.A for part in parts]),
        row_lower=np.concatenate([part.row_lower for part in parts]),
        row_upper=np.concatenate([part.row_upper for part in parts]),
    )
    if len(solutions(model)):
        with pytest.raises(ddgpu.InputError, match="has a solution"):
            ddgpu.conflicting_rows(model)
        return
    rows = np.array([model.row_names.index(name) for name in ddgpu.conflicting_rows(model)])
    assert len(solutions(with_rows(model, rows))) == 0
    assert all(len(solutions(with_rows(model, rows[rows != row]))) for row in rows)


def test_a_short_cycle_is_found_among_many_continuous_rows():
    n = 300
    steps = sparse.eye_array(n - 1, n, k=1) - sparse.eye_array(n - 1, n)
    back = np.zeros((1, n))
    back[0, [100, 103]] = 1, -1
    model = ddgpu.Model.from_arrays(
        np.ones(n), sparse.vstack([steps, back]), 1, None, 0, None, integer=False
    )
    assert ddgpu.conflicting_rows(model) == ["r100", "r101", "r102", "r299"]


def test_bounds_that_conflict_by_themselves_need_no_row():
    assert ddgpu.conflicting_rows(ddgpu.Model.from_arrays([1], [[1]], 0, 1, 0.2, 0.8)) == []


def test_without_a_proof_there_is_an_error():
    model = ddgpu.Model.from_arrays([1, 1], [[2, 2]], 3, 3, None, None)
    with pytest.raises(ddgpu.LimitError, match="time_limit"):
        ddgpu.conflicting_rows(model, time_limit=0, method="scip")
