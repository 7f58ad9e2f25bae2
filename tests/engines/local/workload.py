"""Launches of the local engine's kernels, for the parity, race and compilation tests."""

from dataclasses import replace

import numpy as np

from benchmarks.families import large
from ddgpu.engines.local.context import Context
from ddgpu.engines.local.graphs import search_graph
from ddgpu.engines.local.parts import improve_parts
from ddgpu.engines.local.prices import Prices
from ddgpu.engines.local.walks import Walk
from ddgpu.search.run import Run
from tests.support import random_graph

from .support import choices_of, finished


def launch_kernels(backend):
    context, rng = Context(backend, 0), np.random.default_rng(0)
    context.launch_work = 1e6
    for problem, density in (("independent-set", 0.6), ("vertex-cover", 0.05), ("clique", 0.5)):
        graph = random_graph(rng, 70, density, problem, rng.integers(-1, 9, 70))
        steps = search_graph(context, graph, Run(graph))
        for _ in zip(range(40), steps, strict=False):
            pass
    for model in (
        large.assignment("d", 4, 20, 0),
        large.with_budgets(large.covering(20, 90, 4, 9, 0), 1, 12, 0),
        large.knapsack(45, 2, 0),
    ):
        choices, picked = choices_of(context, model)
        prices = Prices(context, choices, np.zeros(len(choices.lower)))
        for _ in range(20):
            prices.improve(choices.value(picked))
        loss = prices.losses()[0]
        for rows in (3, 12):
            finished(improve_parts(context, choices, picked, prices.price, loss, rows, 3e5))
        core = finished(choices.core(loss >= 0, picked))
        for short_rows in (len(core.rows), len(core.rows) - 1):
            walk = Walk(context, replace(core, short_rows=short_rows))
            finished(walk.prepare(prices.price[core.rows], 0.5))
            for _ in range(2):
                walk.advance(5e5)
