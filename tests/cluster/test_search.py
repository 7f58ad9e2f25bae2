import math
import threading

import numpy as np
import pytest

import ddgpu
from ddgpu.cluster import cluster_stepper
from ddgpu.engines import packing
from ddgpu.io.generate import erdos_renyi
from ddgpu.model import GraphModel, Model
from ddgpu.portfolio import Road, offers
from ddgpu.search.engine import MILLISECOND, Resources
from ddgpu.search.run import Limits, Run
from ddgpu.search.tactics import Tactics
from ddgpu.structure import analyse
from tests.support import random_graph

from .support import Faulty, Knapsack, Pool


def weighted_graph(seed, n=130):
    rng = np.random.default_rng(seed)
    return random_graph(rng, n, 0.2, weights=rng.integers(50, 100, n))


def endless():
    return erdos_renyi(500, 0.1, seed=0)


def search(model, client, backend="auto", watch=lambda run: None):
    """Without the heuristic the workers must find the optimum. The bound is checked at pauses."""
    optimum, run = ddgpu.solve(model, method="dd", threads=1).objective, Run(model)
    with cluster_stepper(client, run, backend, None) as stepper:
        diagrams = Road(run, Resources(backend, 1, Tactics(heuristics=False), cluster=stepper))
        while not run.is_closed:
            diagrams.advance(MILLISECOND)
            assert run.sense * run.bound >= run.sense * optimum
            assert run.seconds < 120
            watch(run)
    assert run.objective == optimum
    return run


def test_workers_find_the_optimum_of_a_graph(pool, eager, tasks, backend):
    search(weighted_graph(1, 70 if backend.name == "numpy" else 130), pool.client, backend)
    assert len(tasks()) > 1


def test_workers_find_the_optimum_by_layers(pool, eager, tasks, backend, monkeypatch):
    monkeypatch.setattr(offers, "ENGINES", ("layers",))
    rng = np.random.default_rng(0)
    A = rng.integers(-30, 100, (4, 26))
    c = A.sum(axis=0) + rng.integers(0, 30, 26)
    model = Model.from_arrays(-c, A, None, A.sum(axis=1) // 2, 0, 1)
    search(model, pool.client, backend)
    assert tasks()


def test_workers_solve_a_dynamic_program_of_the_user(pool, eager, tasks):
    class Unimportable(Knapsack):
        pass

    program = Unimportable(18, 3)
    result = ddgpu.solve(program, cluster=pool.address)
    assert (result.status, result.objective) == ("optimal", program.optimum())
    assert tasks()


def test_a_tree_that_must_give_the_cluster_back_loses_nothing(pool, eager, tasks):
    model, tactics = weighted_graph(4, 140), Tactics(heuristics=False)
    optimum, run = ddgpu.solve(model, method="dd", threads=1).objective, Run(model)
    with cluster_stepper(pool.client, run, "auto", None) as stepper:
        plan = packing.plans(analyse(model), tactics)[0]
        engine, returns = plan.start(run, Resources("auto", 1, tactics, cluster=stepper)), 0
        while not run.is_closed:
            engine.advance(1.0)
            if returns < min(len(tasks()), 3):
                returns += 1
                engine.spread(False)
                engine.spread(True)
            engine.report_bound()
            assert run.bound >= optimum
    assert (run.objective, returns > 0) == (optimum, True)


def test_components_take_turns_on_the_cluster(pool, eager, tasks):
    rng = np.random.default_rng(2)
    pairs = np.triu(rng.random((200, 200)) < 0.12, 1)
    pairs[:100, 100:] = False
    search(GraphModel("independent-set", 200, *np.nonzero(pairs), 1.0), pool.client)
    assert tasks()


def test_a_small_tree_never_leaves(pool, tasks):
    assert ddgpu.solve(weighted_graph(0, 30), cluster=pool.client).status == "optimal"
    assert not tasks()


def test_layers_that_fit_in_memory_are_not_cut(pool, tasks, monkeypatch):
    monkeypatch.setattr("ddgpu.cluster.coordinator._HEAD_START", 0)
    program = Knapsack(15, 0)
    assert ddgpu.solve(program, cluster=pool.client).objective == program.optimum()
    assert not tasks()


def test_a_time_limit_leaves_an_incumbent_a_bound_and_no_task(pool):
    result = ddgpu.solve(endless(), cluster=pool.client, time_limit=1.5)
    assert result.status == "time_limit"
    assert 0 < result.objective < result.bound < math.inf


def test_a_node_limit_counts_the_nodes_of_workers(pool, eager, tasks):
    result = ddgpu.solve(endless(), cluster=pool.client, node_limit=60_000)
    assert result.status == "node_limit"
    assert 60_000 <= result.nodes < 300_000
    assert tasks()


def test_an_error_in_the_callback_leaves_no_task(pool, eager):
    def fail(_):
        if pool.scheduler.tasks:
            raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        ddgpu.solve(endless(), cluster=pool.client, callback=fail, time_limit=60)


def test_incumbents_reach_every_worker(pool, eager):
    def bests(dask_worker):
        return [p.best for name, p in dask_worker.plugins.items() if name.startswith("ddgpu")]

    def all_know(progress):
        return list(pool.client.run(bests).values()) == [[progress.objective]] * 2

    model = erdos_renyi(400, 0.1, seed=0)
    run = Run(model, Limits(seconds=60), all_know)
    with cluster_stepper(pool.client, run, "auto", None) as stepper:
        Road(run, Resources("auto", 1, Tactics(heuristics=False), cluster=stepper)).advance()
    assert run.stopped == "interrupted"


def test_an_error_on_a_worker_reaches_the_user(pool, eager):
    with pytest.raises(ZeroDivisionError, match="far away"):
        ddgpu.solve(Faulty(ZeroDivisionError("far away")), cluster=pool.client)


def test_a_worker_out_of_memory_stops_the_run_with_a_valid_bound(pool, eager):
    program = Faulty(MemoryError())
    result = ddgpu.solve(program, cluster=pool.client)
    assert result.status == "memory_limit"
    assert result.bound <= program.optimum()


def test_a_program_that_cannot_be_pickled_is_refused(pool, eager):
    program = Knapsack(18, 0)
    program.lock = threading.Lock()
    with pytest.raises(ddgpu.BackendError, match="cannot be sent"):
        ddgpu.solve(program, cluster=pool.client)


def test_a_late_worker_finishes_after_all_others_are_killed(pool, eager, tasks):
    killed = []

    def kill_in_mid_run(run):
        if not killed and tasks() and any(w.processing for w in pool.scheduler.workers.values()):
            pool.resize(0)
            killed.append(len(tasks()))
            pool.start(threads=2)

    search(weighted_graph(2, 170), pool.client, watch=kill_in_mid_run)
    assert len(tasks()) > killed[0]


def test_a_cluster_without_workers_waits_for_the_time_limit(tmp_path, eager):
    model = weighted_graph(1)
    with Pool(tmp_path) as empty:
        result = ddgpu.solve(model, cluster=empty.client, time_limit=0.6)
        empty.wait_until_clean()
    assert result.status == "time_limit"
    assert result.bound >= ddgpu.solve(model, method="dd").objective


def test_a_lost_scheduler_is_an_error(tmp_path, eager):
    with Pool(tmp_path) as empty, pytest.raises(ddgpu.BackendError, match="scheduler was lost"):

        def close(progress):
            if any(name.startswith("ddgpu") for name in empty.scheduler.worker_plugins):
                empty.cluster.close()

        ddgpu.solve(endless(), cluster=empty.client, callback=close, time_limit=60)


def test_a_spread_batch_has_the_bounds_of_one_machine(pool, tasks, backend):
    rng, model = np.random.default_rng(0), weighted_graph(0, 25)
    lower, upper = rng.random((150, 25)) < 0.05, rng.random((150, 25)) < 0.8
    options = {"width": 4, "cutoff": rng.integers(0, 700, 150), "backend": backend}
    here = ddgpu.bound_batch(model, lower, upper, **options)
    there = ddgpu.bound_batch(model, lower, upper, **options, cluster=pool.client)
    np.testing.assert_equal(vars(there), vars(here))
    assert len(tasks()) > 2
    assert ddgpu.bound_batch(model, lower[:0], upper[:0], cluster=pool.client).x.shape == (0, 25)
