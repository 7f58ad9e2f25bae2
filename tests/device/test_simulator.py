"""The simulated device is as strict as CuPy, and offers nothing that CuPy lacks."""

import inspect
import re

import numpy as np
import pytest

from ddgpu.backends import sources

from . import TYPES, DeviceFault, SimulatedCupy, arrays


@pytest.mark.parametrize(
    "misuse",
    [
        lambda xp, a: a + np.ones(4),
        lambda xp, a: np.ones(4) * a,
        lambda xp, a: a + [1, 2, 3, 4],  # noqa: RUF005
        lambda xp, a: np.asarray(a),
        lambda xp, a: np.ones(4)[a],
        lambda xp, a: a[np.arange(2)],
        lambda xp, a: a[: a[1]],
        lambda xp, a: a.__setitem__(slice(None), np.ones(4)),
        lambda xp, a: xp.concatenate([a, [1]]),
        lambda xp, a: xp.searchsorted(a, [1]),
        lambda xp, a: xp.argsort(a, stable=True),
        lambda xp, a: a.max(initial=0),
        lambda xp, a: np.maximum.accumulate(a),
        lambda xp, a: xp.zeros(a[1]),
    ],
)
def test_host_and_device_do_not_mix(misuse):
    xp = SimulatedCupy()
    with pytest.raises(TypeError):
        misuse(xp, xp.arange(4))


def test_what_a_gpu_leaves_to_chance_is_a_fault():
    xp = SimulatedCupy()
    a = xp.arange(4)
    with pytest.raises(DeviceFault, match="scatter"):
        a[a // 2] = a + 1
    with pytest.raises(DeviceFault, match="reads what it writes"):
        a[1:] = a[:-1]
    with xp.cuda.Device(1), pytest.raises(DeviceFault, match="another device"):
        a.sum()
    assert xp.empty(3).get().all()


def test_waits_and_bytes_are_counted():
    xp = SimulatedCupy()
    with xp.counting() as counts:
        a = xp.asarray(np.arange(4))
        total = a[1:].sum()
        assert (counts.waits, counts.bytes_to_device) == (0, 32)
        assert (int(total), len(a[a > 1]), len(xp.flatnonzero(a)), len(a.get())) == (6, 2, 3, 4)
        assert (counts.waits, counts.bytes_to_host) == (4, 3 * 8 + 32)


def test_a_launch_is_held_to_the_compiled_signature():
    xp = SimulatedCupy()
    options = sources.kernels()["best_entries"].options({})
    module = xp.RawModule(code=sources.source("layers.cu"), options=options)
    kernel, value, best = module.get_function("best_entries"), xp.arange(4.0), xp.zeros(1, np.int64)
    start = (np.int64(0), np.int64(1), xp.asarray([0, 2]))
    kernel((1,), (32,), (*start, value, best))
    assert best.tolist() == [1]
    for grid, arguments, fault in [
        (1, (*start, value.astype(np.float32), best), "wrong dtype"),
        (1, (np.int32(0), *start[1:], value, best), "wrong dtype"),
        (1, (*start, value[::2], best), "not contiguous"),
        (1, (*start, value.get(), best), "of type"),
        (1, (*start, value), "5 arguments"),
        (0, (*start, value, best), "grid"),
    ]:
        with pytest.raises(DeviceFault, match=fault):
            kernel((grid,), (32,), arguments)


def test_threads_run_in_a_shuffled_order():
    xp = SimulatedCupy()
    code = (sources.folder() / "kernel.cuh").read_text()
    code += "KERNEL(ticket, (i64*, out)) { out[i] = out[200]++; }"
    kernel = xp.RawModule(code=code, options=sources.OPTIONS).get_function("ticket")
    kernel((2,), (128,), (np.int64(0), np.int64(200), out := xp.zeros(201, np.int64)))
    assert out.tolist() != sorted(out.tolist()) == list(range(201))


def parameters_of(function):
    """Compiled methods give theirs only in the docstring."""
    try:
        text = str(inspect.signature(function))
    except ValueError:
        text = function.__doc__.splitlines()[0]
    text = re.sub(r": '[^']*'|\bself, |\bself\b", "", text[text.index("(") :])
    return re.findall(r"(?:^\(|, )(\*?\w+)", text)


def test_the_installed_cupy_has_all_that_is_simulated():
    cupy = pytest.importorskip("cupy")
    for owner, table in ((cupy, arrays.FUNCTIONS), (cupy.ndarray, arrays.METHODS)):
        for name, text in table.items():
            real = parameters_of(getattr(owner, name))
            positional, _, named = (part.split() for part in text.partition("*"))
            if not (real and real[0].startswith("*")):
                assert real[: len(positional)] == positional, name
            assert set(named) <= set(real), name
    assert all(hasattr(cupy, name) for name in (arrays.UFUNCS + " " + TYPES).split())
    offered = {name for name in dir(arrays.ndarray) if not re.match("_[a-z]", name)}
    assert offered - set(dir(cupy.ndarray)) <= {
        "__imatmul__",
        "__static_attributes__",
        "__firstlineno__",
    }

    simulated = SimulatedCupy()
    for real, ours in (
        (cupy.cuda.runtime, simulated.cuda.runtime),
        (cupy.cuda.driver, simulated.cuda.driver),
        (cupy.cuda.nvrtc, simulated.cuda.nvrtc),
        (cupy.cuda.Device, simulated.cuda.Device(0)),
        (cupy.cuda.MemoryPool, simulated.get_default_memory_pool()),
    ):
        assert {name for name in dir(ours) if name[0] != "_"} <= set(dir(real))
    assert issubclass(cupy.cuda.memory.OutOfMemoryError, MemoryError)
    assert "out of memory" in str(error := cupy.cuda.runtime.CUDARuntimeError(2))
    assert error.status == 2
