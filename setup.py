"""Builds the kernels for the host. Without a C++ compiler the install goes on without them."""

from glob import glob

from setuptools import Extension, find_packages, setup

host = Extension(
    "ddgpu.backends._host",
    sources=["ddgpu/backends/host/module.cpp"],
    depends=sorted(glob("cuda_kernels/*.cu*") + glob("ddgpu/backends/host/*.h")),
    include_dirs=["cuda_kernels"],
    # No fused multiply-add, so that every backend rounds alike.
    extra_compile_args=["-std=c++17", "-O3", "-g0", "-ffp-contract=off", "-pthread"],
    extra_link_args=["-pthread"],
    define_macros=[("Py_LIMITED_API", "0x030B0000")],
    py_limited_api=True,
    optional=True,
)

setup(
    packages=[*find_packages(include=["ddgpu*"]), "ddgpu.cuda_kernels"],
    package_dir={"ddgpu.cuda_kernels": "cuda_kernels"},
    package_data={"ddgpu": ["py.typed"], "ddgpu.cuda_kernels": ["*.cu", "*.cuh"]},
    include_package_data=False,
    ext_modules=[host],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
