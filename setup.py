"""Builds the kernels for the host. Without a C++ compiler the install goes on without them."""

import os
import platform
from concurrent.futures import ThreadPoolExecutor
from glob import glob
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext


class BuildKernels(build_ext):
    """Compiles each kernel file on its own, several at a time."""

    def build_extension(self, ext: Extension) -> None:
        folder = Path("build", "kernels")
        folder.mkdir(parents=True, exist_ok=True)
        units = [folder / f"{path.stem}.cpp" for path in sorted(Path("cuda_kernels").glob("*.cu"))]
        for unit in units:
            unit.write_text(f'#include "launcher.h"\n#include "{unit.stem}.cu"\n')
        plain, sources = self.compiler.compile, ext.sources

        def compile_all(files: list[str], **options: object) -> list[str]:
            with ThreadPoolExecutor(min(8, os.cpu_count() or 1)) as pool:
                return [made for (made,) in pool.map(lambda f: plain([f], **options), files)]

        self.compiler.compile, ext.sources = compile_all, [*sources, *map(str, units)]
        try:
            super().build_extension(ext)
        finally:
            self.compiler.compile, ext.sources = plain, sources


def host(name: str, *flags: str) -> Extension:
    # No fused multiply-add, so that every backend rounds alike.
    common = ["-std=c++17", "-g0", "-ffp-contract=off", "-fno-wrapv", "-fvisibility=hidden"]
    return Extension(
        f"ddgpu.backends.{name}",
        sources=["ddgpu/backends/host/module.cpp"],
        depends=sorted(glob("cuda_kernels/*.cu*") + glob("ddgpu/backends/host/*.h")),
        include_dirs=["cuda_kernels", "ddgpu/backends/host"],
        extra_compile_args=[*common, "-pthread", *flags],
        extra_link_args=["-pthread"],
        define_macros=[("Py_LIMITED_API", "0x030B0000")],
        py_limited_api=True,
        optional=True,
    )


builds = [host("_host", "-O2")]
if platform.machine() == "x86_64":
    builds.append(
        host("_host_avx2", "-O3", "-DDDGPU_AVX2", "-mavx2", "-mbmi", "-mbmi2", "-mpopcnt")
    )

setup(
    packages=[*find_packages(include=["ddgpu*"]), "ddgpu.cuda_kernels"],
    package_dir={"ddgpu.cuda_kernels": "cuda_kernels"},
    package_data={"ddgpu": ["py.typed"], "ddgpu.cuda_kernels": ["*.cu", "*.cuh"]},
    include_package_data=False,
    ext_modules=builds,
    cmdclass={"build_ext": BuildKernels},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
