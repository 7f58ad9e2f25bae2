import pytest

import ddgpu
from benchmarks import program_models as models
from benchmarks.peers import Task
from benchmarks.solvers import solver

SMALL = {
    "time-windows": lambda seed: models.TimeWindows(10, 120, seed),
    "sequential-ordering": lambda seed: models.SequentialOrdering(9, 0.15, seed),
    "tardiness": lambda seed: models.Tardiness(9, 0.6, seed),
    "knapsack": lambda seed: models.Knapsack(14, 100, seed),
}


@pytest.mark.parametrize("family", SMALL)
def test_both_models_of_a_problem_have_one_optimum(family, tmp_path):
    pytest.importorskip("didppy")
    for seed in range(3):
        program = SMALL[family](seed)
        best = ddgpu.build_diagram(program).optimize().value
        assert ddgpu.solve(program).objective == best
        for label in program.in_didppy():
            answer = solver("didppy").prepare(Task(program, f"CAASDy{label}", 30, tmp_path))()()
            assert (answer.status, answer.objective) == ("optimal", best)
