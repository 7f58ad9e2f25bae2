// The formulation of rows.cuh, a layer at a time.
#include "rows.cuh"

// A thread owns a node and writes its candidates, for the values low to low + fan of the layer's
// variable; a dead one has gain -INF and any state. limits[diagram, 2] bounds the variable; there and
// in room[diagram, row], which is where rows start, one diagram may stand for all (`each` is 0).
KERNEL(expand_rows,
       (const u64*, states)(i64, words)(const i32*, diagram)(i64, each)(i64, fan)(i64, low)
       (const i64*, limits)(double, weight)(const i64*, first_mask)(const u64*, masks)
       (const i64*, terms)(i64, term_count)(const i64*, room)(i64, rows)(u64*, new_states)
       (double*, gain)) {
  const i64 d = diagram[i] * each;
  const RowLayer layer = {low, limits[2 * d], limits[2 * d + 1], first_mask, masks,
                          terms, terms + 4 * term_count, room + d * rows};
  for (i64 k = 0, c = i * fan; k < fan; ++k, ++c)
    gain[c] = layer.child(states + i * words, k, new_states + c * words, words) ? weight * (low + k) : -INF;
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
