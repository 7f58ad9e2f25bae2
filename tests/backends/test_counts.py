"""How often the work on a GPU launches, waits and copies. docs/gpu.md states these limits."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.families.priced import covering
from ddgpu import bound_batch, build_diagram, solve
from ddgpu.backends import wide_layers
from ddgpu.bounds.batch import BoundOptions
from ddgpu.bounds.survey import survey
from ddgpu.diagrams.fused import Fused
from ddgpu.engines.priced import brancher as priced
from ddgpu.io.generate import banded_cover, erdos_renyi
from ddgpu.search.tree import Tree
from tests.device import profile

from .models import graph_with_knapsacks, knapsacks, random_nodes

slow = pytest.mark.slow_when_emulated


def bounding(gpu, model, count, **options):
    """The totals of a call that finds the model's tables on the device."""
    nodes = [gpu.put(side) for side in random_nodes(model, count)]
    for _ in range(2):
        with profile() as totals:
            bounds = bound_batch(model, *nodes, width=3, backend=gpu, **options)
    assert all(isinstance(array, gpu.xp.ndarray) for array in vars(bounds).values())
    return totals


@pytest.mark.parametrize(
    "name", ["conflict", pytest.param("rows", marks=slow), pytest.param("domains", marks=slow)]
)
def test_a_batch_of_bounds_takes_five_launches_at_any_size(simulated, name):
    for n, count in ((24, 4), (40, 8)):
        totals = bounding(simulated, graph_with_knapsacks(n, 0.15), count, substructure=name)
        assert totals.kernels["descend"].launches == 1
        assert totals.launches == 5 and totals.waits <= 7 and totals.sorts == 0
        assert totals.bytes_copied["to_host"] <= 96 * count


@slow
def test_continuous_columns_add_no_launch_per_iteration(simulated):
    model = graph_with_knapsacks(24, 0.15)._replace(integer=np.arange(24) % 7 > 0)
    assert bounding(simulated, model, 4).kernels["descend"].launches == 1


@slow
def test_a_narrow_diagram_takes_one_launch_to_compile_and_no_wait_per_layer(simulated):
    def building(n):
        with profile() as totals:
            build_diagram(knapsacks(n), width=4, backend=simulated)
        return totals

    short, long = building(8), building(24)
    assert long.kernels["compile_rows"].launches == 1
    assert long.waits == short.waits and long.launches - short.launches <= 2 * (24 - 8)


def diagram_job(**options):
    options = {"formulation": "conflict"} | options
    return lambda model, gpu: build_diagram(model, backend=gpu, **options).count()


def bounds_job(count, **options):
    options = {"substructure": "conflict"} | options

    def job(model, gpu):
        upper = 1 - np.eye(len(model.c))[:count]
        bounds = bound_batch(model, 0 * upper, upper, width=2, cutoff=1, backend=gpu, **options)
        return bounds.dual.tolist()

    return job


def survey_job(model, gpu):
    found = survey(model, BoundOptions(3, "conflict"), gpu)
    return found.bound, found.width, found.nodes


def operations(totals):
    """All that the host asks of the device's queue."""
    return totals.launches + totals.sorts + totals.fills + totals.copies


LAYERED = {
    "wide": diagram_job(width=3, order="dynamic"),
    "in a fixed order": diagram_job(width=3, order="given"),
    "rows": diagram_job(width=3, formulation="rows"),
    "domains": diagram_job(width=3, formulation="domains", order="dynamic"),
    "long arcs": diagram_job(width=3, order="dynamic", long_arcs=True),
    "batch": bounds_job(2),
    "batch of rows": bounds_job(2, substructure="rows"),
    "exact dual": bounds_job(1, lagrangian="exact"),
    "survey": survey_job,
}


@pytest.mark.parametrize("name", ["wide", *(pytest.param(k, marks=slow) for k in [*LAYERED][1:])])
def test_a_layer_takes_at_most_eight_launches_and_no_wait(simulated, monkeypatch, name):
    monkeypatch.setattr(Fused, "takes", lambda *_: False)
    if name not in ("long arcs", "exact dual"):  # as if each layer were spread over the device
        monkeypatch.setattr(wide_layers, "_TEAM_CANDIDATES", 0)

    def running(n):
        model = graph_with_knapsacks(n, 0.1)
        LAYERED[name](model, simulated)
        with profile() as totals:
            found = LAYERED[name](model, simulated)
        assert found == LAYERED[name](model, "native")
        return totals, totals.kernels["advance_values"].launches

    (short, few), (long, many) = running(14), running(28)
    later_sweeps = sum(k.launches for name, k in long.kernels.items() if name == "longest_paths")
    assert many >= few + 14 and long.sorts == 0
    # The data decide a few calls outside the loop over the layers.
    assert long.waits - short.waits <= 2
    assert operations(long) - later_sweeps - operations(short) <= 8 * (many - few) + 4


@slow
def test_the_layers_of_an_exact_diagram_are_seldom_counted(simulated):
    def waits(n):
        model = banded_cover(n, bandwidth=6, size=3, seed=0)
        with profile() as totals:
            found = build_diagram(model, backend=simulated)
        assert found.count() == build_diagram(model).count()
        return totals.waits

    assert 0 < waits(70) - waits(20) <= 50 / 8


@slow
@pytest.mark.parametrize(
    ("kernel", "model"),
    [
        ("branch_packing", erdos_renyi(90, 0.2, seed=0)),
        ("bound_priced", covering(100, 400, 0.05, seed=1)),
    ],
    ids=["packing", "priced"],
)
def test_a_step_of_a_search_takes_few_launches_and_waits(simulated, monkeypatch, kernel, model):
    step, steps = Tree._branch, []

    def counted_step(tree, size):
        with profile() as totals:
            outcome = step(tree, size)
        steps.extend([totals] * (kernel in totals.kernels))
        return outcome

    monkeypatch.setattr(Tree, "_branch", counted_step)
    monkeypatch.setattr(priced, "THRESHOLDS", replace(priced.THRESHOLDS, least_gpu_nodes=0))
    found = solve(model, method="dd", backend=simulated, threads=1)
    assert found.objective == solve(model, method="dd", threads=1).objective
    assert len(steps) > 1
    assert max(map(operations, steps)) <= 24 and max(totals.waits for totals in steps) <= 3
