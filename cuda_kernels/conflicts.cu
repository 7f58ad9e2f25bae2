#include "kernel.cuh"
