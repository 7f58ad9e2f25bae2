// What every kernel file shares. No standard header is used, because NVRTC has none.
//
// A kernel is a function of one index `i`:
//
//   KERNEL(scale, (double, factor)(double*, values)) { values[i] *= factor; }
//
// For a GPU this also defines the __global__ entry point `scale(first_i, last_i, factor, values)`.
// The host build defines ENTRY itself and loops over the same function. No two indices write the
// same place and none reads what another writes, so there are no atomics and the order of threads
// cannot change a result.
#ifndef DDGPU_KERNEL_CUH
#define DDGPU_KERNEL_CUH

typedef unsigned long long u64;
typedef long long i64;
typedef int i32;
typedef unsigned int u32;
typedef short i16;
typedef signed char i8;
typedef unsigned char u8;

#ifdef __CUDACC__
#define DEVICE static __device__ __forceinline__
#define METHOD __device__ __forceinline__
#define UNROLL _Pragma("unroll")
#define SIDE_BY_SIDE UNROLL
#define INF __longlong_as_double(0x7ff0000000000000LL)
DEVICE double round_down(double value) { return floor(value); }
DEVICE int count_bits(u64 word) { return __popcll(word); }
DEVICE int lowest_bit(u64 word) { return __ffsll((i64)word) - 1; }
DEVICE double as_double(u64 word) { return __longlong_as_double((i64)word); }
DEVICE u64 as_word(double value) { return (u64)__double_as_longlong(value); }
#else
#define DEVICE static inline
#define METHOD inline
#define UNROLL  // GCC unrolls short loops itself; told to, it takes minutes over those of unknown length
#define SIDE_BY_SIDE _Pragma("GCC unroll 1")  // a short loop stays whole, to become one vector instruction
#define INF __builtin_inf()
DEVICE double round_down(double value) { return __builtin_floor(value); }
DEVICE int count_bits(u64 word) { return __builtin_popcountll(word); }
DEVICE int lowest_bit(u64 word) { return __builtin_ctzll(word); }
DEVICE double as_double(u64 word) {
  double value;
  __builtin_memcpy(&value, &word, 8);
  return value;
}
DEVICE u64 as_word(double value) {
  u64 word;
  __builtin_memcpy(&word, &value, 8);
  return word;
}
#endif

template <class T> DEVICE T larger(T a, T b) { return a > b ? a : b; }
template <class T> DEVICE T smaller(T a, T b) { return a < b ? a : b; }
DEVICE u64 bit(i64 index) { return 1ULL << (index & 63); }
DEVICE bool has_bit(const u64* words, i64 index) { return words[index >> 6] & bit(index); }

DEVICE u64 mix(u64 word) {
  word = (word ^ (word >> 32)) * 0x9e3779b97f4a7c15ULL;
  return (word ^ (word >> 29)) * 0xbf58476d1ce4e5b9ULL;
}

DEVICE bool same_state(const u64* a, const u64* b, i64 words) {
  u64 difference = 0;
  for (i64 w = 0; w < words; ++w) difference |= a[w] ^ b[w];
  return !difference;
}

// A parameter that picks a specialisation; unless it is a flag, `most` suits every value. All cases
// in one GPU function take minutes to compile, so the cuda backend compiles the one that it launches,
// and nvcc on its own takes the general one.
#ifdef ONE_CASE
#define CASE(parameter, least, most) CASE_##parameter
#elif defined(__NVCC__)
#define CASE(parameter, least, most) ((most) > 1 ? (most) : (parameter))
#else
#define CASE(parameter, least, most) (parameter)
#endif

// (type, name)(type, name)... becomes ", type name, type name" or ", name, name".
#define PARAMETER_A(type, name) , type name PARAMETER_B
#define PARAMETER_B(type, name) , type name PARAMETER_A
#define PARAMETER_A_END
#define PARAMETER_B_END
#define ARGUMENT_A(type, name) , name ARGUMENT_B
#define ARGUMENT_B(type, name) , name ARGUMENT_A
#define ARGUMENT_A_END
#define ARGUMENT_B_END
#define CLOSE_LIST(...) __VA_ARGS__##_END
#define LIST(...) CLOSE_LIST(__VA_ARGS__)

#ifndef ENTRY
#define ENTRY(name, list)                                                            \
  extern "C" __global__ void name(i64 first_i, i64 last_i LIST(PARAMETER_A list)) {  \
    const i64 i = first_i + (i64)blockIdx.x * blockDim.x + threadIdx.x;              \
    if (i < last_i) name##_at(i LIST(ARGUMENT_A list));                              \
  }
#endif

#define KERNEL(name, list)                                 \
  DEVICE void name##_at(i64 i LIST(PARAMETER_A list));     \
  ENTRY(name, list)                                        \
  DEVICE void name##_at(i64 i LIST(PARAMETER_A list))

#endif
