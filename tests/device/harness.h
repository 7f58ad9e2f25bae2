// Runs a CUDA source on the host. This goes before the source, which then takes its GPU branches
// and defines its real __global__ entry points; `entries`, a list of EXPORTs, goes after it.
//
// As a library, Python calls `signature` and `launch`. With SERVE it is a program, for sanitizers:
// it reads launches from its input, and copies each array into an allocation of just its size.
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define __CUDACC__
#define __global__
#define __device__
#define __forceinline__ inline

struct Dimension { unsigned x; };
static thread_local Dimension blockIdx, blockDim, threadIdx;

inline int __popcll(unsigned long long word) { return __builtin_popcountll(word); }
inline int __ffsll(long long word) { return __builtin_ffsll(word); }
inline double __longlong_as_double(long long word) { return __builtin_bit_cast(double, word); }
inline long long __double_as_longlong(double value) { return __builtin_bit_cast(long long, value); }

namespace harness {

typedef long long Word;  // one argument: a number's bits, or an address

// Two letters per parameter: by value, read or written; and NumPy's code of its type.
template <class T> constexpr char letter = 0;
template <> constexpr char letter<long long> = 'q';
template <> constexpr char letter<unsigned long long> = 'Q';
template <> constexpr char letter<int> = 'i';
template <> constexpr char letter<double> = 'd';
template <> constexpr char letter<bool> = '?';
template <class T> struct Kind { static constexpr char use = 'v', type = letter<T>; };
template <class T> struct Kind<T*> { static constexpr char use = 'w', type = letter<T>; };
template <class T> struct Kind<const T*> { static constexpr char use = 'r', type = letter<T>; };

template <auto kernel> struct Caller;
template <class... A, void (*kernel)(A...)> struct Caller<kernel> {
  static void describe(char* out) { ((*out++ = Kind<A>::use, *out++ = Kind<A>::type), ...); }

  struct InOrder {  // braces evaluate from left to right
    InOrder(A... arguments) { kernel(arguments...); }
  };
  template <class T> static T next(const Word*& word) {
    T value;
    memcpy(&value, word++, sizeof value);
    return value;
  }
  static void call(const Word* words) { InOrder{next<A>(words)...}; }
};

struct Entry {
  void (*describe)(char*);
  void (*call)(const Word*);
};
#define EXPORT(name) {Caller<name>::describe, Caller<name>::call}
extern const Entry entries[];

struct Launch { Word entry, grid, block, seed, workers, count; };
struct Share {
  const Launch* launch;
  const Word *arguments, *order;
  Word worker;
};

// Workers never synchronise, so a sanitizer sees any two of them as simultaneous.
static void* work(void* given) {
  const Share share = *(Share*)given;
  const Launch launch = *share.launch;
  for (Word k = 0; k < launch.grid * launch.block; ++k) {
    const Word thread = share.order[k];
    if (thread % launch.workers != share.worker) continue;
    blockDim.x = launch.block, blockIdx.x = thread / launch.block, threadIdx.x = thread % launch.block;
    entries[launch.entry].call(share.arguments);
  }
  return nullptr;
}

extern "C" void signature(Word entry, char* out) { entries[entry].describe(out); }

extern "C" void launch(const Launch* launch, const Word* arguments) {
  Word* order = (Word*)malloc(launch->grid * launch->block * sizeof(Word));
  unsigned long long dice = launch->seed;
  for (Word k = 0; k < launch->grid * launch->block; ++k) {
    dice = dice * 6364136223846793005ULL + 1442695040888963407ULL;
    const Word other = (dice >> 24) % (k + 1);
    order[k] = other < k ? order[other] : k;
    order[other] = k;
  }
  Share shares[8];
  pthread_t threads[8];
  for (Word w = 0; w < launch->workers; ++w) shares[w] = {launch, arguments, order, w};
  for (Word w = 1; w < launch->workers; ++w) pthread_create(threads + w, nullptr, work, shares + w);
  work(shares);
  for (Word w = 1; w < launch->workers; ++w) pthread_join(threads[w], nullptr);
  free(order);
}

}  // namespace harness

#ifdef SERVE
// A request is a Launch, its arguments with each array's size in place of its address, and the
// arrays. The answer is the written arrays and one byte. With no grid, it is the signature.
int main() {
  using namespace harness;
  for (Launch request; fread(&request, sizeof request, 1, stdin); fflush(stdout)) {
    char kinds[256] = {};
    signature(request.entry, kinds);
    if (!request.grid) {
      puts(kinds);
      continue;
    }
    Word sizes[128], arguments[128];
    if (!fread(sizes, sizeof(Word), request.count, stdin)) return 1;
    for (Word k = 0; k < request.count; ++k) {
      arguments[k] = kinds[2 * k] == 'v' ? sizes[k] : (Word)malloc(sizes[k]);
      if (kinds[2 * k] != 'v' && sizes[k] && !fread((void*)arguments[k], sizes[k], 1, stdin)) return 1;
    }
    launch(&request, arguments);
    for (Word k = 0; k < request.count; ++k) {
      if (kinds[2 * k] == 'w') fwrite((void*)arguments[k], 1, sizes[k], stdout);
      if (kinds[2 * k] != 'v') free((void*)arguments[k]);
    }
    putchar('.');
  }
}
#endif
