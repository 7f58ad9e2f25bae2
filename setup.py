"""Builds the kernels for the host. Without a C++ compiler the install goes on without them."""

import platform
from glob import glob

from setuptools import Extension, find_packages, setup


def host(name: str, *flags: str) -> Extension:
    # No fused multiply-add, so that every backend rounds alike.
    common = ["-std=c++17", "-g0", "-ffp-contract=off", "-fno-wrapv", "-fvisibility=hidden"]
    return Extension(
        f"ddgpu.backends.{name}",
        sources=["ddgpu/backends/host/module.cpp"],
        depends=sorted(glob("cuda_kernels/*.cu*") + glob("ddgpu/backends/host/*.h")),
        include_dirs=["cuda_kernels"],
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
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
