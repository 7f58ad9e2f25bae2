"""One target cut from a new diagram, and the cutting loop."""

import numpy as np
import pytest

from ddgpu import build_diagram, target_cut
from ddgpu.cuts.loop import cutting_loop
from ddgpu.io.generate import banded_cover, erdos_renyi

MODELS = {
    "graph": (erdos_renyi(70, 0.5, seed=0), {"order": "min-degree", "long_arcs": True}, 1 / 2),
    "cover": (banded_cover(50, bandwidth=20, size=15, seed=0), {"order": "given"}, 1 / 15),
}


@pytest.mark.parametrize("width", [100, None])
@pytest.mark.parametrize("family", MODELS)
def test_target_cut(measure, backend, family, width):
    model, options, level = MODELS[family]
    point = np.full(len(model.c), level)  # it meets every row of the LP
    cut = measure(
        lambda diagram: target_cut(diagram, point),
        lambda: [build_diagram(model, width=width, backend=backend, **options)],
    )
    assert cut.coefficients @ point > cut.rhs


@pytest.mark.parametrize("family", MODELS)
def test_three_rounds_of_cuts(measure, backend, family):
    model, options, _ = MODELS[family]
    options = {**options, "width": None, "rounds": 3, "backend": backend}
    result = measure(lambda: cutting_loop(model, **options), rounds=1)
    assert result.lp_bounds[-1] != result.lp_bounds[0]
