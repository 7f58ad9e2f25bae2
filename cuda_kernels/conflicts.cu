// The conflict graph formulation, with generic rows propagated into it.
//
// A state is the set of literals that are still possible, then each generic row's slack. With
// `half` words per set, literal j is x_j = 1 and literal 64 * half + j is x_j = 0; a variable that
// has been placed has neither. kills[literal, word] is what a literal rules out, through the
// implication closure. Row r says: the sizes of its true literals add up to at most its slack.
// Its entries are first_entry[r]:first_entry[r + 1], largest first. An entry is the literals of one
// size in one word of the state, so a long row of ones costs a step per word.
#include "kernel.cuh"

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
    for (i64 e = first_entry[r]; e < first_entry[r + 1]; ++e) {
      const u64 live = state[word[e]] & mask[e];
      possible += size[e] * count_bits(live);
      forced += size[e] * count_bits(live & ~state[opposite(word[e])]);
    }
    if (forced > slack) return false;
    for (i64 e = first_entry[r]; e < first_entry[r + 1] && size[e] > slack - forced; ++e) {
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
    for (i64 e = first_entry[r]; e < first_entry[r + 1] && possible < slack; ++e)
      possible += size[e] * count_bits(state[word[e]] & mask[e]);
    state[2 * half + r] = (u64)smaller(slack, possible);
  }
};

DEVICE bool has_empty_domain(const u64* state, const u64* unplaced, i64 half) {
  u64 empty = 0;
  for (i64 w = 0; w < half; ++w) empty |= unplaced[w] & ~(state[w] | state[half + w]);
  return empty;
}

// A thread owns a diagram's root, which arrives with the fixings alone, and draws all that follows
// from them. value[diagram] becomes 0, or -INF if nothing is left.
KERNEL(conflict_roots,
       (i64, half)(i64, rows)(const u64*, kills)(const i64*, first_entry)(const i64*, word)
       (const u64*, mask)(const i64*, size)(const u64*, unplaced)(u64*, states)(double*, value)) {
  const LiteralRows generic = {first_entry, word, mask, size, half};
  u64* state = states + i * (2 * half + rows);
  value[i] = -INF;
  for (i64 before = -1;;) {
    i64 now = 0;
    for (i64 w = 0; w < 2 * half; ++w) now += count_bits(state[w]);
    if (has_empty_domain(state, unplaced + i * half, half)) break;
    if (now == before) {
      value[i] = 0;
      return;
    }
    before = now;
    for (i64 w = 0; w < 2 * half; ++w)
      for (u64 forced = state[w] & ~state[(w + half) % (2 * half)]; forced; forced &= forced - 1) {
        const u64* killed = kills + (64 * w + lowest_bit(forced)) * 2 * half;
        for (i64 k = 0; k < 2 * half; ++k) state[k] &= ~killed[k];
      }
    bool holds = true;
    for (i64 r = 0; r < rows && holds; ++r) holds = generic.propagate(state, r);
    if (!holds) break;
  }
  for (i64 w = 0; w < 2 * half + rows; ++w) state[w] = 0;
}

// A thread owns a diagram. It picks the variable with the smallest sum of domain sizes over the
// layer (the lowest on a tie, -1 if none is left), and takes it out of unplaced[diagram, word].
// An `idle` variable, whose 0 has no effect, is dropped without a layer once no node lets it be 1.
KERNEL(choose_variables,
       (const u64*, states)(i64, words)(i64, half)(const i64*, first)(const u64*, idle)
       (u64*, unplaced)(i64*, variable)) {
  const i64 nodes = first[i + 1] - first[i];
  int planes = 1;
  while (nodes >> planes) ++planes;
  i64 best = -1, fewest = nodes + 1;
  for (i64 w = 0; w < half; ++w) {
    u64 open = nodes ? unplaced[i * half + w] : 0, seen = 0, plane[32];
    if (!open) continue;
    for (int p = 0; p < planes + 2; ++p) plane[p & 31] = 0;  // 64 counters, one bit of each per plane
    const u64* state = states + first[i] * words + w;
    for (i64 v = 0; v < nodes; v += 4) {
      u64 both[4];
      UNROLL for (int k = 0; k < 4; ++k) {
        const u64 one = v + k < nodes ? state[(v + k) * words] : 0;
        both[k] = one ? one & state[(v + k) * words + half] : 0;
        seen |= one;
      }
      u64 twos[2];
      UNROLL for (int k = 0; k < 2; ++k) {
        const u64 odd = both[2 * k] ^ both[2 * k + 1];
        twos[k] = (both[2 * k] & both[2 * k + 1]) | (odd & plane[0]);
        plane[0] ^= odd;
      }
      u64 carry = (twos[0] & twos[1]) | ((twos[0] ^ twos[1]) & plane[1]);
      plane[1] ^= twos[0] ^ twos[1];
      for (int p = 2; p < planes; ++p) {
        const u64 over = plane[p] & carry;
        plane[p] ^= carry;
        carry = over;
      }
    }
    unplaced[i * half + w] = open &= seen | ~idle[w];
    if (!open) continue;
    i64 count = 0;
    for (int p = planes - 1; p >= 0; --p) {
      if (open & ~plane[p]) open &= ~plane[p];
      else count += 1LL << p;
    }
    if (count < fewest) fewest = count, best = 64 * w + lowest_bit(open);
  }
  variable[i] = best;
  if (best >= 0) unplaced[i * half + (best >> 6)] &= ~bit(best);
}

// A thread owns a node and writes its two candidates; a dead one has gain -INF and any state.
// A variable's entries in the generic rows are first_use[j]:first_use[j + 1], with a negative
// `use` for its literal 0. Those rows are propagated, and if `clamps` the others are clamped.
// If `bounds`, rest is the most that the domains can still add.
KERNEL(expand_conflicts,
       (const u64*, states)(const i32*, diagram)(const i64*, variable)(const u64*, unplaced)
       (i64, half)(i64, rows)(const u64*, kills)(const i64*, first_entry)(const i64*, word)
       (const u64*, mask)(const i64*, size)(const i64*, first_use)(const i64*, use_row)
       (const i64*, use)(const double*, weight)(i64, clamps)(i64, bounds)(u64*, new_states)
       (double*, gain)(double*, rest)) {
  const LiteralRows generic = {first_entry, word, mask, size, half};
  const i64 words = 2 * half + rows, j = variable[diagram[i]];
  const u64 *parent = states + i * words, *open = unplaced + diagram[i] * half;
  for (int value = 0; value < 2; ++value) {
    const i64 c = 2 * i + value, l = value ? j : 64 * half + j;
    u64* state = new_states + c * words;
    gain[c] = -INF;
    if (bounds) rest[c] = 0;
    if (j < 0) {
      if (value) continue;
      for (i64 w = 0; w < words; ++w) state[w] = 0;
      gain[c] = 0;
      continue;
    }
    if (!has_bit(parent, l)) continue;
    const u64* killed = kills + l * 2 * half;
    u64 empty = 0;
    for (i64 w = 0; w < half; ++w) {
      const u64 ones = state[w] = parent[w] & ~killed[w] & open[w];
      const u64 zeros = state[half + w] = parent[half + w] & ~killed[half + w] & open[w];
      empty |= open[w] & ~(ones | zeros);
    }
    bool holds = !empty;
    if (rows && holds) {
      for (i64 w = 2 * half; w < words; ++w) state[w] = parent[w];
      const bool had_choice = has_bit(parent, generic.negated(l));
      for (i64 e = first_use[j]; e < first_use[j + 1]; ++e)
        state[2 * half + use_row[e]] -= (u64)larger(value ? use[e] : -use[e], 0LL);
      for (i64 e = first_use[j]; e < first_use[j + 1] && holds; ++e)
        if (had_choice || (use[e] > 0) == value) holds = generic.propagate(state, use_row[e]);
      u64 lost = 0;
      for (i64 w = 0; w < half; ++w)
        lost |= open[w] & ((parent[w] ^ state[w]) | (parent[half + w] ^ state[half + w]));
      if (lost && holds && clamps)
        for (i64 r = 0; r < rows; ++r) generic.clamp(state, r);
    }
    if (!holds) continue;
    gain[c] = value ? weight[j] : 0;
    if (!bounds) continue;
    double most = 0;
    for (i64 w = 0; w < half; ++w)
      for (u64 ones = state[w]; ones; ones &= ones - 1) {
        const int b = lowest_bit(ones);
        const double worth = weight[64 * w + b];
        most += state[half + w] >> b & 1 ? larger(worth, 0.0) : worth;
      }
    rest[c] = most;
  }
}
