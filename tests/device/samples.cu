// Small kernels for the emulator's own tests. The tests say what each must give.
#define KERNEL extern "C" __global__ void
#define THREAD (blockIdx.x * blockDim.x + threadIdx.x)
#define LANE (threadIdx.x % 32)
typedef long long i64;
typedef unsigned long long u64;
const unsigned ALL = 0xffffffff;

KERNEL block_sums(const i64* in, i64* out) {
  __shared__ i64 first;
  extern __shared__ i64 sums[];
  sums[threadIdx.x] = in[THREAD];
  if (threadIdx.x == 0) first = in[THREAD];
  for (int half = blockDim.x / 2; half; half /= 2) {
    __syncthreads();
    if (threadIdx.x < half) sums[threadIdx.x] += sums[threadIdx.x + half];
  }
  if (threadIdx.x == 0) out[blockIdx.x] = sums[0] - first;
}

KERNEL block_votes(const int* in, int* out, int count) {
  if (THREAD >= count) return;
  out[3 * THREAD] = __syncthreads_count(in[THREAD] > 0);
  out[3 * THREAD + 1] = __syncthreads_or(in[THREAD] > 990) != 0;
  out[3 * THREAD + 2] = __syncthreads_and(in[THREAD] > -990) != 0;
}

KERNEL swap_across_branches(const int* in, int* out) {
  __shared__ int even[32], odd[32];
  if (LANE % 2) {
    odd[LANE] = in[LANE];
    __syncwarp();
    out[LANE] = even[LANE - 1];
  } else {
    for (int k = 0; k <= LANE; k++) atomicExch(even + LANE, in[k]);
    __syncwarp();
    out[LANE] = odd[LANE + 1];
  }
}

KERNEL shuffles(const i64* in, i64* out) {
  i64 x = in[THREAD], *row = out + 6 * THREAD;
  row[0] = __shfl_sync(ALL, x, 5);
  row[1] = __shfl_up_sync(ALL, x, 3);
  row[2] = __shfl_down_sync(ALL, x, 3);
  row[3] = __shfl_xor_sync(ALL, x, 9);
  row[4] = __shfl_sync(ALL, x, 2, 8);
  row[5] = __shfl_up_sync(ALL, x, 1, 8);
}

KERNEL votes(const int* in, unsigned* out) {
  int x = in[THREAD];
  unsigned *row = out + 5 * THREAD, positive = __ballot_sync(ALL, x > 0);
  row[0] = positive;
  row[1] = __any_sync(ALL, x > 950);
  row[2] = __all_sync(ALL, x > -950);
  row[3] = __match_any_sync(ALL, x & 3);
  if (x > 0) row[4] = __ballot_sync(positive, x & 1);
}

KERNEL reductions(const int* in, int* out) {
  int x = in[THREAD], *row = out + 8 * THREAD;
  row[0] = __reduce_add_sync(ALL, x);
  row[1] = __reduce_min_sync(ALL, x);
  row[2] = __reduce_max_sync(ALL, x);
  row[3] = __reduce_max_sync(ALL, (unsigned)x);
  row[4] = __reduce_and_sync(ALL, (unsigned)x | 5);
  row[5] = __reduce_or_sync(ALL, (unsigned)x & ~5);
  row[6] = __reduce_xor_sync(ALL, (unsigned)x);
  row[7] = __reduce_add_sync(0xffu << (LANE & 24), x);
}

KERNEL atomics(const int* in, int* narrow, i64* wide, float* single, double* twice, int* held) {
  __shared__ int sum;
  int x = in[THREAD];
  if (threadIdx.x == 0) sum = 0;
  __syncthreads();
  atomicAdd(&sum, x);
  __syncthreads();
  if (threadIdx.x == 0) atomicAdd(narrow, sum);
  atomicMin(narrow + 1, x);
  atomicMax(narrow + 2, x);
  atomicOr(narrow + 3, x & 0x155);
  atomicAnd(narrow + 4, x | 0x155);
  atomicXor(narrow + 5, x);
  held[THREAD] = atomicExch(narrow + 6, x);
  atomicMin(wide, (i64)x << 33);
  for (u64 seen = 0, old; (old = atomicCAS((u64*)wide + 1, seen, seen + x)) != seen;) seen = old;
  atomicAdd(single, x);
  atomicAdd(twice, x);
}

KERNEL local_histograms(const int* in, int* out) {
  __shared__ int passed[64];
  int counts[40] = {};
  for (int round = 0; round < 20; round++) {
    passed[threadIdx.x] = in[64 * round + threadIdx.x];
    __syncthreads();
    counts[(passed[63 - threadIdx.x] + 1000) % 40]++;
    __syncthreads();
  }
  for (int k = 0; k < 40; k++) out[40 * threadIdx.x + k] = counts[k];
}

KERNEL bits(const u64* in, u64* out) {
  u64 x = in[THREAD], *row = out + 8 * THREAD;
  row[0] = __popcll(x);
  row[1] = __clzll(x);
  row[2] = __ffsll(x);
  row[3] = __brevll(x);
  row[4] = __umul64hi(x, x);
  row[5] = x % (THREAD + 1);
  row[6] = __byte_perm(x, x >> 32, 0x0123);
  row[7] = ((unsigned __int128)x << 60) / (x / 8 + 1);
}

// Mistakes.
KERNEL half_precision(unsigned* x) { asm("add.f16x2 %0, %0, %0;" : "+r"(*x)); }
KERNEL write_shared(int* out, int at) {
  __shared__ int cells[32];
  cells[LANE + at] = 1;
  __syncthreads();
  out[LANE] = cells[LANE ^ 1];
}
KERNEL write_null(int* out) { *(int*)(i64)out[0] = 1; }
KERNEL lone_shuffle(int* out) {
  if (LANE < 16) out[LANE] = __shfl_sync(ALL, out[LANE], 0);
  __syncthreads();
}

// Costs.
KERNEL copy(const int* in, int* out, int stride) { out[THREAD] = in[THREAD * stride]; }
KERNEL iterate(const int* rounds, unsigned* out) {
  unsigned x = THREAD;
#pragma unroll 1
  for (int k = rounds[THREAD]; k > 0; k--) x = x * x + (x >> 3);
  out[THREAD] = x;
}
KERNEL chase(const int* next, int* out, int steps) {
  int at = 0;
  while (steps--) at = next[at];
  out[THREAD] = at;
}
