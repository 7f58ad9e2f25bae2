"""One solver on one instance, in a process of its own: `measure` starts it, `main` is it."""

from __future__ import annotations

import copy
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import asdict
from pathlib import Path
from statistics import median
from typing import Any

from ddgpu.model import UnsupportedError

from .checks import fault
from .instances import Instance, uncompressed
from .peers import Task, peak_memory
from .records import SOLVED, Record
from .solvers import solver

ROOT = Path(__file__).resolve().parent.parent
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
REPEAT_WITHIN = 1.5
"""Seconds. A run is repeated while one more is likely to keep the total below this."""
GRACE = 60
"""Seconds for reading and building, past twice the limit, before a process is killed."""


def measure(instance: Instance, name: str, formulation: str, limit: float, repeats: int) -> Record:
    run: dict[str, Any] = {"key": instance.key, "instance": instance.title, "solver": name}
    run |= {"formulation": formulation, "limit": limit}
    with tempfile.TemporaryDirectory() as folder:
        job = json.dumps([asdict(instance), name, formulation, limit, repeats, folder])
        try:
            process = subprocess.run(
                [sys.executable, "-m", "benchmarks.worker", job],
                capture_output=True,
                text=True,
                errors="replace",
                cwd=ROOT,
                env=os.environ | ONE_THREAD,
                timeout=2 * limit + GRACE,
            )
        except subprocess.TimeoutExpired:
            return Record(**run, status="error", note="killed, long past its limit")
        if process.returncode:
            lines = process.stderr.strip().splitlines() or [f"exit code {process.returncode}"]
            return Record(**run, status="error", note=lines[-1])
        return Record(**run, **json.loads(Path(folder, "found.json").read_text()))


def _solve(
    instance: Instance, name: str, formulation: str, limit: float, repeats: int, folder: Path
) -> dict[str, Any]:
    model, times, memory = instance.load(), [], None
    is_mps = instance.path and uncompressed(Path(instance.path)).suffix.lower() == ".mps"
    mps = instance.path if is_mps and not instance.shuffle else None
    while True:
        run = solver(name).prepare(Task(copy.deepcopy(model), formulation, limit, folder, mps))
        start = time.perf_counter()
        fetch = run()
        times.append(time.perf_counter() - start)
        answer = fetch()
        memory = memory or answer.memory or peak_memory()
        wrong = fault(model, answer)
        enough = len(times) >= repeats or sum(times) + times[-1] > REPEAT_WITHIN
        if enough or wrong or answer.status not in SOLVED:
            break
    return {
        "status": answer.status,
        "seconds": median(times) if answer.status in SOLVED else times[-1],
        "runs": len(times),
        "objective": _number(answer.objective),
        "bound": _number(answer.bound),
        "maximize": model.maximize,
        "nodes": None if answer.nodes is None else int(answer.nodes),
        "memory": _number(memory),
        "note": answer.note,
        "fault": wrong,
    }


def _number(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def main() -> None:
    instance, name, formulation, limit, repeats, folder = json.loads(sys.argv[1])
    try:
        found = _solve(Instance(**instance), name, formulation, limit, repeats, Path(folder))
    except UnsupportedError as error:
        found = {"status": "unsupported", "note": str(error)}
    Path(folder, "found.json").write_text(json.dumps(found))


if __name__ == "__main__":
    main()
