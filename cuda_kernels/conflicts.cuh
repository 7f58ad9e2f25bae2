// The conflict graph formulation, with generic rows propagated into it.
//
// A state is the set of literals that are still possible, then each generic row's slack. With
// `half` words per set, literal j is x_j = 1 and literal 64 * half + j is x_j = 0; a variable that
// has been placed has neither. kills[literal, word] is what a literal rules out, through the
// implication closure. Row r says: the sizes of its true literals add up to at most its slack.
// Its entries are first_entry[r]:first_entry[r + 1], largest first. An entry is the literals of one
// size in one word of the state, so a long row of ones costs a step per word.
#ifndef DDGPU_CONFLICTS_CUH
#define DDGPU_CONFLICTS_CUH
#include "kernel.cuh"

#ifdef __CUDACC__
#define ROLLED _Pragma("unroll 1")  // spares registers
#else
#define ROLLED
#endif

struct LiteralRows {
  const i64 *first_entry, *word;
  const u64* mask;
  const i64* size;
  i64 half;

  METHOD i64 negated(i64 l) const { return l < 64 * half ? l + 64 * half : l - 64 * half; }
  METHOD i64 opposite(i64 w) const { return w < half ? w + half : w - half; }

  // Removes the literals that no longer fit row r, and cuts its slack back to what can still be
  // used, so that states with the same completions compare equal. False if the row is broken.
  METHOD bool propagate(u64* state, i64 r) const {
    const i64 slack = (i64)state[2 * half + r];
    i64 possible = 0, forced = 0;
    ROLLED for (i64 e = first_entry[r]; e < first_entry[r + 1]; ++e) {
      const u64 live = state[word[e]] & mask[e];
      possible += size[e] * count_bits(live);
      forced += size[e] * count_bits(live & ~state[opposite(word[e])]);
    }
    if (forced > slack) return false;
    ROLLED for (i64 e = first_entry[r]; e < first_entry[r + 1] && size[e] > slack - forced; ++e) {
      const u64 gone = state[word[e]] & state[opposite(word[e])] & mask[e];
      state[word[e]] &= ~gone;
      possible -= size[e] * count_bits(gone);
    }
    state[2 * half + r] = (u64)smaller(slack, possible);
    return true;
  }

  // Only the second part, for a row that has lost literals and no slack.
  METHOD void clamp(u64* state, i64 r) const {
    const i64 slack = (i64)state[2 * half + r];
    i64 possible = 0;
    ROLLED for (i64 e = first_entry[r]; e < first_entry[r + 1] && possible < slack; ++e)
      possible += size[e] * count_bits(state[word[e]] & mask[e]);
    state[2 * half + r] = (u64)smaller(slack, possible);
  }
};

DEVICE bool has_empty_domain(const u64* state, const u64* unplaced, i64 half) {
  u64 empty = 0;
  for (i64 w = 0; w < half; ++w) empty |= unplaced[w] & ~(state[w] | state[half + w]);
  return empty;
}

// Draws all that follows from the fixings in a root. False if nothing is left.
DEVICE bool settle_root(u64* state, const u64* unplaced, const u64* kills, const LiteralRows& generic,
                        i64 rows) {
  const i64 half = generic.half;
  for (i64 before = -1;;) {
    i64 now = 0;
    ROLLED for (i64 w = 0; w < 2 * half; ++w) now += count_bits(state[w]);
    if (has_empty_domain(state, unplaced, half)) return false;
    if (now == before) return true;
    before = now;
    ROLLED for (i64 w = 0; w < 2 * half; ++w)
      for (u64 forced = state[w] & ~state[generic.opposite(w)]; forced; forced &= forced - 1) {
        const u64* killed = kills + (64 * w + lowest_bit(forced)) * 2 * half;
        ROLLED for (i64 k = 0; k < 2 * half; ++k) state[k] &= ~killed[k];
      }
    ROLLED for (i64 r = 0; r < rows; ++r)
      if (!generic.propagate(state, r)) return false;
  }
}

#endif
