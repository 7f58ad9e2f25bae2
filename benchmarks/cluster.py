"""One worker against two: `python -m benchmarks.cluster [FILE --problem P]`.

Each worker has one thread, and has started before the clock does. The goal is a speed-up of 1.6 on
a solve that takes one worker over 20 s, so a generated graph grows until it does. The tasks of the
two workers then give an estimate of how many one coordinator can feed. Many of them are short
because the solve is about to end, so the estimate is made again from the start of a far longer one.
The exit code is 1 if the speed-up misses its goal.
"""

from __future__ import annotations

import argparse
import itertools
import logging
import math
import time
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
import psutil
from distributed import Client

import ddgpu
from ddgpu.cluster.job import Job
from ddgpu.cluster.local import LocalWorkers
from ddgpu.cluster.worker import Report
from ddgpu.io.generate import erdos_renyi

GOAL, LEAST_SECONDS = 1.6, 20
REPLAYS = 200
LINK_BYTES_PER_SECOND = 125e6  # 1 Gbit/s


class TaskLog(logging.Handler):
    """Each task's seconds and bytes, and the CPU time of coordinator and scheduler at its end."""

    def __init__(self, scheduler: psutil.Process) -> None:
        super().__init__()
        self.scheduler, self.tasks, self.cpu = scheduler, [], []

    def emit(self, record: logging.LogRecord) -> None:
        self.tasks.append(record.args)
        self.cpu.append(self.cpu_seconds())

    def cpu_seconds(self) -> float:
        return time.process_time() + sum(self.scheduler.cpu_times()[:2])


class Measured(NamedTuple):
    result: ddgpu.Result
    log: TaskLog
    cost: float


def measure(model: ddgpu.Model, workers: int, seconds: float = math.inf) -> Measured:
    logger = logging.getLogger("ddgpu.cluster")
    logger.setLevel(logging.DEBUG)
    with closing(LocalWorkers(workers)) as local:
        while (address := local.address()) is None:
            time.sleep(0.05)
        log = TaskLog(psutil.Process(local.process.pid))
        with Client(address, set_as_default=False) as client:
            logger.addHandler(log)
            result = ddgpu.solve(
                model, cluster=client, threads=1, callback=lambda now: now.seconds > seconds
            )
            logger.removeHandler(log)
            logger.setLevel(logging.NOTSET)
            cost = cost_per_task(client, log) if log.tasks and workers > 1 else 0.0
    print(
        f"{workers} worker(s): {result.seconds:.2f} s, {result.status}, objective "
        f"{result.objective}, {result.nodes:,} nodes, {len(log.tasks)} tasks"
    )
    return Measured(result, log, cost)


def cost_per_task(client: Client, log: TaskLog) -> float:
    """CPU seconds for a task with the mean bytes of those logged, when tasks come without a pause.

    With two workers most of the coordinator's time goes on waiting and on its heuristic, which do
    not grow with the cluster. So the tasks' own cost is measured apart, through the same `Job`.
    """
    _, out, back = np.array(log.tasks).mean(axis=0).astype(int)
    with closing(Job(client, lambda envoy, request: echo(envoy, back))) as job:
        while not job.slots:
            time.sleep(0.05)
        sent, done, before = 0, 0, log.cpu_seconds()
        while done < REPLAYS:
            while sent < min(REPLAYS, done + 2 * job.slots):
                job.submit(bytes(out))
                sent += 1
            done += sum(report.left is not None for report in job.receive())
        return (log.cpu_seconds() - before) / REPLAYS


def echo(envoy: Any, size: int) -> Report:
    for _ in range(2):  # a real task posts at its start, and once a second
        envoy.post(Report(0, 0.0, 0, 0.0, None))
    return Report(0, 0.0, 0, 0.0, bytes(size), [])


def estimate(log: TaskLog, cost: float) -> None:
    seconds, out, back = np.array(log.tasks).T
    mean, gross = seconds.mean(), (log.cpu[-1] - log.cpu[0]) / (len(log.cpu) - 1)
    by_link = mean * LINK_BYTES_PER_SECOND / (out + back).mean()
    print(
        f"tasks: mean {mean:.3f} s, median {np.median(seconds):.3f} s, most {seconds.max():.3f} s"
    )
    print(f"bytes per task: {out.mean():,.0f} out, {back.mean():,.0f} back")
    print("coordinator and scheduler CPU per task:")
    print(f"  {1e3 * gross:.1f} ms in the solve, with all waiting and the heuristic")
    print(f"  {1e3 * cost:.1f} ms for tasks of the same bytes sent without a pause")
    print(f"estimate: one coordinator can feed about {min(mean / cost, by_link):,.0f} workers")
    print(f"  {mean / cost:,.0f} by one core for it and the scheduler, {by_link:,.0f} by 1 Gbit/s")
    print(f"  {mean / gross:,.0f} if the waiting and the heuristic grew with the cluster too")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?")
    parser.add_argument("--problem")
    parser.add_argument("--vertices", type=int, default=290, help="of the first graph tried")
    parser.add_argument("--long", type=float, default=60, help="seconds of the long solve")
    options = parser.parse_args()
    if options.file:
        model = ddgpu.read(options.file, problem=options.problem)
        one = measure(model, 1)
    else:
        for vertices in itertools.count(options.vertices, 10):
            print(f"{vertices} vertices")
            one = measure(model := erdos_renyi(vertices, 0.2, seed=0), 1)
            if one.result.seconds > LEAST_SECONDS:
                break
    two = measure(model, 2)
    if one.result.objective != two.result.objective:
        raise SystemExit("the optima differ")
    speedup = one.result.seconds / two.result.seconds
    print(f"speed-up: {speedup:.2f} (goal {GOAL}, on a solve of over {LEAST_SECONDS} s)")
    if len(two.log.tasks) > 1:
        estimate(two.log, two.cost)
    print(f"the first {options.long:g} s of a solve that is large enough for hundreds of workers:")
    long = measure(erdos_renyi(450, 0.2, seed=0), 2, options.long)
    if len(long.log.tasks) > 1:
        estimate(long.log, long.cost)
    return int(speedup < GOAL)


if __name__ == "__main__":
    raise SystemExit(main())
