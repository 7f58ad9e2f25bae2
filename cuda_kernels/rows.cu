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
