"""The kernels compile for real GPUs, which takes the compilers but no GPU.

Each file is compiled for one architecture, and with `--every-architecture` for four, each with
another of its specialisations. `--every-case` takes all pairs, and many minutes.
Logs are kept on disk by the hash of all that went into them.
"""

import io
import itertools
import re
import shutil
import subprocess
import warnings

import numpy as np
import pytest

from ddgpu.backends import sources
from tests.device.build import cached

ARCHITECTURES = ("75", "80", "90", "120")
HEAVY_SPILL = 256  # bytes per thread
FILES = {kernel.file: kernel for kernel in sources.kernels().values()}


def cases(kernel):
    values = itertools.product(*kernel.cases.values())
    return [dict(zip(kernel.cases, case, strict=True)) for case in values]


def builds(file, config):
    """Pairs of a specialisation and an architecture."""
    every = cases(FILES[file])
    if config.getoption("--every-case"):
        return itertools.product(every, ARCHITECTURES)
    spread = np.linspace(0, len(every) - 1, len(ARCHITECTURES)).astype(int)
    pairs = [(every[k], sm) for k, sm in zip(spread, ARCHITECTURES, strict=True)]
    if config.getoption("--every-architecture"):
        return pairs
    return [pairs[list(FILES).index(file) % len(pairs)]]


def pytest_generate_tests(metafunc):
    if "architecture" in metafunc.fixturenames:
        chosen = [
            pytest.param(file, case, sm, id="-".join(map(str, (file, *case.values(), f"sm_{sm}"))))
            for file in FILES
            for case, sm in builds(file, metafunc.config)
        ]
        metafunc.parametrize(("file", "case", "architecture"), chosen)
    elif "file" in metafunc.fixturenames:  # nvcc is slow, and users' kernels never meet it
        every = metafunc.config.getoption("--every-case")
        metafunc.parametrize("file", FILES if every else ["layers.cu"])


@pytest.fixture
def nvrtc(monkeypatch):
    """From code, options and an architecture to the assembler's log."""
    cupy = pytest.importorskip("cupy", reason="NVRTC is reached through CuPy: install it")
    compiler = cupy.cuda.compiler
    try:
        version = cupy.__version__, cupy.cuda.nvrtc.getVersion()
    except Exception as error:
        pytest.skip(f"NVRTC does not load: {error}")
    # CuPy remembers this choice per device, and so asks for one.
    monkeypatch.setattr(
        compiler, "_get_arch_for_options_for_nvrtc", lambda sm: (f"-arch=sm_{sm}", "cubin")
    )

    def compiled(code, options, architecture):
        if int(architecture) not in cupy.cuda.nvrtc.getSupportedArchs():
            pytest.skip(f"NVRTC {version[1]} does not know sm_{architecture}")
        options += ("-ftz=true", "--ptxas-options=-v")  # RawModule adds the first

        def make(path):
            log = io.StringIO()
            cubin, _ = compiler.compile_using_nvrtc(code, options, architecture, log_stream=log)
            assert cubin.startswith(b"\x7fELF")
            path.write_text(log.getvalue())

        return cached((code, options, architecture, version), make).read_text()

    return compiled


def spills(log):
    found = re.findall(r"Function properties for (\w+)\n.* (\d+) bytes spill stores", log)
    return {name: int(size) for name, size in found}


def test_nvrtc_compiles_what_the_backend_gives_it(nvrtc, file, case, architecture):
    spilled = spills(nvrtc(sources.source(file), FILES[file].options(case), architecture))
    assert {name for name, kernel in sources.kernels().items() if kernel.file == file} <= set(
        spilled
    )
    for name, size in spilled.items():
        if size > HEAVY_SPILL:
            warnings.warn(f"{name} {case} spills {size} bytes on sm_{architecture}", stacklevel=1)


def test_a_planted_spill_is_seen(nvrtc):
    code = (sources.folder() / "kernel.cuh").read_text()
    code += """KERNEL(hoard, (i64, rounds)(u64*, out)) {
      u64 held[64];
      UNROLL for (int k = 0; k < 64; ++k) held[k] = out[k];
      while (rounds--) UNROLL for (int k = 0; k < 64; ++k) held[k] ^= held[(k + 7) % 64] >> 1;
      UNROLL for (int k = 0; k < 64; ++k) out[k] = held[k];
    }"""
    assert spills(nvrtc(code, (*sources.OPTIONS, "--maxrregcount=32"), "80"))["hoard"] > HEAVY_SPILL


def test_a_file_compiles_alone_with_nvcc(file):
    if not shutil.which("nvcc"):
        pytest.skip("no nvcc on the PATH")
    version = subprocess.check_output(["nvcc", "--version"], timeout=60)

    def make(path):
        command = ["nvcc", "-c", sources.folder() / file, "-o", path]
        done = subprocess.run(command, capture_output=True, text=True, timeout=900)
        assert done.returncode == 0, done.stderr

    built = cached((sources.source(file), version), make).read_bytes()
    names = [name for name, other in sources.kernels().items() if other.file == file]
    assert all(name.encode() in built for name in names)
