// How a team ranks the groups of a layer by value, and merges those that pass the width.
#ifndef DDGPU_RANKING_CUH
#define DDGPU_RANKING_CUH
#include "team.cuh"

// Values are held as integers of the same order, which have atomic and vector maxima.
#define HIGHEST 0x7fffffffffffffffLL
#define DEAD (-HIGHEST - 1)
DEVICE i64 flip(i64 bits) { return bits ^ (bits >> 63 & HIGHEST); }
DEVICE i64 as_key(double value) { return flip((i64)as_word(value)); }
DEVICE double from_key(i64 key) { return as_double((u64)flip(key)); }

DEVICE void copy_state(u64* __restrict__ to, const u64* __restrict__ from, int words) {
  for (int w = 0; w < words; ++w) to[w] = from[w];
}

DEVICE u64 quick_hash(const u64* state, int words) {
  u64 hash = 0;
  for (int w = 0; w < words; ++w) hash = (hash ^ hash >> 32 ^ state[w]) * 0x9e3779b97f4a7c15ULL;
  return hash;
}

// A merged state starts with empty sets and DEAD integers.
DEVICE void merge_into(const Team& team, u64* merged, const u64* state, int bit_words, int words) {
  for (int w = 0; w < bit_words; ++w) team.set_bits(merged[w], state[w]);
  for (int w = bit_words; w < words; ++w) team.raise(((i64*)merged)[w], (i64)state[w]);
}

// Which groups stay: those above `edge`, and the first `ties` of those at it.
struct Cut {
  i64 edge = DEAD;
  int ties = 0;
};

// The cut that leaves `keep` of the values, of which more are not DEAD. It bisects between values
// that occur, which takes few passes and no sorting.
DEVICE Cut best_values(const Team& team, const i64* values, int count, int keep) {
  i64 low = HIGHEST, high = DEAD;
  FOR_INT_LANES(c, count) {
    const i64 value = values[c];
    low = smaller(low, (i64)((u64)value - 1)), high = larger(high, value);  // the dead wrap round
  }
  low = team.min(low) + 1, high = team.max(high);
  int ties = keep;
  while (low < high) {
    const i64 pivot = larger(low, smaller(as_key(from_key(low) / 2 + from_key(high) / 2), high - 1));
    i64 above = 0, next = HIGHEST, previous = DEAD;
    FOR_INT_LANES(c, count) {
      const i64 value = values[c], is_above = -(i64)(value > pivot);
      above -= is_above;
      next = smaller(next, (value & is_above) | (HIGHEST & ~is_above));
      previous = larger(previous, (value & ~is_above) | (DEAD & is_above));
    }
    const int spare = keep - team.sum((int)above);
    if (spare < 0) low = team.min(next);
    else if (spare > 0) high = team.max(previous), ties = spare;
    else low = high = pivot, ties = 0;
  }
  return {high, ties};
}

#endif
