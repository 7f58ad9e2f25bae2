// Kernels for a team: a function of one team's index `i`, its `team` and its named arguments `a`.
//
//   TEAM_KERNEL(row_sums, (i64, length)(const i64*, rows)(i64*, sums)) {
//     i64 sum = 0;
//     FOR_LANES(k, a.length) sum += a.rows[i * a.length + k];
//     sum = team.sum(sum);
//     if (team.is_first()) a.sums[i] = sum;
//   }
//
// On a GPU a team is a block of whole warps. Its scratch is shared memory, or if too large its share of
// `spill`. On the host it is one thread, and FOR_LANES is a plain loop that the compiler vectorises.
//
// Every lane must reach each `sync` and each reduction. What one lane writes, another may read only
// after a `sync`; a reduction is not one. Teams never share what they write. A result must not
// depend on the number of lanes, so sums across lanes are of integers.
#ifndef DDGPU_TEAM_CUH
#define DDGPU_TEAM_CUH
#include "kernel.cuh"

struct Team {
  u64* scratch;
#ifdef __CUDACC__
  i64* partial;  // [warp], for reductions
  static constexpr bool ALONE = false;
  METHOD int lane() const { return threadIdx.x; }
  METHOD int size() const { return blockDim.x; }
  METHOD void sync() const { blockDim.x == 32 ? __syncwarp() : __syncthreads(); }

  template <class T, class Join> METHOD T reduce(T value, Join join) const {
    UNROLL for (int step = 16; step; step /= 2) value = join(value, __shfl_xor_sync(~0u, value, step));
    if (blockDim.x == 32) return value;
    __syncthreads();
    if (lane() % 32 == 0) ((T*)partial)[lane() / 32] = value;
    __syncthreads();
    value = *(T*)partial;
    for (int warp = 1; warp < size() / 32; ++warp) value = join(value, ((T*)partial)[warp]);
    return value;
  }

  // The sum of `value` over the lanes before this one. `total` gets the sum over all.
  template <class T> METHOD T before(T value, T& total) const {
    T running = value;
    UNROLL for (int step = 1; step < 32; step *= 2) {
      const T earlier = __shfl_up_sync(~0u, running, step);
      if (lane() % 32 >= step) running += earlier;
    }
    total = __shfl_sync(~0u, running, 31);
    if (blockDim.x == 32) return running - value;
    __syncthreads();
    if (lane() % 32 == 0) ((T*)partial)[lane() / 32] = total;
    __syncthreads();
    total = 0;
    for (int warp = 0; warp < size() / 32; ++warp) {
      if (warp == lane() / 32) running += total;
      total += ((T*)partial)[warp];
    }
    return running - value;
  }

  METHOD bool any(bool flag) const { return blockDim.x == 32 ? __any_sync(~0u, flag) : __syncthreads_or(flag); }

  // Updates of a place that several lanes of the team share. Their order cannot change the outcome.
  METHOD void add(i32& place, i32 value) const { atomicAdd(&place, value); }
  METHOD void add(i64& place, i64 value) const { atomicAdd((u64*)&place, (u64)value); }
  METHOD void set_bits(u64& place, u64 bits) const { atomicOr(&place, bits); }
  template <class T> METHOD void raise(T& place, T value) const { atomicMax(&place, value); }
  template <class T> METHOD void lower(T& place, T value) const { atomicMin(&place, value); }
  // Fills a place that holds -1, and returns what it held. Here the order does decide who wins.
  METHOD i32 claim(i32& place, i32 value) const { return atomicCAS(&place, -1, value); }
#else
  static constexpr bool ALONE = true;  // whether a team is a single thread
  static constexpr int lane() { return 0; }
  static constexpr int size() { return 1; }
  void sync() const {}
  template <class T, class Join> T reduce(T value, Join) const { return value; }
  template <class T> T before(T value, T& total) const { return total = value, 0; }
  bool any(bool flag) const { return flag; }
  template <class T> void add(T& place, T value) const { place += value; }
  void set_bits(u64& place, u64 bits) const { place |= bits; }
  template <class T> void raise(T& place, T value) const { place = larger(place, value); }
  template <class T> void lower(T& place, T value) const { place = smaller(place, value); }
  i32 claim(i32& place, i32 value) const { return place < 0 ? (place = value, -1) : place; }
#endif

  METHOD bool is_first() const { return lane() == 0; }
  template <class T> METHOD T sum(T value) const { return reduce(value, [](T x, T y) { return x + y; }); }
  template <class T> METHOD T max(T value) const { return reduce(value, [](T x, T y) { return larger(x, y); }); }
  template <class T> METHOD T min(T value) const { return reduce(value, [](T x, T y) { return smaller(x, y); }); }

  // The next `count` entries of the scratch memory, which starts out as junk. They take whole words.
  template <class T> METHOD T* take(i64 count) {
    T* taken = (T*)scratch;
    scratch += (count * (i64)sizeof(T) + 7) / 8;
    return taken;
  }
};

// Each k below `count` goes to one lane.
#define FOR_LANES(k, count) for (i64 k = team.lane(), k##_end = (count); k < k##_end; k += team.size())
// The same, but all lanes make equally many rounds, so that a round can reduce. k can pass `count`.
#define FOR_ROUNDS(k, count) \
  for (i64 k = team.lane(), k##_end = (count) + team.lane(); k < k##_end; k += team.size())
// Both again with an `int`, whose arithmetic costs a GPU half as much.
#define FOR_INT_LANES(k, count) for (int k = team.lane(), k##_end = (count); k < k##_end; k += team.size())
#define FOR_INT_ROUNDS(k, count) \
  for (int k = team.lane(), k##_end = (count) + team.lane(); k < k##_end; k += team.size())

#define FIELD_A(type, name) type name; FIELD_B
#define FIELD_B(type, name) type name; FIELD_A
#define FIELD_A_END
#define FIELD_B_END

#ifdef __CUDACC__
#ifndef TEAM_BOUNDS
#define TEAM_BOUNDS  // a file may limit its kernels' registers here
#endif
#define TEAM_ENTRY(name, list) extern "C" __global__ void TEAM_BOUNDS                              \
  name(i64 teams, i64 scratch_words, i64 spills, u64* spill LIST(PARAMETER_A list)) {              \
    extern __shared__ u64 shared[]; __shared__ i64 partial[32];                                    \
    for (i64 i = blockIdx.x; i < teams; i += gridDim.x) {                                          \
      Team team = {spills ? spill + blockIdx.x * scratch_words : shared, partial};                 \
      name##_team(i, team, {scratch_words LIST(ARGUMENT_A list)});                                 \
      team.sync();                                                                                 \
    }                                                                                              \
  }
#else
#define TEAM_ENTRY(name, list)                                               \
  DEVICE void name##_at(i64 i, i64 scratch_words LIST(PARAMETER_A list)) {   \
    Team team = {host_scratch(scratch_words)};                               \
    name##_team(i, team, {scratch_words LIST(ARGUMENT_A list)});             \
  }                                                                          \
  ENTRY(name, list)
#endif

#define TEAM_KERNEL(name, list)                                              \
  struct name##_arguments {                                                  \
    i64 scratch_words;                                                       \
    LIST(FIELD_A list)                                                       \
  };                                                                         \
  DEVICE void name##_team(i64 i, Team& team, const name##_arguments& a);     \
  TEAM_ENTRY(name, list)                                                     \
  DEVICE void name##_team(i64 i, Team& team, const name##_arguments& a)

#endif
