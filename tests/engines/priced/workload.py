import math

import numpy as np

from ddgpu.engines.priced.brancher import Nodes, PricedBrancher
from ddgpu.engines.priced.form import FREE, Form
from ddgpu.engines.priced.points import Completion
from ddgpu.engines.priced.thresholds import THRESHOLDS
from ddgpu.structure import analyse

from .models import small_model


def random_nodes(form, rng, count, backend):
    m, n = form.shape
    states = np.where(rng.random((count, n)) < 0.85, FREE, rng.random((count, n)) < 0.3)
    states[:, form.layout.form.continuous] = FREE
    prices = rng.normal(size=(count, m)) * np.abs(form.profit).max(initial=1) * form.row_scale / 4
    return Nodes.of(backend, states.astype(np.int8), prices.astype(np.int64), math.inf)


def brancher_of(model, backend):
    structure = analyse(model)
    form, complete = Form.of(structure.layouts[-1]), Completion(model, structure.binaries)
    reach = np.abs(structure.binaries.weights).mean()
    prices = np.zeros(form.shape[0], np.int64)
    return PricedBrancher(form, complete, prices, math.inf, reach).load(backend)


def launch_kernels(backend, seeds=range(14)):
    for seed in seeds:
        brancher = brancher_of(small_model(seed, mixed=seed % 5 == 4), backend)
        nodes = random_nodes(brancher.form, np.random.default_rng(seed), 3, backend)
        descent = THRESHOLDS.node._replace(iterations=8)
        made = brancher.evaluate(nodes, -math.inf, descent, explains=True)
        bound = brancher.form.value(made.reports[:, 1].max())
        if children := brancher.branch(nodes, bound - 2 * brancher.reach).children:
            brancher.evaluate(children, bound - brancher.reach, descent)
