// The formulation for rows in a fixed order, whose state holds only the rows that are open.
//
// A row that can be in just two conditions is a bit, 1 for the looser one. Any other row is an
// integer: its room, what is left of its right-hand side if all later variables take their most
// favourable values. Rows take turns in these slots; an idle bit is 1 and an idle integer 0.
#include "kernel.cuh"

// A thread owns a node and writes its candidates, for the values low to low + fan of the layer's
// variable; a dead one has gain -INF and any state. limits[diagram, 2] bounds the variable; there and
// in room[diagram, row], which is where rows start, one diagram may stand for all (`each` is 0).
// masks[mask] is a word, the bits that it needs, clears and sets; value k has the masks
// first_mask[k]:first_mask[k + 1]. terms[term] is a word, a coefficient, the row if it opens here
// or else -1, and the most that later variables can use.
KERNEL(expand_rows,
       (const u64*, states)(i64, words)(const i32*, diagram)(i64, each)(i64, fan)(i64, low)
       (const i64*, limits)(double, weight)(const i64*, first_mask)(const u64*, masks)
       (const i64*, terms)(i64, term_count)(const i64*, room)(i64, rows)(u64*, new_states)
       (double*, gain)) {
  const i64 d = diagram[i] * each, least = limits[2 * d], most = limits[2 * d + 1];
  const u64* parent = states + i * words;
  for (i64 k = 0; k < fan; ++k) {
    const i64 c = i * fan + k, value = low + k;
    u64* state = new_states + c * words;
    bool holds = least <= value && value <= most;
    for (i64 w = 0; w < words; ++w) state[w] = parent[w];
    for (const u64* mask = masks + 4 * first_mask[k]; mask < masks + 4 * first_mask[k + 1]; mask += 4) {
      holds &= !(mask[1] & ~parent[mask[0]]);
      state[mask[0]] = (parent[mask[0]] & ~mask[2]) | mask[3];
    }
    for (const i64* term = terms; term < terms + 4 * term_count && holds; term += 4) {
      const i64 before = term[2] < 0 ? (i64)parent[term[0]] : room[d * rows + term[2]];
      const i64 after = before - term[1] * (value - (term[1] > 0 ? least : most));
      holds = after >= 0;  // else the row can never be met
      state[term[0]] = (u64)smaller(after, term[3]);  // with more room it is always met
    }
    gain[c] = holds ? weight * value : -INF;
  }
}

// A thread owns a candidate. Each of `pool` vectors of row prices gives a Lagrangian bound on what
// it can still gain: constant[diagram, vector] plus prices[row, vector] times each open row's slot.
// open[entry] is a row and its place: a bit below 64 * bit_words, else 64 times a word.
KERNEL(price_rests,
       (const u64*, states)(i64, words)(i64, bit_words)(const double*, gain)(const i32*, diagram)
       (i64, each)(i64, fan)(const double*, constant)(i64, pool)(const i32*, open)(i64, open_count)
       (const double*, prices)(double*, rest)) {
  rest[i] = 0;
  if (gain[i] == -INF) return;
  const u64* state = states + i * words;
  const double* start = constant + (each ? diagram[i / fan] * pool : 0);
  double least = INF;
  for (i64 from = 0; from < pool; from += 8) {  // the pool is padded to a multiple of 8
    double sum[8];
    for (int k = 0; k < 8; ++k) sum[k] = start[from + k];
    for (const i32* entry = open; entry < open + 2 * open_count; entry += 2) {
      const i64 place = entry[1];
      const double slot = place < 64 * bit_words ? has_bit(state, place) : (i64)state[place >> 6];
      for (int k = 0; k < 8; ++k) sum[k] += prices[entry[0] * pool + from + k] * slot;
    }
    for (int k = 0; k < 8; ++k) least = smaller(least, sum[k]);
  }
  rest[i] = least;
}
