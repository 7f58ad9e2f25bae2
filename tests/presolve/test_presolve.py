import numpy as np
import pytest
from scipy.optimize import milp

from ddgpu.diagrams.refinement import filtered
from ddgpu.diagrams.weights import inequality
from ddgpu.io import read
from ddgpu.model import InputError, Model
from ddgpu.presolve import PresolveReport, presolve, strengthen, strengthening, window
from ddgpu.presolve.tilting import tilted, value_ranges

from ..diagrams.support import box, diagram_of, points_of, random_case

INF = np.inf


def model_of(A, rhs, lower=0, upper=1, **options):
    return Model.from_arrays(np.ones(len(A[0])), A, None, rhs, lower, upper, **options)


def row(model, i):
    return model.A.toarray()[i].tolist(), model.row_upper[i]


def solved(model, integer=True):
    rows = (model.A, model.row_lower, model.row_upper)
    options = {"bounds": (model.lower, model.upper), "options": {"mip_rel_gap": 0}}
    return milp(model.c, integrality=model.integer & integer, constraints=rows, **options)


def random_model(seed, continuous=0):
    """Rows of every sense round a point, so that most models have solutions."""
    rng = np.random.default_rng(seed)
    n, m = int(rng.integers(3, 6)), int(rng.integers(1, 5))
    low = rng.choice([-2, 0, 0, 0, 1], n)
    high = low + rng.choice([0, 1, 1, 1, 2, 3], n)
    unit = rng.choice([1, 1, 10, 3], m)
    A = rng.integers(-9, 10, (m, n)) * (rng.random((m, n)) < 0.8)
    middle, sense = A @ rng.integers(low, high + 1), rng.choice(4, m, p=[0.4, 0.4, 0.15, 0.05])
    above, below = rng.integers(-1, 12, (2, m)) * (sense != 3)
    upper = np.where(sense == 0, INF, (middle + above) / unit)
    lower = np.where(sense == 1, -INF, (middle - below) / unit)
    arrays = (rng.integers(-9, 10, n), A / unit[:, None], lower, upper, low, high)
    return Model.from_arrays(*arrays, integer=np.arange(n) >= continuous)


def solutions(model, candidates):
    activity = candidates @ model.A.T
    fits = (activity <= model.row_upper + 1e-9) & (activity >= model.row_lower - 1e-9)
    inside = (candidates >= model.lower) & (candidates <= model.upper)
    return points_of(candidates[fits.all(axis=1) & inside.all(axis=1)])


def check_pure_model(seed, backend):
    model = random_model(seed)
    new, report = presolve(model, backend=backend)
    candidates = box(model.lower - 1, model.upper + 1)
    assert solutions(new, candidates) == solutions(model, candidates)
    assert not (report.infeasible and solutions(model, candidates))
    # The new rows imply the old ones at fractional points too.
    points = np.random.default_rng(seed).uniform(new.lower, new.upper, (300, len(model.c)))
    old_activity, activity = points @ model.A.T, points @ new.A.T
    meets_old = (old_activity <= model.row_upper + 1e-9) & (old_activity >= model.row_lower - 1e-9)
    assert meets_old[(activity <= new.row_upper) & (activity >= new.row_lower)].all()
    return report


def check_mixed_model(seed):
    model = random_model(seed, continuous=1)
    new, report = presolve(model)
    # At each integer point, the continuous column keeps its range.
    ranges = []
    for m in (model, new):
        x, A = box(model.lower[1:], model.upper[1:]), m.A.toarray()
        with np.errstate(divide="ignore"):
            rest = x @ A[:, 1:].T
            ends = np.array([m.row_lower - rest - 1e-9, m.row_upper - rest + 1e-9]) / A[:, 0]
        low = np.maximum(ends.min(axis=0).max(axis=1), m.lower[0])
        high = np.minimum(ends.max(axis=0).min(axis=1), m.upper[0])
        inside = (low <= high) & ((x >= m.lower[1:]) & (x <= m.upper[1:])).all(axis=1)
        ranges.append(np.where(inside, [low, high], np.nan))
    np.testing.assert_allclose(*ranges, atol=1e-7)
    return report


def test_pure_models_keep_their_solutions_and_gain_dominating_rows(backend):
    reports = [check_pure_model(seed, backend) for seed in range(40)]
    assert sum(report.coefficients > 0 for report in reports) > 10
    assert sum(report.bounds > 0 for report in reports) > 10


def test_narrow_windows_and_narrow_diagrams_keep_the_solutions(monkeypatch):
    monkeypatch.setattr(strengthening, "_SHARED_COLUMNS", 0)
    monkeypatch.setattr(strengthening, "_NEIGHBOURS", 0)
    monkeypatch.setattr(window, "_WIDTHS", (2, 2))
    assert sum(check_pure_model(seed, "auto").coefficients > 0 for seed in range(40, 70)) > 5


def test_mixed_models_keep_their_solutions():
    assert sum(check_mixed_model(seed).coefficients > 0 for seed in range(40)) > 5


def test_figure_5_1_filtering_finds_a_bound_that_the_standard_way_misses(backend):
    diagram = diagram_of([[0, 0], [0, 1], [1, 0]], backend)
    assert 0 - diagram.optimize([-1, 0], maximize=False).value == 1
    graph = filtered(diagram._graph, inequality("a", [-1, 1], 0, diagram._graph.domains))
    assert value_ranges(graph)[1].tolist() == [1, 0]
    model = model_of([[1, 1], [-1, 1]], [1, 0])
    assert presolve(model, effort=0)[0].upper.tolist() == [1, 1]
    assert presolve(model, backend=backend)[0].upper.tolist() == [1, 0]


def test_figure_5_2_the_two_propositions_give_their_two_rows(backend):
    """With the term of x1 left in U_v, as printed, Proposition 5.3 would not tilt this row."""
    model = model_of([[3, 1], [1, 2]], [6, 4], upper=2)
    assert row(presolve(model, effort=0)[0], 0) == ([2, 1], 4)
    assert row(presolve(model, backend=backend)[0], 0) == ([1, 1], 2)


def test_a_tilt_is_proposition_5_3_without_the_variables_own_term(backend):
    """As printed, the proposition cuts off points wherever `a[j] * v` is negative."""
    tilts = printed_is_wrong = 0
    for seed in range(0, 160, 2):
        rng, _, points, diagram = random_case(seed, backend)
        a = rng.integers(-9, 10, points.shape[1])
        b = int((points @ a).max())
        if (step := tilted(diagram._graph, a, b)) is None:
            continue
        (j,), tilts = np.flatnonzero(step[0] != a), tilts + 1
        assert (points @ step[0]).max() == step[1]
        flip = 1 if step[0][j] < a[j] else -1  # the lower hinge is the upper one of -x[j]
        x, weight = flip * points[:, j], flip * a[j]
        u, below = x.max(), x < x.max()
        printed = ((points @ a - b + weight * u)[below] / (u - x[below])).max()
        right = ((points @ a - weight * x - b + weight * u)[below] / (u - x[below])).max()
        assert flip * step[0][j] == np.ceil(right)
        printed_is_wrong += printed < right
    assert tilts > 20 and printed_is_wrong > 0


def test_figure_5_2_in_a_mirror_turns_about_the_lower_hinge():
    model = model_of([[-3, 1], [-1, 2]], [6, 4], [-2, 0], [0, 2])
    assert row(presolve(model, effort=0)[0], 0) == ([-2, 1], 4)
    assert row(strengthen(model), 0) == ([-1, 1], 2)


def test_refinement_removes_the_points_that_stop_a_tilt(monkeypatch):
    model = model_of([[2, 1, 1], [0, 1, 1]], [2, 1])
    assert row(strengthen(model), 0) == ([1, 1, 1], 1)
    monkeypatch.setattr(window, "_ROUNDS", 0)
    assert row(strengthen(model), 0) == ([2, 1, 1], 2)


def test_single_points_are_removed_where_the_width_has_no_room(monkeypatch):
    monkeypatch.setattr(window, "_WIDTHS", (1, 1))
    monkeypatch.setattr(window, "_ROUNDS", 40)
    model = model_of([[2, 1, 1], [0, 1, 1]], [2, 1])
    assert row(strengthen(model), 0) == ([1, 1, 1], 1)


def test_a_row_is_not_dropped_because_its_own_diagram_satisfies_it():
    new = strengthen(model_of([[2, 3, 4]], [5]))
    assert new.A.shape == (1, 3) and not new.is_feasible([1, 1, 1])


def test_the_objective_removes_no_solution():
    """A diagram pruned by the best value, 9, would fix the first variable."""
    model = Model.from_arrays([9, 1], [[2, 3]], None, 4, 0, 1, maximize=True)
    assert solutions(strengthen(model), box([0, 0], [1, 1])) == {(0, 0), (0, 1), (1, 0)}


def test_a_big_m_shrinks_to_the_bound_of_its_continuous_column():
    new = strengthen(model_of([[1, -1e9]], [0], upper=[7.3, 1], integer=[False, True]))
    assert row(new, 0) == ([1, -7.3], 0)


def test_the_diagram_bounds_a_continuous_column_where_the_box_cannot():
    model = model_of([[1, 3, 4], [0, -1, -1]], [10, -1], upper=[INF, 1, 1], integer=[0, 1, 1])
    assert presolve(model, effort=0)[0].upper[0] >= 10
    assert 7 <= strengthen(model).upper[0] < 7.001


def test_decimals_stay_decimals_and_unbounded_columns_are_taken():
    new = strengthen(model_of([[0.3, 0.1, 0], [1, 0, -1]], [0.6, 0], upper=[2, 2, INF]))
    assert row(new, 0) == ([0.2, 0.1, 0], 0.4)


def test_the_report_says_what_changed_and_names_and_objective_stay():
    names = {"names": "abc", "row_names": ["cap", "off"], "maximize": True, "constant": 4}
    model = model_of([[3, 3, 0], [0, 0, 2]], [4, 1], **names)
    new, report = presolve(model)
    assert report == PresolveReport(False, 1, 1, 2, changed_columns=(2,), changed_rows=(0,))
    assert (new.names, new.row_names, new.maximize) == (model.names, model.row_names, True)
    assert new.value([1, 0, 0]) == 5 and "variables fixed       1" in str(report)


@pytest.mark.parametrize(
    "model",
    [
        model_of([[1, 1]], [-1]),
        Model.from_arrays([1] * 3, [[2, 2, 2]], 3, 3, 0, 1),
        Model.from_arrays([1, 1], [[1, 1]], 5, 4, None, None, integer=False),
    ],
    ids=["by the box", "by a diagram", "by crossed sides"],
)
def test_an_infeasible_model_is_reported_and_returned_as_it_was(model):
    assert presolve(model) == (model, PresolveReport(infeasible=True))


@pytest.mark.parametrize("n", [0, 2])
def test_a_model_without_rows_is_returned_as_it_was(n):
    model = Model.from_arrays(np.ones(n), None, None, None, None, None)
    assert presolve(model) == (model, PresolveReport())


def test_a_wrong_argument_is_named():
    with pytest.raises(InputError, match="expected a Model"):
        strengthen("model.lp")
    with pytest.raises(InputError, match="effort"):
        presolve(model_of([[1]], [1]), effort=-1)


@pytest.mark.parametrize(("name", "optimum"), [("p0033", 3089), ("egout", 568.1007)])
def test_public_instances_keep_their_optima_and_gain_a_better_lp(shared, name, optimum):
    model = read(shared / "instances" / "miplib" / f"{name}.mps.gz")
    new = strengthen(model)
    assert solved(new).fun == pytest.approx(optimum)
    assert solved(new, integer=False).fun > 1.1 * solved(model, integer=False).fun
