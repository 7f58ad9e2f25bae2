"""A scheduler and worker processes on loopback, and dynamic programs for them to run."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import ddgpu

PATH = os.pathsep.join([str(Path(ddgpu.__file__).parents[1]), str(Path(__file__).parents[2])])

WORKER = """
import asyncio, sys, distributed

async def main():
    async with distributed.Worker(
        sys.argv[1], host="127.0.0.1", nthreads=int(sys.argv[2]), memory_limit=0, death_timeout=30,
        local_directory=".", dashboard=False, dashboard_address="127.0.0.1:0",
    ) as worker:
        await worker.finished()

asyncio.run(main())
"""


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Pool:
    """Dask itself gives up on a task as soon as one worker dies under it."""

    def __init__(self, folder):
        from distributed import Client, LocalCluster

        self.folder, self.workers = folder, []
        options = {"dashboard": False, "dashboard_address": "127.0.0.1:0", "allowed_failures": 0}
        self.cluster = LocalCluster(
            n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=options
        )
        self.scheduler, self.address = self.cluster.scheduler, self.cluster.scheduler_address
        self.client = Client(self.address, set_as_default=False)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        while self.workers:
            self.kill()
        self.client.close()
        self.cluster.close()

    def start(self, threads=1, path=PATH):
        command = [sys.executable, "-c", WORKER, self.address, str(threads)]
        environment = {**os.environ, "PYTHONPATH": str(path)}
        self.workers.append(
            subprocess.Popen(command, cwd=self.folder, env=environment, stderr=subprocess.DEVNULL)
        )

    def kill(self):
        worker = self.workers.pop()
        worker.kill()
        worker.wait()

    def resize(self, count):
        while len(self.workers) > count:
            self.kill()
        while len(self.workers) < count:
            self.start()
        wait_for(lambda: len(self.scheduler.workers) == count)

    def wait_until_clean(self):
        def held(dask_worker):
            names = [name for name in dask_worker.plugins if name.startswith("ddgpu")]
            return names or len(dask_worker.state.tasks) or len(dask_worker.active_threads)

        assert not [name for name in self.scheduler.worker_plugins if name.startswith("ddgpu")]
        wait_for(lambda: not self.scheduler.tasks, 10)
        wait_for(lambda: not any(self.client.run(held, on_error="ignore").values()), 10)


class Knapsack(ddgpu.DynamicProgram):
    """Least cost, with each item's cost the negative of its profit."""

    maximize = False

    def __init__(self, n, seed):
        rng = np.random.default_rng(seed)
        self.sizes, self.profits = rng.integers(10**5, 10**6, (2, n))
        self.lower, self.upper, self.room = [0] * n, [1] * n, int(self.sizes.sum()) // 2

    def root(self):
        return [self.room]

    def transition(self, states, layer, values):
        states = states - int(self.sizes[layer]) * values[:, None]
        return states, -int(self.profits[layer]) * values, states[:, 0] >= 0

    def optimum(self):
        size, profit = np.zeros((2, 1), np.int64)
        for s, p in zip(self.sizes, self.profits, strict=True):
            size, profit = np.append(size, size + s), np.append(profit, profit + p)
        return -profit[size <= self.room].max()


class Faulty(Knapsack):
    def __init__(self, error):
        super().__init__(18, 0)
        self.home, self.error = os.getpid(), error

    def transition(self, states, layer, values):
        if os.getpid() != self.home:
            raise self.error
        return super().transition(states, layer, values)
