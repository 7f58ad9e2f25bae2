"""Which backends work here, and why the others do not.

The self-test makes a few small models, and holds each backend's diagrams, bounds and optima to
enumeration, and its narrowed diagrams to those of `numpy`.
"""

from __future__ import annotations

import platform
import time
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from ._version import __version__
from .api.bounding import bound_batch
from .api.solving import solve
from .backends import Backend, choose_backend, thread_count
from .backends.choice import gpu_work
from .backends.native import host_module
from .formulations.build import build_diagram
from .model import BackendError, Model
from .model.arrays import Array

_PACKAGES = ("numpy", "scipy", "pyscipopt", "distributed")
_GPU_PACKAGES = ("cupy", "cupy-cuda12x", "cupy-cuda13x")
_VARIABLES = 11


def report() -> tuple[str, bool]:
    """Text for a bug report, and whether every usable backend passed its self-test."""
    lines = [
        f"ddgpu {__version__}, Python {platform.python_version()}, {platform.platform()}, "
        f"{thread_count(None)} threads",
        ", ".join(_versions()),
        "",
    ]
    is_sound, names, usable = True, ["numpy", "native", "cuda:0"], []
    for name in names:
        try:
            backend = choose_backend(name)
        except BackendError as error:
            lines.append(f"{name:8}unavailable: {error}")
            backend = None
        if backend:
            started, failure = time.perf_counter(), _failure(backend)
            verdict = f"FAILED {failure}" if failure else "passed"
            seconds = time.perf_counter() - started
            lines.append(f"{name:8}{verdict} in {seconds:.1f} s ({_describe(backend)})")
            is_sound &= not failure
            usable.append(name)
        if backend and name == "cuda:0":
            names += [f"cuda:{k}" for k in range(1, backend.xp.cuda.runtime.getDeviceCount())]
    on_gpu = ""
    if "cuda:0" in usable:
        on_gpu = f", and a started cuda:0 from about {gpu_work() / 1e9:.2g} s of one core's work"
    lines += ["", f"auto takes {'native' if 'native' in usable else 'numpy'}{on_gpu}"]
    return "\n".join(lines), is_sound


def _versions() -> Iterator[str]:
    for package in _PACKAGES + _GPU_PACKAGES:
        try:
            yield f"{package} {metadata.version(package)}"
        except metadata.PackageNotFoundError:
            if package in _PACKAGES:
                yield f"no {package}"


def _describe(backend: Any) -> str:
    if backend.name == "numpy":
        return "the reference"
    if backend.name == "native":
        return f"{host_module().instructions} instructions"
    cuda = backend.xp.cuda
    try:
        card = cuda.Device(backend.device)
        model = cuda.runtime.getDeviceProperties(backend.device)["name"].decode()
        free, total = (f"{size / 2**30:.1f}" for size in card.mem_info)
        driver, runtime = (
            f"{number // 1000}.{number % 1000 // 10}"
            for number in (cuda.runtime.driverGetVersion(), cuda.runtime.runtimeGetVersion())
        )
        return (
            f"{model}, sm_{card.compute_capability}, {free} of {total} GB free, driver for CUDA "
            f"{driver}, runtime {runtime}, NVRTC {'.'.join(map(str, cuda.nvrtc.getVersion()))}"
        )
    except RuntimeError as error:  # after a fault in a kernel, every call fails
        return f"no longer answers: {error}"


def _failure(backend: Backend) -> str | None:
    """The first check that fails, in words."""
    for name, (model, points) in _models().items():
        for check in (_exact_diagrams, _narrowed_diagrams, _bounds, _search):
            where = f"{check.__name__.strip('_').replace('_', ' ')} of the {name} model"
            try:
                if not check(backend, model, points):
                    return f"on the {where}: wrong answer"
            except Exception as error:
                return f"on the {where}: {type(error).__name__}: {' '.join(str(error).split())}"
    return None


@cache
def _models() -> dict[str, tuple[Model, Array]]:
    """Each with all its solutions."""
    rng, n = np.random.default_rng(0), _VARIABLES
    tails, heads = np.nonzero(np.triu(rng.random((n, n)) < 0.4, 1))
    edges, sizes = np.eye(n)[tails] + np.eye(n)[heads], rng.integers(1, 20, (2, n))
    rows = {
        "packing": (np.vstack([edges, sizes]), np.append(np.ones(len(edges)), [36, 41])),
        "signed": (sizes - 8, np.array([-3, 2])),
    }
    points, c = np.arange(2**n)[:, None] >> np.arange(n) & 1, rng.integers(1, 30, n)
    return {
        name: (
            Model.from_arrays(c, A, None, upper, 0, 1, maximize=True),
            points[(upper >= points @ A.T).all(axis=1)],
        )
        for name, (A, upper) in rows.items()
    }


def _exact_diagrams(backend: Backend, model: Model, points: Array) -> bool:
    diagrams = (
        build_diagram(model, formulation=name, order=order, backend=backend)
        for name, order in (("conflict", "dynamic"), ("rows", None), ("domains", "dynamic"))
    )
    expected = len(points), (points @ model.c).max()
    return all((made.count(), made.optimize().x @ model.c) == expected for made in diagrams)


def _narrowed_diagrams(backend: Backend, model: Model, points: Array) -> bool:
    def shape(engine: Backend | str, kind: str) -> tuple[int, int, int]:
        diagram = build_diagram(model, width=4, kind=kind, long_arcs=True, backend=engine)
        return diagram.nodes, diagram.arcs, diagram.count()

    return all(shape(backend, kind) == shape("numpy", kind) for kind in ("relaxed", "restricted"))


def _bounds(backend: Backend, model: Model, points: Array) -> bool:
    upper = 1 - np.eye(_VARIABLES)
    best = np.where(points.T == 0, points @ model.c, -np.inf).max(axis=1)
    bounds = bound_batch(model, 0 * upper, upper, width=3, backend=backend)
    return bool(((bounds.primal <= best) & (best <= bounds.dual)).all())


def _search(backend: Backend, model: Model, points: Array) -> bool:
    result = solve(model, method="dd", backend=backend)
    return bool(result.objective == result.bound == (points @ model.c).max())
