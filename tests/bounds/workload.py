"""Launches of the kernels that bound nodes, for the tests of parity and races."""

import numpy as np

from ddgpu import bound_batch
from ddgpu.bounds.batch import BoundOptions
from ddgpu.bounds.survey import survey
from tests.backends.models import graph_with_knapsacks, knapsacks, random_nodes

from .models import sparse_binary


def launch_kernels(backend):
    packing = graph_with_knapsacks(30, 0.2)
    survey(packing, BoundOptions(4), backend)  # a layer at a time
    lower, upper = random_nodes(packing, 2)
    bound_batch(packing, 0 * lower, upper, width=40, cutoff=60, backend=backend)
    mixed = packing._replace(integer=np.arange(30) % 7 > 0)
    bound_batch(mixed, lower, upper, width=3, backend=backend)
    signed = sparse_binary(1, 20, is_packing=False)
    bound_batch(signed, *random_nodes(signed, 2), width=5, substructure="conflict", backend=backend)
    general = knapsacks(9)._replace(lower=-np.eye(9)[0], upper=2)
    for name, order in (("rows", None), ("domains", "dynamic")):
        nodes = random_nodes(general, 3)
        bound_batch(general, *nodes, width=2, substructure=name, order=order, backend=backend)
