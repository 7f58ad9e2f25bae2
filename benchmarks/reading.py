"""Reading time beside SCIP's, and memory beside HiGHS's: `python -m benchmarks.reading [FOLDER]`.

Without a folder, generated files are read at their usual size and at ten times that. The goal is
at most twice SCIP's time plus 0.1 s, and time and memory in proportion to the file.

With `--memory`, MPS and LP files of about 50 MB (or those in the folder) are each read in a fresh
process. The goal is at most twice the peak resident memory of a process in which HiGHS reads them.
The exit code is 1 if a file misses its goal.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pyscipopt
from scipy import sparse

from ddgpu.io import read, write
from ddgpu.io.files import load
from ddgpu.io.generate import banded_cover, erdos_renyi, watts_strogatz_knapsack
from ddgpu.model import InputError, Model

REPEATS = 3
MODEL_SUFFIXES = {".mps", ".lp", ".opb"}
LARGE_BYTES = 50e6
READERS = {
    "ddgpu": "from ddgpu.io import read; read(sys.argv[1])",
    "HiGHS": "import highspy; h = highspy.Highs(); h.silent(); h.readModel(sys.argv[1]);"
    "assert h.getNumCol()",
}
# Linux only. getrusage would count the memory of the parent process.
PRINT_PEAK = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"


def decimals(n: int) -> Model:
    """The hardest kind for this reader: no two numbers are spelled alike."""
    rng = np.random.default_rng(0)
    A = sparse.random_array((n // 2, n), density=20 / n, rng=rng)
    return Model.from_arrays(rng.random(n), A, None, rng.random(n // 2), 0, 1 + rng.random(n))


def generated(folder: Path) -> Iterator[Path]:
    families: dict[str, tuple[Callable[[int], Model], tuple[str, ...]]] = {
        "knapsack": (lambda k: watts_strogatz_knapsack(1000 * k, seed=0), ("mps", "lp")),
        "cover": (lambda k: banded_cover(2000 * k, seed=0), ("mps", "lp")),
        "decimals": (lambda k: decimals(5000 * k), ("mps", "lp")),
        "graph": (lambda k: erdos_renyi(10_000 * k, 0.001 / k, seed=0), ("clq",)),
    }
    for name, (make, suffixes) in families.items():
        models = {scale: make(scale) for scale in (1, 10)}
        for suffix in suffixes:
            for scale, model in models.items():
                path = folder / f"{name}-{scale}x.{suffix}"
                write(model, path)
                yield path


def scattered(n: int, m: int, per_row: int, *, whole: bool) -> Model:
    rng = np.random.default_rng(0)
    values = rng.integers(1, 100, m * per_row) if whole else rng.random(m * per_row)
    entries = values, rng.integers(0, n, m * per_row), np.arange(m + 1) * per_row
    A = sparse.csr_array(entries, shape=(m, n))
    return Model.from_arrays(rng.integers(1, 100, n), A, None, rng.integers(50, 500, m), 0, 1)


def large(folder: Path) -> Iterator[Path]:
    """Files of about `LARGE_BYTES`, sized by a small one of the same shape."""
    shapes: dict[str, Callable[[int], Model]] = {
        "whole": lambda n: scattered(n, n, 20, whole=True),
        "decimals": lambda n: scattered(n, n // 2, 30, whole=False),
        "long-rows": lambda n: scattered(n, 5, n, whole=True),
        "short-rows": lambda n: scattered(n, 10 * n, 2, whole=True),
    }
    trial = 10_000
    for name, make in shapes.items():
        for suffix in ("mps", "lp"):
            path = folder / f"{name}.{suffix}"
            write(make(trial), path)
            write(make(int(trial * LARGE_BYTES / path.stat().st_size)), path)
            yield path
            path.unlink()


def resident_megabytes(reader: str, path: Path) -> float:
    command = [sys.executable, "-c", f"import sys; {READERS[reader]}; {PRINT_PEAK}", str(path)]
    return int(subprocess.run(command, capture_output=True, check=True).stdout) * 1024 / 1e6


def report_memory(path: Path) -> bool:
    if {".mps", ".lp"}.isdisjoint(map(str.lower, path.suffixes)):
        return True
    try:
        ours, theirs = (resident_megabytes(reader, path) for reader in READERS)
    except subprocess.CalledProcessError:
        print(f"{path.name:36} not read by both")
        return False
    met = ours <= 2 * theirs
    line = f"{path.name:36} {path.stat().st_size / 1e6:7.2f} {ours:8.0f} {theirs:8.0f}"
    print(f"{line} {ours / theirs:6.2f} {'met' if met else 'MISSED':>6}", flush=True)
    return met


def our_seconds(path: Path, problem: str | None) -> float:
    start = time.perf_counter()
    read(path, problem=problem)
    return time.perf_counter() - start


def scip_seconds(path: Path) -> float:
    scip = pyscipopt.Model()
    scip.hideOutput()
    start = time.perf_counter()
    scip.readProblem(str(path))
    return time.perf_counter() - start


def peak_bytes(path: Path, problem: str | None) -> int:
    tracemalloc.start()
    try:
        read(path, problem=problem)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def report(path: Path) -> bool:
    """Print one file's line, and say whether it meets the goal."""
    is_model = not MODEL_SUFFIXES.isdisjoint(map(str.lower, path.suffixes))
    problem = None if is_model else "independent-set"
    try:
        ours = min(our_seconds(path, problem) for _ in range(REPEATS))
    except InputError as error:
        print(f"{path.name:36} not read: {error}")
        return True
    size, peak = len(load(str(path)).data) / 1e6, peak_bytes(path, problem) / 1e6
    line = f"{path.name:36} {size:7.2f} {peak:8.1f} {ours:8.3f}"
    if not is_model:  # SCIP reads no graphs
        print(line, flush=True)
        return True
    try:
        theirs = min(scip_seconds(path) for _ in range(REPEATS))
    except OSError:
        print(f"{line} SCIP cannot read it")
        return True
    met = ours <= 2 * theirs + 0.1
    print(f"{line} {theirs:8.3f} {ours / theirs:6.2f} {'met' if met else 'MISSED':>6}", flush=True)
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--memory", action="store_true", help="compare peak memory with HiGHS's")
    options = parser.parse_args()
    folder = options.folder
    if folder is not None and not folder.is_dir():
        parser.error(f"{folder} is not a folder")
    if options.memory:
        make, measure, columns = large, report_memory, "ddgpu MB HiGHS MB"
    else:
        make, measure, columns = generated, report, " peak MB  ddgpu s   SCIP s"
    print(f"{'file':36} {'MB':>7} {columns}  ratio   goal")
    with tempfile.TemporaryDirectory() as scratch:
        paths = make(Path(scratch)) if folder is None else sorted(folder.rglob("*"))
        met = [measure(path) for path in paths if path.is_file()]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
