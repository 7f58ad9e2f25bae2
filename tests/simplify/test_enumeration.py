"""Random models, held to enumeration in rational arithmetic."""

from collections import Counter

from ddgpu.presolve.simplification import REDUCTIONS

from .support import check, untidy_model


def test_every_reduction_keeps_the_optimum_and_finds_its_way_back():
    applied = Counter()
    for seed in range(400):
        if simplified := check(untidy_model(seed)):
            applied.update(list(simplified.log))
    assert min(applied[name] for name, _ in REDUCTIONS) >= 5
