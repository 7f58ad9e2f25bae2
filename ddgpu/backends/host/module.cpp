// The module ddgpu.backends._host, which holds the kernels of cuda_kernels/ compiled for the host.
//
// Each kernel file is compiled on its own, behind launcher.h. On x86-64 the module is built a second
// time, as _host_avx2, and the first tells whether the CPU can run that one.
#include "launcher.h"

#include "kernel.cuh"
#include "partition.h"

#ifdef DDGPU_AVX2
PyMODINIT_FUNC PyInit__host_avx2() {
#else
PyMODINIT_FUNC PyInit__host() {
#endif
  methods().push_back({});
  static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_host", nullptr, -1, methods().data()};
  PyObject* module = PyModule_Create(&definition);
  if (!module) return nullptr;
#ifdef DDGPU_AVX2
  PyModule_AddStringConstant(module, "instructions", "AVX2");
#else
  PyModule_AddStringConstant(module, "instructions", "baseline");
#endif
#ifdef __x86_64__
  const bool wide = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
                    __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("popcnt");
#else
  const bool wide = false;
#endif
  PyModule_AddIntConstant(module, "cpu_has_avx2", wide);
  return module;
}
