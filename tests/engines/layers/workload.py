"""Launches of the kernels of sparse and dense layers, for the parity and race tests."""

import numpy as np

from ddgpu.engines.layers.engine import RowLayers
from ddgpu.engines.layers.pareto import ParetoSearch
from ddgpu.engines.layers.table_search import TableSearch
from ddgpu.model import Model
from ddgpu.search.engine import Resources
from ddgpu.search.run import Limits, Run
from ddgpu.structure import analyse

from .support import EAGER_TAILS, NOTHING_IS_SMALL, band, knapsacks, limited, with_side_rows


def launch_kernels(backend):
    def search(engine, model, **limits):
        with limited(**NOTHING_IS_SMALL | limits):
            engine(analyse(model), Run(model, Limits(nodes=1500)), Resources(backend)).advance()

    rng = np.random.default_rng(0)
    models = [band(rng, 30, 7), knapsacks(rng, 12, 2)]
    models += [with_side_rows(rng, model, ["soft", "cover"]) for model in models]
    for model in models:
        search(RowLayers, model, thin_children=16, side_beams=(2, 2), unpriced_nodes=1)
        search(RowLayers, model, thin_children=0, least_step=24, step_blocks=0)
    for model in (models[1], models[3]):
        search(RowLayers, model, **EAGER_TAILS, tail_ratio=99, tail_steps=40)
    search(ParetoSearch, knapsacks(rng, 24, 1))
    for rows, largest in ((1, 90), (3, 2)):
        A = rng.integers(-largest // 2, largest, (rows, 40))
        for c in (A[0] + rng.integers(0, 3, 40), A[0] + rng.random(40)):
            model = Model.from_arrays(c, A, None, A.sum(axis=1) // 2, 0, 1, maximize=True)
            search(TableSearch, model, device_cells=1000)
