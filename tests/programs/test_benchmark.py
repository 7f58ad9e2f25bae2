import pytest

import ddgpu
from benchmarks import program_models as models
from benchmarks import programs
from benchmarks.programs import Row

SMALL = {
    "time-windows": lambda seed: models.TimeWindows(10, 120, seed),
    "sequential-ordering": lambda seed: models.SequentialOrdering(9, 0.15, seed),
    "tardiness": lambda seed: models.Tardiness(9, 0.6, seed),
    "knapsack": lambda seed: models.Knapsack(14, 100, seed),
}


@pytest.mark.parametrize("family", programs.FAMILIES)
def test_both_models_of_a_problem_have_one_optimum(family):
    didppy = pytest.importorskip("didppy")
    for seed in range(3):
        program = SMALL[family](seed)
        best = ddgpu.build_diagram(program).optimize().value
        assert ddgpu.solve(program).objective == best
        for model in program.in_didppy().values():
            assert didppy.CAASDy(model, quiet=True).search().cost == best


def test_the_summary_takes_the_best_peer_and_finds_contradictions():
    rows = [
        Row("tardiness", "hard", "ddgpu", 2.0, 10, True),
        Row("tardiness", "hard", "slow", 9.0, 10, True),
        Row("tardiness", "hard", "fast", 6.0, 10, True),
        Row("tardiness", "hard", "stopped", 5.9, 12, False),
        Row("knapsack", "easy", "ddgpu", 0.1, 10, True),
        Row("knapsack", "easy", "fast", 0.5, 11, False),
    ]
    assert programs.ratios(rows) == {"tardiness": [3.0]}
    assert programs.contradictions(rows) == ["knapsack easy: ddgpu proves 10, fast has 11"]
